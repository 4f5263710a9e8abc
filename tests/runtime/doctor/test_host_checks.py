import os

import pytest

from runtime.doctor.claims import claims_of, clashes
from runtime.doctor.host import Host
from runtime.doctor.host_checks import check_connection
from runtime.rig.file import Rig

HAND = "actuators: {hand: {driver: ability_hand, port: /dev/serial0}}"
SERVO = "actuators: {arm: {driver: dynamixel, port: /dev/serial/by-id/usb-FTDI}}"
ADS = "boards: {emg: {driver: ads1299}}"
INA = "boards: {battery: {driver: ina226}}"
MODEL, CONFIG = "proc/device-tree/model", "boot/firmware/config.txt"
TIMER = "sys/bus/usb-serial/devices/ttyUSB0/latency_timer"
GETTY = r"sys/fs/cgroup/system.slice/system-serial\x2dgetty.slice/serial-getty@ttyAMA0.service"
DEVICES = ("ttyAMA0", "ttyS0", "ttyUSB0", "spidev0.0", "spidev0.1", "i2c-1", "gpiochip0")
# A path's text; "-> x" is a link, and None takes it away.
SOUND_PI = {
    MODEL: "Raspberry Pi 4 Model B Rev 1.4\0",
    CONFIG: "#dtparam=spi=on\n",
    "proc/cmdline": "console=tty1 root=/dev/mmcblk0p2",
    "proc/self/limits": "Max realtime priority     45      45",
    "proc/self/status": "CapEff:\t0000000000000000",
    "dev/serial0": "-> ttyAMA0",
    "dev/serial1": "-> ttyS0",
    "dev/serial/by-id/usb-FTDI": "-> ../../ttyUSB0",
    TIMER: "1\n",
    **{f"dev/{name}": "" for name in DEVICES},
}


@pytest.fixture
def pi(tmp_path):
    def make(changes):
        for name, text in (SOUND_PI | changes).items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if text is not None and text.startswith("-> "):
                path.symlink_to(text[3:])
            elif text is not None:
                path.write_text(text)
        return Host(tmp_path)

    return make


def findings(host, rig):
    (device,) = Rig(rig, "the rig").devices
    return check_connection(host, claims_of(device))


@pytest.mark.parametrize("rig", [HAND, SERVO, ADS, INA])
def test_a_sound_pi_has_no_findings(pi, rig):
    assert findings(pi({}), rig) == []


NO_SPI = {"dev/spidev0.0": None, "dev/spidev0.1": None}
NO_PRIORITY = {"proc/self/limits": "Max realtime priority     0      0"}
PI_5 = {MODEL: "Raspberry Pi 5 Model B Rev 1.0\0"}


