"""spidev and gpiod exist only on a Pi, so stand-ins with their signatures take their places."""

import enum
import errno
import os
import sys
from types import SimpleNamespace

import pytest

from firmware_bridge.buses import Edge
from firmware_bridge.errors import DeviceError
from firmware_bridge.transports import gpio, spi
from firmware_bridge.transports.host import HostBuses


def os_error(code):
    return OSError(code, os.strerror(code))


def fault_of(call, *arguments):
    with pytest.raises(DeviceError) as caught:
        call(*arguments)
    return caught.value.fault, str(caught.value)


@pytest.fixture
def spidev(tmp_path, monkeypatch):
    class SpiDev:
        refusal, calls, file = None, [], None

        def open(self, bus, device):
            if self.refusal:
                raise os_error(self.refusal)
            self.file = (tmp_path / f"spidev{bus}.{device}").open()

        def fileno(self):
            return self.file.fileno()

        def xfer2(self, values, speed_hz=0, delay_usecs=0, bits_per_word=0, /):
            if self.refusal:
                raise os_error(self.refusal)
            self.calls.append((self.mode, self.max_speed_hz, speed_hz, delay_usecs))
            return list(reversed(values))

        def close(self):
            if self.file:
                self.file.close()

    (tmp_path / "spidev0.1").touch()
    monkeypatch.setattr(spi, "DEVICES", tmp_path)
    monkeypatch.setitem(sys.modules, "spidev", SimpleNamespace(SpiDev=SpiDev))
    return SpiDev


def test_spi_sets_its_mode_and_speed_and_is_exclusive(spidev):
    bus = HostBuses().spi(0, 1, 1, 2_000_000)
    assert bus.transfer(b"abc") == b"cba"
    assert spidev.calls == [(1, 2_000_000, 2_000_000, 3)]
    assert fault_of(HostBuses().spi, 0, 1, 0, 1000)[0] == "busy"
    bus.close()
    HostBuses().spi(0, 1, 0, 1000).close()


def test_spi_failures_name_their_fix(spidev):
    assert "only spidev0.1" in fault_of(HostBuses().spi, 0, 0, 0, 1000)[1]
    assert "dtoverlay=spi1-1cs" in fault_of(HostBuses().spi, 1, 0, 0, 1000)[1]
    bus = HostBuses().spi(0, 1, 0, 1000)
    assert "4096" in fault_of(bus.transfer, bytes(4097))[1]
    spidev.refusal = errno.EMSGSIZE
    assert "bufsiz" in fault_of(bus.transfer, b"a")[1]
    bus.close()
    spidev.refusal = errno.EACCES
    assert "usermod -aG spi" in fault_of(HostBuses().spi, 0, 1, 0, 1000)[1]
    spidev.refusal = None
    (spi.DEVICES / "spidev0.1").unlink()
    assert "dtparam=spi=on" in fault_of(HostBuses().spi, 0, 0, 0, 1000)[1]


@pytest.fixture
def header(tmp_path, monkeypatch):
    state = SimpleNamespace(lines={}, events=[], refusal=None)
    line = SimpleNamespace(
        Direction=enum.Enum("Direction", "INPUT OUTPUT"),
        Edge=enum.Enum("Edge", "FALLING"),
        Bias=enum.Enum("Bias", "AS_IS PULL_UP"),
        Clock=enum.Enum("Clock", "MONOTONIC"),
        Value=enum.Enum("Value", "INACTIVE ACTIVE"),
    )

    class Chip:
        def __init__(self, path):
            if state.refusal:
                raise os_error(state.refusal)
            self.label = (tmp_path / path).read_text()

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def get_info(self):
            return SimpleNamespace(label=self.label)

        def get_line_info(self, line):
            return SimpleNamespace(consumer="spi0 CS0")

        def request_lines(self, config, consumer=None, event_buffer_size=None):
            assert self.label == "pinctrl-rp1"
            ((pin, settings),) = config.items()
            if pin > 53:
                raise ValueError("line offset of out range")
            if pin in state.lines:
                raise os_error(errno.EBUSY)
            state.lines[pin] = settings
            return SimpleNamespace(
                release=lambda: state.lines.pop(pin, None),
                get_value=lambda pin: line.Value.INACTIVE,
                set_value=lambda pin, value: setattr(settings, "output_value", value),
                wait_edge_events=lambda timeout: bool(state.events),
                read_edge_events=lambda max_events: state.events[:max_events],
            )

    (tmp_path / "gpiochip0").write_text("gpio-brcmstb@107d508500")
    (tmp_path / "gpiochip4").write_text("pinctrl-rp1")
    module = SimpleNamespace(
        Chip=Chip, line=line, LineSettings=SimpleNamespace, RequestReleasedError=LookupError
    )
    monkeypatch.setattr(gpio, "DEVICES", tmp_path)
    monkeypatch.setitem(sys.modules, "gpiod", module)
    return state


def test_lines_are_taken_from_the_chip_with_the_headers_label(header):
    button = HostBuses().input_line(26, pull_up=True)
    assert header.lines[26].bias.name == "PULL_UP"
    assert (button.is_high(), button.falling_edges(0.1)) == (False, [])
    header.events.append(SimpleNamespace(timestamp_ns=5, line_seqno=9))
    assert button.falling_edges(0.1) == [Edge(5, 9)]
    reset = HostBuses().output_line(25, high=True)
    assert header.lines[25].output_value.name == "ACTIVE"
    reset.set(False)
    assert header.lines[25].output_value.name == "INACTIVE"
    button.close()
    reset.close()
    assert not header.lines


def test_gpio_failures_name_their_fix(header):
    header.lines[8] = None
    assert "held by spi0 CS0" in fault_of(HostBuses().input_line, 8)[1]
    assert "BCM" in fault_of(HostBuses().input_line, 99)[1]
    header.refusal = errno.EACCES
    assert "usermod -aG gpio" in fault_of(HostBuses().input_line, 5)[1]
    header.refusal = None
    (gpio.DEVICES / "gpiochip4").unlink()
    assert "Raspberry Pi" in fault_of(HostBuses().input_line, 5)[1]


def test_a_missing_or_old_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "spidev", None)
    assert "echolimb[pi]" in fault_of(HostBuses().spi, 0, 0, 0, 1000)[1]
    for gpiod in (None, SimpleNamespace()):
        monkeypatch.setitem(sys.modules, "gpiod", gpiod)
        assert "echolimb[pi]" in fault_of(HostBuses().input_line, 5)[1]
