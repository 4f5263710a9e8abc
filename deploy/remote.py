"""Manages a controller through the user's own ssh, with their keys and their configuration."""

import contextlib
import json
import re
import shlex
import shutil
import socket
import subprocess
import tarfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO, Any

from deploy.installer.layout import CURRENT, FILES_FOLLOW, SERVICE
from deploy.pack import file_digest
from firmware_bridge.errors import DeviceError, InputError
from runtime.files.atomic import atomic_output
from runtime.progress import Progress, no_progress

_SSH_FAILED = 255
# These exit codes are our own scripts'.
_NOT_INSTALLED, _DAMAGED, _NEEDS_PASSWORD, _NOT_RUNNING = 64, 65, 66, 67

# The scripts are constants. Whatever varies reaches them as a quoted argument.
# /var/tmp, since /tmp is in memory on Trixie.
_RECEIVE = f"""
file=$(mktemp /var/tmp/echolimb.XXXXXXXX) || exit
if cat > "$file" && [ "$(sha256sum < "$file")" = "$1  -" ]; then echo "$file"
else rm -f "$file"; exit {_DAMAGED}; fi
"""
_INSTALL = 'python3 -I "$1" --json install; code=$?; rm -f "$1"; exit $code'
_MANAGE = f'[ -d {CURRENT} ] || exit {_NOT_INSTALLED}; exec python3 -I {CURRENT} --json "$@"'
_CONSOLE = f"""
[ -d {CURRENT} ] || exit {_NOT_INSTALLED}
systemctl is-active --quiet {SERVICE} || exit {_NOT_RUNNING}
exec {CURRENT}/bin/echolimb console --attach --internal-for-ssh --json --port "$1"
"""
_CAN_BE_ROOT = f"""
[ "$(id -u)" = 0 ] && echo root && exit
sudo -n true 2> /dev/null || exit {_NEEDS_PASSWORD}
"""


