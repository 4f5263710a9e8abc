"""A Debian container in which systemd really runs. It has its own users, and no network."""

import contextlib
import os
import shlex
import signal
import subprocess
from pathlib import Path

from tests.deploy.roots import PATH, bootstrap, run, wait_for

PASSWORD = "a pass'word"

_PACKAGES = (
    "systemd,systemd-sysv,dbus,udev,sudo,passwd,openssh-server,python3,python3-spidev,libstdc++6"
)
_FIRST_USER = 1 << 20


class Container:
    def __init__(self, folder):
        self.root = folder / "systemd"
        self.boot = self.root / "boot/firmware"
        self._console = folder / "console.log"
        self._nspawn = None
        self._pid = None
        bootstrap(self.root, "bookworm", "--variant=essential", f"--include={_PACKAGES}")
        self.boot.mkdir()
        (self.root / "etc/ssh/sshd_not_to_be_run").touch()  # `real_ssh` starts its own
        (self.root / "etc/sudoers.d/pi").write_text(
            "pi ALL=(ALL) NOPASSWD: ALL\ncareful ALL=(ALL) ALL\n"
        )
        (self.root / "etc/sysusers.d").mkdir(exist_ok=True)
        (self.root / "etc/sysusers.d/pi.conf").write_text(
            "u pi 1000 - / /bin/sh\nu careful 1001 - / /bin/sh\nm pi adm\n"
        )
        self.ssh = folder / "ssh"  # takes what ssh takes, and runs it in here as that user
        self._cgroups = [
            base / f"echolimb-test-{os.getpid()}"
            for base in map(
                Path, ("/sys/fs/cgroup", "/sys/fs/cgroup/unified", "/sys/fs/cgroup/systemd")
            )
            if (base / "cgroup.procs").exists()
        ]

    def start(self):
        """Boots with the card's cmdline.txt, which systemd reads as it would the kernel's."""
        owner = self.root.stat().st_uid
        run("chown", "-R", f"{owner}:{owner}", self.boot)
        words = (self.boot / "cmdline.txt").read_text().split()
        joins = []
        for cgroup in self._cgroups:
            cgroup.mkdir()
            joins.append(f"echo $$ > {cgroup}/cgroup.procs")
        script = " && ".join([*joins, "mount -t tmpfs tmpfs /run", 'exec "$@"'])
        with self._console.open("ab") as console:
            self._nspawn = subprocess.Popen(
                [
                    *("unshare", "--mount", "sh", "-c", script, "sh"),
                    *("systemd-nspawn", "--quiet", "--register=no", "--keep-unit", "--boot"),
                    *("--private-network", "--link-journal=no", "--console=read-only"),
                    *(f"--private-users={_FIRST_USER}", "--private-users-ownership=chown"),
                    *(f"--directory={self.root}", "--"),
                    *(word for word in words if word.startswith("systemd.")),
                ],
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
            )
        self._pid = wait_for(self._find_systemd, "the container's systemd")
        enter = shlex.join(self._enter())
        self.ssh.write_text(
            '#!/bin/sh\n[ "$1 $2" = "-T --" ] && [ $# = 4 ] || exit 255\n'
            f'exec {enter} runuser -u "${{3%@*}}" -- sh -c "$4"\n'
        )
        self.ssh.chmod(0o755)

    def real_ssh(self):
        """A value for --ssh: OpenSSH at both ends, joined by a pipe."""
        key = self.ssh.with_name("key")
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
        public = key.with_suffix(".pub").read_text()
        self.run("sh", "-c", "mkdir -p /run/sshd; cat > /etc/ssh/keys", input=public)
        server = [*self._enter(), "/usr/sbin/sshd", "-i", "-oAuthorizedKeysFile=/etc/ssh/keys"]
        options = {
            "ProxyCommand": shlex.join(server),
            "UserKnownHostsFile": key.with_name("hosts"),
            "StrictHostKeyChecking": "accept-new",
            "IdentityFile": key,
            "IdentityAgent": "none",
            "BatchMode": "yes",
        }
        return shlex.join(["ssh", "-F", "none", *(f"-o{k}={v}" for k, v in options.items())])

    def wait_until_booted(self):
        def is_booted():
            state = self.run("systemctl", "is-system-running", "--wait", check=False).stdout
            return state.strip() in ("running", "degraded")

        wait_for(is_booted, "the boot to end")

    def wait_for_reboot(self):
        wait_for(lambda: self._nspawn.poll() is not None, "a reboot")
        assert self._nspawn.returncode == 133, self._console.read_text()
        self.cut_power()

    def cut_power(self):
        if self._nspawn and self._nspawn.poll() is None:
            if self._pid:
                os.kill(self._pid, signal.SIGKILL)
            else:
                self._nspawn.terminate()
            self._nspawn.wait()
        self._nspawn = self._pid = None
        for cgroup in self._cgroups:
            wait_for(lambda cgroup=cgroup: _remove(cgroup), "the container's processes to end")

    def run(self, *words, **options):
        return run(*self._enter(), *words, **options)

    def spawn(self, *words):
        command = [*self._enter(), *map(str, words)]
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )

    def show(self, name):
        return self.run("systemctl", "show", "echolimb", "--value", "-p", name).stdout.strip()

    def _enter(self):
        assert self._pid, "it is not running"
        return ["nsenter", f"--target={self._pid}", "--all", "env", "-i", f"PATH={PATH}"]

    def _find_systemd(self):
        assert self._nspawn.poll() is None, self._console.read_text()
        children = run("pgrep", "-P", self._nspawn.pid, "-x", "systemd", check=False).stdout
        return int(children) if children else None


def _remove(cgroup):
    with contextlib.suppress(OSError):
        for folder, _, _ in os.walk(cgroup, topdown=False):
            Path(folder).rmdir()
    return not cgroup.exists()
