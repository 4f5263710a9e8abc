"""The real smbus2 runs here, on a plain file. Only its ioctl is replaced."""

import errno
import os

import pytest
from smbus2 import smbus2

from firmware_bridge.errors import DeviceError
from firmware_bridge.transports import i2c


class Kernel:
    def __init__(self):
        self.memory = {}
        self.failures = {}

    def ioctl(self, descriptor, request, argument):
        if code := self.failures.get(request):
            raise OSError(code, os.strerror(code))
        if request == smbus2.I2C_SLAVE:
            self.address = argument
        elif request == smbus2.I2C_SMBUS:
            assert argument.size == smbus2.I2C_SMBUS_I2C_BLOCK_DATA
            block, place = argument.data.contents.block, (self.address, argument.command)
            if argument.read_write == smbus2.I2C_SMBUS_READ:
                block[1 : block[0] + 1] = self.memory[place]
            else:
                self.memory[place] = block[1 : block[0] + 1]


@pytest.fixture
def kernel(monkeypatch, tmp_path):
    kernel = Kernel()
    (tmp_path / "i2c-1").touch()
    monkeypatch.setattr(i2c, "DEVICES", tmp_path)
    monkeypatch.setattr(smbus2, "ioctl", kernel.ioctl)
    return kernel


def test_bytes_keep_their_order_both_ways(kernel):
    bus = i2c.HostI2cBus(1)
    bus.write(0x40, 5, b"\x39\xd2")
    assert kernel.memory == {(0x40, 5): [0x39, 0xD2]}
    assert bus.read(0x40, 5, 2) == b"\x39\xd2"
    with pytest.raises(DeviceError, match="32 bytes at most"):
        bus.read(0x40, 5, 33)
    bus.close()
    bus.close()
    with pytest.raises(DeviceError, match="not open"):
        bus.read(0x40, 5, 2)


def test_parts_share_a_bus_but_not_an_address(kernel):
    first, second = i2c.HostI2cBus(1), i2c.HostI2cBus(1)
    first.write(0x36, 0, b"\1")
    second.write(0x37, 0, b"\2")
    with pytest.raises(DeviceError, match="0x36 on bus 1 is in use"):
        second.read(0x36, 0, 1)
    first.close()
    assert second.read(0x36, 0, 1) == b"\1"
    second.close()


def test_a_missing_bus_says_how_to_turn_it_on(kernel, tmp_path):
    (tmp_path / "i2c-1").unlink()
    with pytest.raises(DeviceError, match=r"I2C is off.*dtparam=i2c_arm=on"):
        i2c.HostI2cBus(1)
    with pytest.raises(DeviceError, match=r"i2c-3.*overlay"):
        i2c.HostI2cBus(3)


@pytest.mark.parametrize(
    ("call", "code", "fault", "words"),
    [
        (smbus2.I2C_FUNCS, errno.EACCES, "permission", "usermod -aG i2c"),
        (smbus2.I2C_SLAVE, errno.EBUSY, "busy", "kernel driver has claimed"),
        (smbus2.I2C_SMBUS, errno.EREMOTEIO, "silent", "0x5a on bus 1.*i2cdetect -y 1"),
        (smbus2.I2C_SMBUS, errno.ETIMEDOUT, "i2c", "holding SDA or SCL low"),
    ],
)
def test_each_failure_names_its_fix(kernel, call, code, fault, words):
    kernel.failures[call] = code
    with pytest.raises(DeviceError, match=words) as caught:
        i2c.HostI2cBus(1).write(0x5A, 2, b"\0")
    assert caught.value.fault == fault