class Remote:
    def __init__(
        self,
        host: str,
        ssh: str = "ssh",
        *,
        say: Callable[[str], None] = lambda text: None,
        ask_password: Callable[[], str] | None = None,
    ) -> None:
        if not re.fullmatch(r"[^\s-]\S*", host) or not host.isprintable():
            raise InputError(f"'{host}' is not a host. Give it as for ssh, such as me@limb.local.")
        try:
            self._ssh = shlex.split(ssh)
        except ValueError as error:
            raise InputError(f"Cannot read the command in --ssh: {error}. Check it.") from error
        if not (self._ssh and shutil.which(self._ssh[0])):
            raise InputError(f"There is no command '{ssh}'. Install OpenSSH, or give --ssh.")
        self._host = host
        self._say = say
        self._ask_password = ask_password
        self._sudo: list[str] | None = None
        self._password = b""

    def send(self, bundle: Path, progress: Progress = no_progress) -> str:
        """Where the bundle now lies on the controller."""
        size = bundle.stat().st_size
        with self._call(_RECEIVE, [file_digest(bundle)]) as call, bundle.open("rb") as file:
            while (chunk := file.read(1 << 18)) and call.send(chunk):
                progress("Sending", file.tell() / size)
            received = call.finish()
        if call.code:
            raise self._failure(call)
        return received.splitlines()[-1]

    def install(self, received: str) -> dict[str, Any]:
        return self._ask(_INSTALL, received, relay=True)

    def status(self) -> dict[str, Any]:
        return self._ask(_MANAGE, "status", as_root=False)

    def roll_back(self) -> dict[str, Any]:
        return self._ask(_MANAGE, "rollback", relay=True)

    def uninstall(self, *, purge: bool) -> dict[str, Any]:
        return self._ask(_MANAGE, "uninstall", *["--purge"] * purge)

    def fetch(
        self, folder: Path, *, overwrite: bool = False, progress: Progress = no_progress
    ) -> dict[str, list[str]]:
        """Copy the recordings and calibrations that `folder` lacks. None leaves the controller."""
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a folder.")
        result: dict[str, list[str]] = {"fetched": [], "present": [], "different": []}
        wanted = []
        for name, digest in self._ask(_MANAGE, "files")["files"].items():
            path = _inside(folder, name)
            if path.is_file() and file_digest(path) == digest:
                result["present"].append(name)
            elif path.exists() and not overwrite:
                result["different"].append(name)
            else:
                wanted.append(name)
        if not wanted:
            return result
        with self._call(_MANAGE, ["send", "--", *wanted], as_root=True) as call:
            call.end_input()
            any(line.strip() == FILES_FOLLOW for line in call.output)  # skip a login's greeting
            try:
                with tarfile.open(fileobj=call.output, mode="r|") as archive:
                    for entry in archive:
                        if entry.name in wanted and (data := archive.extractfile(entry)):
                            progress("Fetching", len(result["fetched"]) / len(wanted))
                            _save(data, _inside(folder, entry.name))
                            result["fetched"].append(entry.name)
            except tarfile.TarError as error:
                call.finish()
                raise self._failure(call) from error
            call.finish()
        if call.code:
            raise self._failure(call)
        return result

    def serve_console(self, on_ready: Callable[[dict[str, str]], None]) -> None:
        """Runs the console there, and a tunnel to it from our loopback, until Ctrl-C.

        `on_ready` gets its `url` and `folder`.
        """
        # A new port each time, since a console whose connection was cut may still hold the last.
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        tunnel = ["-L", f"127.0.0.1:{port}:127.0.0.1:{port}"]
        tunnel += ["-o", "ExitOnForwardFailure=yes", "-o", "ServerAliveInterval=5"]
        with self._call(_CONSOLE, [str(port)], as_root=True, ssh_flags=tunnel) as call:
            for line in call.output:
                if line.startswith(b'{"url":'):  # a login script may speak first
                    on_ready(json.loads(line))
            call.finish()
        if call.code:
            raise self._failure(call)

    def _ask(
        self, script: str, *arguments: str, as_root: bool = True, relay: bool = False
    ) -> dict[str, Any]:
        with self._call(script, arguments, as_root=as_root, relay=relay) as call:
            lines = call.finish().splitlines()
        try:
            answer: dict[str, Any] = dict(json.loads(lines[-1]))  # a login script may speak first
        except (IndexError, TypeError, ValueError) as error:
            raise self._failure(call) from error
        if "error" in answer and call.code == 2:
            raise InputError(f"{self._host}: {answer['error']}")
        if "error" in answer:
            raise DeviceError("update", f"{self._host}: {answer['error']}")
        return answer

    def become_root(self) -> list[str]:
        """The words that run a command as root. The first call may ask for a password."""
        if self._sudo is None:
            with self._call(_CAN_BE_ROOT, ()) as call:
                who = call.finish().split()[-1:]
            if call.code == _NEEDS_PASSWORD and self._ask_password:
                # On standard input, so that it shows in no list of processes.
                self._password = self._ask_password().encode() + b"\n"
                self._sudo = ["sudo", "-S", "-p", ""]
                with self._call("true", (), as_root=True) as call:
                    call.finish()
            else:
                self._sudo = [] if who == ["root"] else ["sudo", "-n"]
            if call.code:
                self._sudo = None
                raise self._failure(call)
        return self._sudo

    @contextlib.contextmanager
    def _call(
        self,
        script: str,
        arguments: Sequence[str],
        *,
        as_root: bool = False,
        relay: bool = False,
        ssh_flags: Sequence[str] = (),
    ) -> Iterator["_Call"]:
        words = [*(self.become_root() if as_root else ()), "sh", "-c", script, "sh", *arguments]
        # -T, since a terminal would mangle a bundle's bytes.
        command = [*self._ssh, *ssh_flags, "-T", "--", self._host, shlex.join(words)]
        with contextlib.closing(_Call(command, self._say if relay else None)) as call:
            if as_root:
                call.send(self._password)
            yield call

    def _failure(self, call: "_Call") -> DeviceError:
        host, said = self._host, " ".join(call.complaints[-3:]).removeprefix("Error: ") or "nothing"
        if call.code == _NOT_INSTALLED:
            return DeviceError("missing", f"{host} has no Echolimb.", "Push a bundle to it.")
        if call.code == _NOT_RUNNING:
            cause = f"The service on {host} is not running."
            return DeviceError("absent", cause, "See why with 'echolimb deploy status'.")
        if call.code == _DAMAGED:
            cause = f"The bundle did not reach {host} whole, so nothing was changed."
            return DeviceError("damaged", cause, "Check its free space, and push again.")
        if call.code == _NEEDS_PASSWORD:
            cause = f"On {host}, sudo wants a password or is not allowed."
            return DeviceError("permission", cause, "Run this from a terminal, to be asked for it.")
        if call.code == _SSH_FAILED:
            cause = f"The connection to {host} failed. ssh says: {said}."
            return DeviceError("unreachable", cause, "Try 'echolimb deploy status' when it works.")
        return DeviceError("failing", f"The command on {host} failed, and says: {said}")


class _Call:
    """One run of ssh."""

    def __init__(self, command: Sequence[str], relay: Callable[[str], None] | None) -> None:
        pipe = subprocess.PIPE
        self._child = child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
        assert child.stdin and child.stdout and child.stderr
        self._input, self.output = child.stdin, child.stdout
        self.code: int | None = None
        self.complaints: list[str] = []
        self._listener = threading.Thread(
            target=self._listen, args=(child.stderr, relay), daemon=True
        )
        self._listener.start()

    def send(self, data: bytes) -> bool:
        try:
            self._input.write(data)
            self._input.flush()  # sudo waits for its password, while we may wait for an answer
        except OSError:
            return False  # `finish` finds out why
        return True

    def end_input(self) -> None:
        with contextlib.suppress(OSError):
            self._input.close()

    def finish(self) -> str:
        self.end_input()
        text = self.output.read().decode(errors="replace")
        self.code = self._child.wait()
        self._listener.join(2.0)  # a shared connection can hold the pipe open long after
        return text

    def close(self) -> None:
        self._child.kill()
        self._child.wait()
        self.end_input()
        self.output.close()

    def _listen(self, pipe: IO[bytes], relay: Callable[[str], None] | None) -> None:
        with pipe:
            for line in pipe:
                self.complaints.append(text := line.decode(errors="replace").strip())
                if relay:
                    relay(text)


def _inside(folder: Path, name: str) -> Path:
    path = folder.joinpath(*PurePosixPath(name).parts)
    if ".." in path.parts[len(folder.parts) :] or not path.is_relative_to(folder) or name[0] == "/":
        raise DeviceError("failing", f"The controller offers '{name}', which is not a file's name.")
    return path


def _save(data: IO[bytes], path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {path.parent}: {error.strerror}. Name another.") from error
    with atomic_output(path, overwrite=True) as file:
        shutil.copyfileobj(data, file)
