"""What can be known about a device's connection without opening it. Only problems are reported."""

import re
from pathlib import PurePosixPath

from runtime.doctor.claims import Claims
from runtime.doctor.findings import Finding, failed, warning
from runtime.doctor.host import Host

_WORKER_PRIORITY = 40
_CAP_SYS_NICE = 1 << 23
_SPI_BUFFER_BYTES = 4096
_SECOND_CHIP_SELECT_PIN = 7
_NOT_A_PI = "This is not a Raspberry Pi: run it on one, or add --emulate."


def check_connection(host: Host, claims: Claims) -> list[Finding]:
    found = []
    if claims.port:
        found += _serial(host, claims.port, claims.baud)
    if claims.spi:
        found += _spi(host, *claims.spi) + _real_time(host)
    if claims.i2c:
        found += _i2c(host, *claims.i2c)
    if claims.pins:
        found += _gpio(host, claims.pins)
    return found


def _serial(host: Host, port: str, baud: int) -> list[Finding]:
    if not host.exists(port):
        return [failed("missing", f"There is no serial port {port}.", _finding_port(host, port))]
    path = host.resolve(port)
    name = PurePosixPath(path).name
    found = _permission(host, path, "dialout") + _console(host, name)
    if host.is_pi and name == "ttyS0":
        text = (
            f"{port} is the mini UART, whose rate follows the core clock and whose buffer is small."
        )
        if baud >= 460_800:
            text += f" It is not reliable at {baud} baud."
        found.append(warning("mini_uart", text, f"{_full_uart(host)} Then use /dev/ttyAMA0."))
    elif host.is_pi and name == "ttyAMA10":
        text = f"{port} is the Pi 5's debug connector, not pins 14 and 15 of the header."
        found.append(warning("debug_uart", text, f"{_full_uart(host)} Then use /dev/ttyAMA0."))
    elif host.is_pi and host.resolve("/dev/serial1") == path:
        text = f"{port} is wired to Bluetooth, not to the header."
        found.append(failed("bluetooth_uart", text, _full_uart(host)))
    timer = f"/sys/bus/usb-serial/devices/{name}/latency_timer"
    if (latency := host.text(timer)).isdecimal() and int(latency) > 1:
        found.append(
            warning(
                "ftdi_latency",
                f"The FTDI adapter on {port} holds bytes back for up to {latency} ms.",
                f"Run 'echo 1 | sudo tee {timer}'. To keep that after replugging, add a udev rule:"
                ' ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio",'
                ' ATTR{latency_timer}="1"',
                latency_ms=int(latency),
            )
        )
    return found


def _finding_port(host: Host, port: str) -> str:
    if re.fullmatch(r"/dev/(serial0|ttyAMA\d+|ttyS0)", port):
        if host.is_pi:
            return f"The UART is off. {_full_uart(host)}"
        return "This is not a Raspberry Pi: set 'port' to a USB adapter's, or add --emulate."
    others = host.glob("/dev/serial/by-id/*") or host.glob("/dev/tty[AU][CS][MB]*")
    if others:
        return f"Plug the device in, or set 'port' to one that is here: {', '.join(others)}."
    return "No USB serial device is here. Plug it in, with a cable that carries data."


def _full_uart(host: Host) -> str:
    config = f"{host.boot_folder}/config.txt"
    if re.match(r"Raspberry Pi (Compute Module )?5", host.model):
        return f"Add 'dtparam=uart0=on' to {config} and reboot."
    return (
        f"Add 'enable_uart=1' and 'dtoverlay=disable-bt' to {config},"
        " run 'sudo systemctl disable hciuart' and reboot."
    )


def _console(host: Host, name: str) -> list[Finding]:
    consoles = re.findall(r"(?:^|\s)console=(\w+)", host.text("/proc/cmdline"))
    if any(host.resolve(f"/dev/{console}") == f"/dev/{name}" for console in consoles):
        return [
            failed(
                "console",
                f"The kernel's console is on {name}, so its messages would go to the device.",
                f"Take 'console=serial0,115200' (or console={name}) out of"
                f" {host.boot_folder}/cmdline.txt and reboot.",
            )
        ]
    units = host.glob("/sys/fs/cgroup/system.slice/*getty.slice/serial-getty@*.service")
    if (unit := f"serial-getty@{name}.service") in (PurePosixPath(path).name for path in units):
        text = f"A login prompt runs on {name}, and would take the device's bytes."
        return [failed("console", text, f"Run 'sudo systemctl mask --now {unit}'.")]
    return []


