"""Debian roots of the tests' own. The installer is never run against this machine."""

import os
import shlex
import shutil
import subprocess
import time
from pathlib import Path

import pytest

PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def require(*tools, root=False):
    missing = [
        tool for tool in tools if not shutil.which(tool, path=os.environ["PATH"] + ":" + PATH)
    ]
    missing += ["root"] * (root and os.geteuid() != 0)
    if missing:
        unavailable(f"needs {', '.join(missing)} (.ci/run lists the packages)")


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def run(*words, check=True, **options):
    words = [str(word) for word in words]
    options.setdefault("env", os.environ | {"PATH": os.environ["PATH"] + ":" + PATH})
    if "input" not in options:
        options["stdin"] = subprocess.DEVNULL
    result = subprocess.run(words, capture_output=True, text=True, timeout=900, **options)
    assert not (check and result.returncode), f"{shlex.join(words)}\n{result.stdout}{result.stderr}"
    return result


def wait_for(condition, what, timeout_s=300):
    deadline_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.25)
    return found


def bootstrap(root, suite, *options):
    """From this machine's own Debian mirror. ECHOLIMB_ROOTS names a folder to keep roots in."""
    if kept := os.environ.get("ECHOLIMB_ROOTS"):
        original = Path(kept, f"{suite}-{root.name}")
        if not original.exists():
            _mmdebstrap(root.with_name("new"), suite, options)
            shutil.move(root.with_name("new"), original)
        run("cp", "-a", original, root)
    else:
        _mmdebstrap(root, suite, options)


def _mmdebstrap(root, suite, options):
    listed = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").stdout
    if not listed:
        unavailable("needs a Debian mirror: run 'apt-get update' on Debian")
    keyring = "/usr/share/keyrings/debian-archive-keyring.gpg"
    source = f"deb [signed-by={keyring}] {listed.split()[0]} {suite} main"
    run("mmdebstrap", "--quiet", *options, suite, root, source)
