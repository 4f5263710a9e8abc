"""Everything that the installer asks of the running system."""

import contextlib
import os
import platform
import pwd
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from .errors import InstallError
from .layout import SERVICE, USER

# Longer than the unit's WatchdogSec, so that a loop which hangs at once is caught too.
_PROBATION_S = 8.0
_SELF_TEST_S = 600.0
_PROPERTIES = "ActiveState,SubState,StatusText,NRestarts,InvocationID,FragmentPath"
_ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}


class Machine:
    def __init__(self) -> None:
        self.processor = platform.machine() if sys.maxsize > 2**32 else "32-bit"
        self.python = f"{sys.version_info.major}.{sys.version_info.minor}"
        self.has_systemd = Path("/run/systemd/system").is_dir()  # not so in a chroot

    def add_user(self, description: Path) -> None:
        _must("systemd-sysusers", str(description))

    def remove_user(self) -> None:
        _run("userdel", USER)

    def self_test(self, release: Path) -> None:
        test = (str(release / "bin/python"), "-m", "deploy.self_test")
        # As root, since this also leaves the bytecode that the service could not write for itself.
        _pass_self_test(*test, "libraries", str(release))
        user = pwd.getpwnam(USER)
        unprivileged = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        _pass_self_test(*test, "controller", str(release), **unprivileged)

    def flush(self, folder: Path) -> None:
        _must("sync", "--file-system", str(folder))

    def reload(self) -> None:
        if self.has_systemd:
            _must("systemctl", "daemon-reload")

    def apply_device_rules(self) -> None:
        """Each is best effort: the next boot does the same."""
        if self.has_systemd:
            _run("modprobe", "i2c-dev")
            _run("udevadm", "control", "--reload")
            kinds = ("tty", "usb-serial", "spidev", "i2c-dev", "gpio")
            _run("udevadm", "trigger", "--action=add", *(f"--subsystem-match={k}" for k in kinds))
            _run("udevadm", "settle", "--timeout=10")
            _run("systemctl", "try-restart", "systemd-journald.service")

    def start_guard(self, release: Path) -> None:
        """A process of systemd's own, which waits for us to end and undoes an unfinished trial."""
        guard = (sys.executable, "-I", str(release), "recover")
        _must("systemd-run", "--quiet", "--collect", "--description=Echolimb update guard", *guard)

    def restart(self) -> bool:
        """Whether the service said that it is ready."""
        return _run("systemctl", "restart", SERVICE).returncode == 0

    def stays_up(self) -> bool:
        started = self.service()["InvocationID"]
        time.sleep(_PROBATION_S)
        now = self.service()
        return now["ActiveState"] == "active" and now["InvocationID"] == started

    def stop(self) -> None:
        if self.has_systemd:
            _run("systemctl", "stop", SERVICE)

    def service(self) -> dict[str, str]:
        shown = _run("systemctl", "show", SERVICE, f"--property={_PROPERTIES}").stdout
        found = dict(line.split("=", 1) for line in shown.splitlines() if "=" in line)
        return dict.fromkeys(_PROPERTIES.split(","), "") | found

    def log(self, lines: int) -> list[str]:
        _run("journalctl", "--sync")
        shown = _run("journalctl", "--quiet", "--output=cat", f"--lines={lines}", "--unit", SERVICE)
        return shown.stdout.splitlines()


def _run(*words: str, **options: Any) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env={k: v for k, v in os.environ.items() if not k.startswith("PYTHON")} | _ENVIRONMENT,
            cwd="/",
            **options,
        )
    except OSError as error:
        return subprocess.CompletedProcess(words, 127, "", f"{words[0]}: {error.strerror}")


def _must(*words: str) -> None:
    if (result := _run(*words)).returncode:
        raise InstallError(f"'{words[0]}' failed: {result.stderr.strip()}")


def _pass_self_test(*words: str, **options: Any) -> None:
    try:
        result = _run(*words, timeout=_SELF_TEST_S, **options)
    except subprocess.TimeoutExpired as error:
        raise InstallError(f"The self-test did not end within {_SELF_TEST_S:g} s.") from error
    if result.returncode < 0:
        cause = f"signal {-result.returncode}"
        with contextlib.suppress(ValueError):
            cause = signal.Signals(-result.returncode).name
        raise InstallError(
            f"The self-test was ended by {cause}. A library may not suit this processor, or memory"
            " may be short. Pack with another version of onnxruntime."
        )
    if result.returncode:
        last_words = result.stdout.strip() or "\n".join(result.stderr.splitlines()[-5:])
        raise InstallError(f"The self-test failed: {last_words}")
