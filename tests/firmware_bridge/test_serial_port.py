"""The serial transport, through the real pyserial, on a pseudo-terminal."""

import contextlib
import os
import termios
from types import SimpleNamespace

import pytest

from firmware_bridge.errors import DeviceError
from firmware_bridge.transports import serial_port
from firmware_bridge.transports.serial_port import HostSerialPort


@pytest.fixture
def pty():
    device, port = os.openpty()
    yield os.ttyname(port)
    os.close(device)
    os.close(port)


def test_one_read_takes_a_backlog_that_the_terminal_hands_over_in_pieces(pty, monkeypatch):
    pieces = [b"a" * 4095, b"b" * 4095, b"c" * 10, b"later"]
    with contextlib.closing(HostSerialPort(pty, 115200)) as port:
        monkeypatch.setattr(serial_port, "os", SimpleNamespace(read=lambda *_: pieces.pop(0)))
        assert port.read() == b"a" * 4095 + b"b" * 4095 + b"c" * 10


def test_a_device_that_floods_the_port_cannot_hold_the_loop(pty, monkeypatch):
    with contextlib.closing(HostSerialPort(pty, 115200)) as port:
        monkeypatch.setattr(serial_port, "os", SimpleNamespace(read=lambda *_: bytes(4095)))
        assert len(port.read()) < 1 << 18


def test_a_port_is_opened_exclusively(pty):
    with contextlib.closing(HostSerialPort(pty, 115200)), pytest.raises(DeviceError) as caught:
        HostSerialPort(pty, 115200)
    assert caught.value.fault == "busy"


def test_an_adapter_pulled_while_it_is_set_up_is_a_device_error(pty, monkeypatch):
    def gone(*_):
        raise termios.error(5, "Input/output error")

    monkeypatch.setattr(termios, "tcflush", gone)
    with pytest.raises(DeviceError, match="does not open"):
        HostSerialPort(pty, 115200)


def test_an_absurd_rate_is_a_device_error(pty):
    with pytest.raises(DeviceError, match="does not open at"):
        HostSerialPort(pty, 1 << 40)


def test_a_closed_port_closes_again_and_fails_only_with_device_errors(pty):
    port = HostSerialPort(pty, 115200)
    port.close()
    port.close()
    for call in (port.read, lambda: port.write(b"x"), lambda: port.wait(0)):
        with pytest.raises(DeviceError):
            call()
