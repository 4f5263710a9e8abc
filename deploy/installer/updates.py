"""Installs, rolls back and removes, such that being killed at any moment does no harm.

A new release is unpacked and tested beside the running one. It then gets a trial, through a unit
file in /run. Only when it has been ready for a while is the link `current` replaced. Until then a
power cut forgets the trial, and if this process dies, a guard that systemd runs ends the trial.
"""

import contextlib
import fcntl
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .bundle import Manifest, verify
from .errors import BundleError, InstallError
from .layout import Layout
from .machine import Machine
from .releases import Release, Releases
from .system_files import SystemFiles

_LOG_LINES = 12


class Updater:
    def __init__(self, layout: Layout, machine: Machine, say: Callable[[str], None]) -> None:
        self._layout = layout
        self._machine = machine
        self._say = say
        self._releases = Releases(layout)
        self._files = SystemFiles(layout, machine)

    @contextlib.contextmanager
    def turn(self, patience_s: float) -> Iterator[None]:
        """The sole right to change anything. It begins by finishing what others left undone."""
        self._layout.lock.parent.mkdir(parents=True, exist_ok=True)
        self._layout.lock.touch(0o600)
        with self._layout.lock.open("w") as lock:
            deadline_s = time.monotonic() + patience_s
            while True:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                if time.monotonic() >= deadline_s:
                    raise InstallError("Another update is under way. Wait for it to end.")
                time.sleep(0.1)
            self._settle()
            yield

    def install(self, bundle: Path) -> None:
        self._say("Checking the bundle")
        manifest = verify(bundle)
        self._check_platform(manifest)
        current = self._releases.current
        try:
            self._say("Unpacking")
            release = self._releases.unpack(bundle, manifest, self._machine.python)
            self._say("Running the self-test")
            self._files.add_user(release)
            self._machine.self_test(release.folder)
            self._machine.flush(release.folder)
        except (InstallError, OSError) as error:
            self._releases.prune()
            cause = str(error)
            if isinstance(error, OSError):
                cause = f"Cannot unpack: {error.strerror or error}. Check the card's free space."
            untouched = f" Release {current.number} was left as it was." if current else ""
            raise InstallError(cause + untouched) from error
        if current:
            self._switch(current, release)
        else:
            self._start_first(release)
        self._releases.prune()

    def roll_back(self) -> None:
        history = self._releases.history()
        if len(history) < 2:
            raise InstallError("There is no earlier release to go back to. Push a bundle.")
        self._switch(history[0], history[1])

    def uninstall(self, *, purge: bool) -> None:
        self._machine.stop()
        self._layout.current.unlink(missing_ok=True)
        self._files.remove()
        self._machine.reload()
        shutil.rmtree(self._layout.home, ignore_errors=True)
        if purge:  # otherwise the user stays too, so that no other account inherits the files
            shutil.rmtree(self._layout.state, ignore_errors=True)
            self._machine.remove_user()

    def _check_platform(self, manifest: Manifest) -> None:
        machine = self._machine
        if manifest.is_model_only:
            return
        if manifest.machine != machine.processor:
            raise BundleError(
                f"The bundle is for {manifest.machine}, and this system is {machine.processor}."
                " Use the 64-bit Raspberry Pi OS, or pack again with another --machine."
            )
        if machine.python not in manifest.wheels:
            raise BundleError(
                f"The bundle is for Python {' and '.join(manifest.wheels)}, and this system has"
                f" {machine.python}. Pack again with the --os that it runs: bookworm or trixie."
            )

    def _start_first(self, release: Release) -> None:
        """There is nothing to go back to, and its devices may not be wired yet, so it stays."""
        self._releases.commit(release)
        self._settle()
        self._machine.reload()
        if self._machine.has_systemd and not self._starts(release):
            raise InstallError(
                f"Release {release.number} is installed, but it did not become ready. It keeps"
                f" trying, so mend the cause or push another bundle.{self._log()}"
            )

    def _switch(self, current: Release, release: Release) -> None:
        if not self._machine.has_systemd:
            self._releases.commit(release)
            self._settle()
            return
        self._machine.start_guard(current.folder)
        self._files.support(release)
        self._files.try_out(release)
        self._machine.reload()
        if (unit := self._machine.service()["FragmentPath"]) != str(self._layout.trial_unit):
            self._settle(restart=False)
            raise InstallError(
                f"{unit} hides Echolimb's own unit, so no release can be tried. Remove it, and"
                " keep your changes in a drop-in: 'sudo systemctl edit echolimb'."
            )
        if self._starts(release):
            self._releases.commit(release)
            self._settle(restart=False)
            return
        log = self._log()
        self._say(f"Going back to release {current.number}")
        outcome = "is running again" if self._settle() else "is back, but is not ready either"
        raise InstallError(
            f"Release {release.number} did not become ready and stay so. Release {current.number}"
            f" {outcome}.{log}"
        )

    def _starts(self, release: Release) -> bool:
        self._say(f"Starting release {release.number}")
        if not self._machine.restart():
            return False
        self._say("Watching that it stays up")
        return self._machine.stays_up()

    def _settle(self, *, restart: bool = True) -> bool:
        """Make the system agree with `current`. False if that restarted it, and it is not ready."""
        if current := self._releases.current:
            self._files.adopt(current)
        trial = self._layout.trial_unit
        # Kept to the end, so that whoever finds this unfinished restarts the service too.
        unfinished = trial.with_name(".echolimb-trial")
        if trial.exists():
            trial.replace(unfinished)
        if not unfinished.exists():
            return True
        self._machine.reload()
        is_ready = not restart or self._machine.restart()
        unfinished.unlink()
        return is_ready

    def _log(self) -> str:
        lines = self._machine.log(_LOG_LINES)
        return "\n  ".join([" The end of its log:", *lines]) if lines else ""
