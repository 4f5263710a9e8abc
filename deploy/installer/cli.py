"""`sudo python3 BUNDLE install`, and `sudo python3 /opt/echolimb/current COMMAND`."""

import argparse
import contextlib
import json
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import reports
from .errors import BundleError, InstallError
from .layout import Layout
from .machine import Machine
from .updates import Updater

# Enough for a guard to restart the service. An update that is under way takes longer.
_PATIENCE_S = 20.0


def main(arguments: Sequence[str], origin: Path, layout: Layout, machine: Machine) -> int:
    """`origin` is the bundle, or the release, that this code was started from."""
    options = _parser().parse_args(arguments)
    os.umask(0o022)
    try:
        result = _obey(options, origin.absolute(), layout, machine)
    except (InstallError, OSError) as error:
        hint = " Run this with sudo." if isinstance(error, PermissionError) else ""
        if options.json:
            print(json.dumps({"error": f"{error}{hint}"}))
        else:
            _say(f"Error: {error}{hint}")
        return 2 if isinstance(error, BundleError) else 1
    if result is not None and (options.json or options.command in ("status", "files")):
        print(json.dumps(result, indent=None if options.json else 1))
    elif result and "releases" in result:
        print("Release {release} is current: {rig} with {model}.".format(**result["releases"][0]))
    return 0


def _obey(
    options: argparse.Namespace, origin: Path, layout: Layout, machine: Machine
) -> dict[str, Any] | None:
    if options.command == "files":
        return {"files": reports.checksums(layout)}
    if options.command == "send":
        reports.send_files(layout, options.names, sys.stdout.buffer)
        return None
    if options.command != "status":
        updater = Updater(layout, machine, _say)
        with updater.turn(math.inf if options.command == "recover" else _PATIENCE_S):
            match options.command:
                case "install":
                    updater.install(origin)
                case "rollback":
                    updater.roll_back()
                case "uninstall":
                    updater.uninstall(purge=options.purge)
                    return {"kept": None if options.purge else str(layout.state)}
                case "recover":
                    return None
    return reports.status(layout, machine)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Installs and manages Echolimb on a controller.")
    parser.add_argument("--json", action="store_true", help="one line of JSON, for errors too")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("install", help="install the bundle that is being run")
    commands.add_parser("status", help="the service and the releases")
    commands.add_parser("rollback", help="go back one release")
    commands.add_parser("recover", help="undo an interrupted update")
    commands.add_parser("files", help="list recordings and calibrations")
    commands.add_parser("send", help="send some, for 'deploy fetch'").add_argument(
        "names", nargs="*"
    )
    uninstall = commands.add_parser("uninstall", help="remove all but the wearer's files")
    uninstall.add_argument("--purge", action="store_true", help="remove those too")
    return parser


def _say(text: str) -> None:
    with contextlib.suppress(OSError):  # an update carries on when its connection drops
        print(text, file=sys.stderr, flush=True)