def _spi(host: Host, bus: int, chip_select: int) -> list[Finding]:
    path = f"/dev/spidev{bus}.{chip_select}"
    if host.exists(path):
        found = _permission(host, path, "spi")
        size = host.text("/sys/module/spidev/parameters/bufsiz")
        if size.isdecimal() and int(size) < _SPI_BUFFER_BYTES:
            fix = f"Take spidev.bufsiz out of {host.boot_folder}/cmdline.txt and reboot."
            found.append(warning("spi_buffer", f"SPI transfers are cut to {size} bytes.", fix))
        if bus == 0 and host.boot_config_has("dtoverlay=uart4") and "Pi 4" in host.model:
            fix = f"Use another UART's overlay in {host.boot_folder}/config.txt, and reboot."
            found.append(failed("pin_clash", "The uart4 overlay takes the pins of SPI 0.", fix))
        return found
    if others := host.glob(f"/dev/spidev{bus}.*"):
        text = f"There is no {path}, only {', '.join(others)}."
        fix = (
            "Check the rig's 'chip_select', and that no overlay in"
            f" {host.boot_folder}/config.txt removes it or gives it to a kernel driver."
        )
        return [failed("chip_select", text, fix)]
    if not host.is_pi:
        return [failed("missing", f"There is no {path}.", _NOT_A_PI)]
    line = f"dtoverlay=spi{bus}-{chip_select + 1}cs" if bus else "dtparam=spi=on"
    return [failed("spi_off", f"There is no {path}: SPI is off.", _switching_on(host, line))]


def _i2c(host: Host, bus: int, address: int) -> list[Finding]:
    path, line = f"/dev/i2c-{bus}", "dtparam=i2c_arm=on" if bus == 1 else f"dtoverlay=i2c{bus}"
    if not host.exists(path):
        if not host.is_pi:
            return [failed("missing", f"There is no {path}.", _NOT_A_PI)]
        fix = f"{_switching_on(host, line)} /etc/modules must list i2c-dev too."
        return [failed("i2c_off", f"There is no {path}: I2C is off.", fix)]
    found = _permission(host, path, "i2c")
    link = f"/sys/bus/i2c/devices/{bus}-{address:04x}/driver"
    if (driver := host.resolve(link)) != link:
        text = f"The kernel's {PurePosixPath(driver).name} driver holds address {address:#04x}."
        fix = f"Remove its overlay (such as i2c-sensor) from {host.boot_folder}/config.txt; reboot."
        found.append(failed("i2c_clash", text, fix))
    return found


def _gpio(host: Host, pins: dict[str, int]) -> list[Finding]:
    chips = host.glob("/dev/gpiochip*")
    if not chips:
        fix = "Use a current Raspberry Pi OS kernel." if host.is_pi else _NOT_A_PI
        return [failed("missing", "There is no GPIO chip.", fix)]
    found = [] if any(map(host.may_open, chips)) else _permission(host, chips[0], "gpio")
    for key, pin in pins.items():
        if pin == _SECOND_CHIP_SELECT_PIN and host.is_pi and host.exists("/dev/spidev0.1"):
            text = f"'{key}' is GPIO {pin}, which the kernel holds as SPI 0's second chip select."
            fix = f"Add 'dtoverlay=spi0-1cs' to {host.boot_folder}/config.txt and reboot."
            found.append(failed("pin_clash", text, fix))
    return found


def _switching_on(host: Host, line: str) -> str:
    config = f"{host.boot_folder}/config.txt"
    if host.boot_config_has(line):
        return f"{config} has '{line}' already: reboot, and check that it is under [all]."
    return f"Add '{line}' to {config} and reboot."


def _permission(host: Host, path: str, group: str) -> list[Finding]:
    if host.may_open(path):
        return []
    fix = f"Run 'sudo usermod -aG {group} $USER' and log in again."
    return [failed("permission", f"This user may not open {path}.", fix)]


def _real_time(host: Host) -> list[Finding]:
    """An SPI converter keeps one sample, so a reader that is woken late loses it."""
    limit = re.search(r"Max realtime priority\s+(\d+)", host.text("/proc/self/limits"))
    rights = re.search(r"CapEff:\s+([0-9a-f]+)", host.text("/proc/self/status"))
    is_privileged = rights is not None and int(rights[1], 16) & _CAP_SYS_NICE
    if limit is None or int(limit[1]) >= _WORKER_PRIORITY or is_privileged:
        return []
    return [
        warning(
            "real_time",
            "This user cannot give the SPI reader real-time priority, so it may lose samples.",
            "Add 'USER - rtprio 45', with your user's name, to /etc/security/limits.conf and log in"
            " again. In a service, set LimitRTPRIO=45.",
        )
    ]
