"""Lets a command on the controller work as the service does, among the service's files."""

import os
import pwd
from pathlib import Path

from deploy.installer.layout import STATE, USER
from firmware_bridge.errors import InputError

_UMASK = 0o027  # as in the unit


def become_service_user() -> Path:
    """Gives up root for good. Returns the service's folder.

    What is then written there, the service can read, and `deploy fetch` finds.
    """
    try:
        user = pwd.getpwnam(USER)
    except KeyError as error:
        raise InputError(f"There is no user '{USER}'. Install a bundle again.") from error
    if os.geteuid() not in (0, user.pw_uid):
        raise InputError(f"Only root or the user '{USER}' may use {STATE}. Run this with sudo.")
    if os.geteuid() == 0:
        os.setgroups([])
        os.setgid(user.pw_gid)
        os.setuid(user.pw_uid)
    os.umask(_UMASK)
    os.chdir(STATE)
    return Path(STATE)
