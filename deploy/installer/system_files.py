"""The files that a release puts outside its own folder."""

from pathlib import Path

from .layout import CURRENT, HOME, SERVICE, Layout, link_whole, write_whole
from .machine import Machine
from .releases import Release

HEADER_UART = ("/dev/ttyAMA0", "/dev/serial0")

_USERS = "/etc/sysusers.d/echolimb.conf"
_SUPPORT = {
    "/etc/udev/rules.d/99-echolimb.rules": "udev.rules",
    "/etc/modules-load.d/echolimb.conf": "modules.conf",
    "/etc/systemd/journald.conf.d/50-echolimb.conf": "journald.conf",
}
# Either would write to a motor on the header's UART.
_RIVALS = ("hciuart.service", "serial-getty@ttyAMA0.service")
_COMMAND = "/usr/local/bin/echolimb"
_AT_BOOT = f"/etc/systemd/system/multi-user.target.wants/{SERVICE}"


class SystemFiles:
    """Each method changes only what differs, so it can be repeated after an interruption."""

    def __init__(self, layout: Layout, machine: Machine) -> None:
        self._layout = layout
        self._machine = machine
        self._masks = [layout.at(f"/usr/local/lib/systemd/system/{name}") for name in _RIVALS]

    def add_user(self, release: Release) -> None:
        _write(self._layout.at(_USERS), release.shipped("sysusers.conf"))
        self._machine.add_user(self._layout.at(_USERS))

    def support(self, release: Release) -> None:
        at = self._layout.at
        changes = [_write(at(path), release.shipped(name)) for path, name in _SUPPORT.items()]
        if any(changes):
            self._machine.apply_device_rules()
        needs_uart = any(port in HEADER_UART for port in release.manifest.serial_ports)
        for mask in self._masks:
            if needs_uart:
                _link(mask, "/dev/null")
            else:
                mask.unlink(missing_ok=True)

    def try_out(self, release: Release) -> None:
        """Until the next boot, the service runs this release and not the current one."""
        folder = f"{HOME}/releases/{release.number}".encode()
        _write(self._layout.trial_unit, release.shipped(SERVICE).replace(CURRENT.encode(), folder))

    def adopt(self, release: Release) -> None:
        self.support(release)
        layout = self._layout
        is_new = not layout.unit.exists()
        _link(layout.at(_COMMAND), f"{CURRENT}/bin/echolimb")
        if is_new:  # and only then, so that a user's `systemctl disable` outlasts an update
            _link(layout.at(_AT_BOOT), f"/{layout.unit.relative_to(layout.root)}")
        _write(layout.unit, release.shipped(SERVICE))

    def remove(self) -> None:
        layout = self._layout
        named = map(layout.at, (_AT_BOOT, _COMMAND, _USERS, *_SUPPORT))
        for path in (*named, layout.trial_unit, layout.unit, *self._masks):
            path.unlink(missing_ok=True)


def _write(path: Path, data: bytes) -> bool:
    if is_different := not path.exists() or path.read_bytes() != data:
        write_whole(path, data)
    return is_different


def _link(path: Path, target: str) -> None:
    if not path.is_symlink() or str(path.readlink()) != target:
        link_whole(path, target)