@pytest.mark.parametrize(
    ("rig", "changes", "check", "grade", "words"),
    [
        (ADS, NO_SPI, "spi_off", "failed", "Add 'dtparam=spi=on' to /boot/firmware/config.txt"),
        (ADS, NO_SPI | {CONFIG: "dtparam=spi=on"}, "spi_off", "failed", "already: reboot"),
        (ADS, NO_SPI | {CONFIG: None, "boot/config.txt": ""}, "spi_off", "failed", "/boot/config"),
        (ADS, NO_SPI | {MODEL: None}, "missing", "failed", "not a Raspberry Pi"),
        (ADS, {"dev/spidev0.0": None}, "chip_select", "failed", "only /dev/spidev0.1"),
        (ADS, {CONFIG: "dtoverlay=uart4"}, "pin_clash", "failed", "uart4"),
        (ADS, {"sys/module/spidev/parameters/bufsiz": "512"}, "spi_buffer", "warning", "bufsiz"),
        (ADS, NO_PRIORITY, "real_time", "warning", "LimitRTPRIO"),
        (ADS, {"dev/gpiochip0": None}, "missing", "failed", "GPIO"),
        ("boards: {a: {driver: un0rick}}", {}, "pin_clash", "failed", "spi0-1cs"),
        (INA, {"dev/i2c-1": None}, "i2c_off", "failed", "dtparam=i2c_arm=on"),
        (
            INA,
            {"sys/bus/i2c/devices/1-0040/driver": "-> ../../drivers/ina2xx"},
            "i2c_clash",
            "failed",
            "ina2xx driver holds address 0x40",
        ),
        (HAND, {"proc/cmdline": "console=serial0,115200"}, "console", "failed", "cmdline.txt"),
        (HAND, {"proc/cmdline": "x console=ttyAMA0,115200"}, "console", "failed", "cmdline.txt"),
        (HAND, {GETTY: ""}, "console", "failed", "mask --now serial-getty@ttyAMA0"),
        (HAND, {"dev/serial0": "-> ttyS0"}, "mini_uart", "warning", "dtoverlay=disable-bt"),
        (HAND, {"dev/serial1": "-> ttyAMA0"}, "bluetooth_uart", "failed", "disable-bt"),
        (HAND, {"dev/serial0": None}, "missing", "failed", "enable_uart=1"),
        (HAND, PI_5 | {"dev/serial0": None}, "missing", "failed", "dtparam=uart0=on"),
        (
            HAND,
            PI_5 | {"dev/serial0": "-> /dev/ttyAMA10", "dev/ttyAMA10": ""},
            "debug_uart",
            "warning",
            "dtparam=uart0=on",
        ),
        (SERVO, {TIMER: "16\n"}, "ftdi_latency", "warning", f"sudo tee /{TIMER}"),
        ("boards: {a: {driver: wulpus}}", {}, "missing", "failed", "/dev/serial/by-id/usb-FTDI"),
    ],
)
def test_each_fault_of_the_host_is_named_with_its_fix(pi, rig, changes, check, grade, words):
    (finding,) = findings(pi(changes), rig)
    assert (finding.check, finding.grade) == (check, grade)
    assert words in f"{finding.text} {finding.fix}"


def test_a_privileged_user_needs_no_priority_limit(pi):
    assert findings(pi(NO_PRIORITY | {"proc/self/status": "CapEff:\t000001ffffffffff"}), ADS) == []


@pytest.mark.parametrize(
    ("rig", "groups"), [(SERVO, ["dialout"]), (ADS, ["spi", "gpio"]), (INA, ["i2c"])]
)
def test_no_permission_names_the_group_to_join(pi, monkeypatch, rig, groups):
    host, access = pi({}), os.access
    # A file's mode would not stop root, who often runs the tests.
    monkeypatch.setattr(os, "access", lambda path, mode: mode == os.F_OK and access(path, mode))
    assert [finding.fix.split()[4] for finding in findings(host, rig)] == groups


@pytest.mark.parametrize(
    ("first", "second", "check"),
    [
        ("cyton", "wulpus, port: /dev/serial/by-id/usb-FTDI", "port_clash"),
        ("ads1299", "mcp3008", "spi_clash"),
        ("ads1299", "link, transport: spi", "spi_clash"),
        ("ina226", "as5600, address: 0x40", "i2c_clash"),
        ("ads1299", "button, pin: 26", "pin_clash"),
        ("ads1299", "button, pin: 10", "pin_clash"),
        ("ina226", "button, pin: 3", "pin_clash"),
        ("un0rick", "mcp3008, chip_select: 1", "pin_clash"),
        ("ads1299", "mcp3008, chip_select: 1", None),
        ("ads1299", "mcp3008, emulated: true", None),
        ("ads1299", "link", None),
        ("wulpus", "link, transport: spi", None),
        ("ina226", "ina219, i2c_bus: 3", None),
    ],
)
def test_devices_clash_only_where_they_share_what_cannot_be_shared(pi, first, second, check):
    rig = Rig(f"boards: {{a: {{driver: {first}}}, b: {{driver: {second}}}}}", "the rig")
    assert [finding.check for finding in clashes(rig.devices, pi({}))] == [check] * bool(check)
