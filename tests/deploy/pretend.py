"""A controller in a folder, whose systemd is pretended. test_systemd.py has the real one."""

import json
import sys
from pathlib import Path

from deploy.installer.cli import main
from deploy.installer.errors import InstallError
from deploy.installer.layout import Layout


class PretendMachine:
    """Its state is in files, so that it outlives a killed installer. A model may be `b"unsound"`,
    `b"never ready"` or `b"falls over"`."""

    processor, python, has_systemd = "aarch64", "3.13", True

    def __init__(self, root):
        self.layout = Layout(root)
        self._loaded, self._running, self.guard = (root / n for n in ("loaded", "running", "guard"))

    def running(self):
        return int(self._running.readlink().name) if self._running.is_symlink() else None

    def reboot(self):
        for path in self.layout.trial_unit.parent.glob("*"):
            path.unlink()
        self.reload()
        self.restart()

    def self_test(self, release):
        if (release / "model.onnx").read_bytes() == b"unsound":
            raise InstallError("The self-test failed.")

    def reload(self):
        unit = self.layout.trial_unit if self.layout.trial_unit.exists() else self.layout.unit
        self._loaded.write_text(json.dumps([str(unit), unit.read_text() if unit.exists() else ""]))

    def start_guard(self, release):
        self.guard.touch()

    def restart(self):
        self.stop()
        program = json.loads(self._loaded.read_text())[1].partition("ExecStart=")[2].split()[0]
        release = self.layout.at(program).resolve().parent.parent
        if is_ready := (release / "model.onnx").read_bytes() != b"never ready":
            self._running.symlink_to(release)
        return is_ready

    def stays_up(self):
        return (self._running / "model.onnx").read_bytes() != b"falls over"

    def stop(self):
        self._running.unlink(missing_ok=True)

    def service(self):
        return {
            "ActiveState": "active" if self.running() else "activating",
            "FragmentPath": json.loads(self._loaded.read_text())[0],
            "SubState": "running",
            "StatusText": "\x1b[2Jactive",
            "NRestarts": "0",
        }

    def log(self, lines):
        return ["its last words"]

    def nothing(self, *_):
        """There is nothing of it to pretend."""

    add_user = remove_user = flush = apply_device_rules = nothing

    def obey(self, origin, *words):
        return main(["--json", *words], Path(origin), self.layout, self)


if __name__ == "__main__":  # in place of the controller's python3: ROOT -I ORIGIN --json WORDS...
    sys.exit(PretendMachine(Path(sys.argv[1])).obey(sys.argv[3], *sys.argv[5:]))
