import contextlib
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from echolimb.options import RIG_HELP, model_option
from echolimb.terminal import (
    PATH,
    force_option,
    json_option,
    print_json,
    print_table,
    printable,
    progress_bar,
    say,
    warn,
)
from firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from deploy.remote import Remote

_SYSTEMS = ("bookworm", "trixie")


@click.group()
def command() -> None:
    """Put Echolimb on a Raspberry Pi, and keep it up to date."""


@command.command()
@click.option("--rig", metavar="RIG", required=True, help=RIG_HELP)
@model_option
@click.option(
    "-o",
    "--output",
    type=PATH,
    default="echolimb-bundle.zip",
    show_default=True,
    help="The bundle.",
)
@click.option(
    "--os",
    "systems",
    type=click.Choice(_SYSTEMS, case_sensitive=False),
    multiple=True,
    help="Pack for this Raspberry Pi OS alone, which halves the size. By default, for both.",
)
@click.option(
    "--machine",
    type=click.Choice(["aarch64", "x86_64"]),
    default="aarch64",
    help="x86_64 is for a bench computer that runs Debian.",
)
@click.option("--wheels", metavar="FOLDER", type=PATH, help="Take wheels from here, not from pip.")
@click.option(
    "--with", "drivers", metavar="WHEEL", multiple=True, help="Add a driver's wheel or package."
)
@click.option(
    "--emulate", is_flag=True, help="The service emulates every device: to try a bare Pi."
)
@force_option
@json_option
def pack(
    rig: str,
    model: Path,
    output: Path,
    systems: tuple[str, ...],
    machine: str,
    wheels: Path | None,
    drivers: tuple[str, ...],
    emulate: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Make one file with all that the Pi needs."""
    from deploy.pack import pack

    with progress_bar() as progress:
        packed = pack(
            rig,
            model,
            output,
            systems=systems or _SYSTEMS,
            machine=machine,
            wheel_folder=wheels,
            drivers=drivers,
            emulate=emulate,
            overwrite=force,
            progress=progress,
        )
    for note in packed.notes:
        warn(note)
    if as_json:
        print_json(packed)
    else:
        say(
            f"Wrote {output} ({packed.bytes / 1e6:.0f} MB): Echolimb {packed.version} for"
            f" {' and '.join(packed.systems)}, {rig} and {model.name}"
            f"{' (simulated)' * packed.simulated}."
        )


@command.command()
@click.argument("bundle", type=PATH)
@click.argument("target", type=PATH)
@click.option(
    "--pi",
    type=click.Choice(["zero2", "3", "4", "5"], case_sensitive=False),
    help="The model. By default, the card suits every one that it can.",
)
@click.option("--dry-run", is_flag=True, help="Show what would change, and write nothing.")
@json_option
def flash(bundle: Path, target: Path, pi: str | None, dry_run: bool, as_json: bool) -> None:
    """Put BUNDLE on a card, to install at its next boot.

    TARGET is the card's mounted boot partition, or a Raspberry Pi OS .img file.
    """
    from deploy.card.flash import flash

    with progress_bar() as progress:
        flashed = flash(bundle, target, pi=pi, dry_run=dry_run, progress=progress)
    for note in flashed.notes:
        warn(note)
    if as_json:
        print_json(flashed)
        return
    say(f"{'Would write' if dry_run else 'Wrote'} to {target}: {', '.join(flashed.written)}")
    say(f"  config.txt gains: {' '.join(flashed.config) or 'nothing'}")
    say(f"  cmdline.txt is: {flashed.cmdline}")
    if not dry_run:
        say("Eject it and start the Pi. The outcome will be in echolimb/install.log on the card.")


def _over_ssh(function: Callable[..., None]) -> Callable[..., None]:
    ssh_option = click.option(
        "--ssh",
        metavar="COMMAND",
        default="ssh",
        envvar="ECHOLIMB_SSH",
        help="How to reach HOST, such as 'ssh -p 2222'.",
    )
    return click.argument("host")(ssh_option(json_option(function)))


@command.command()
@_over_ssh
@click.argument("bundle", type=PATH, required=False)
@click.option("--model", type=PATH, help="Replace only the model, with this .onnx file.")
def push(host: str, bundle: Path | None, model: Path | None, ssh: str, as_json: bool) -> None:
    """Install BUNDLE, or a model, on HOST. This restarts the controller.

    If the new release fails its self-test or does not become ready, the old one runs.
    """
    from deploy.pack import pack_model, read_bundle

    if (bundle is None) == (model is None):
        raise InputError("Give either a bundle or --model MODEL.")
    remote = _remote(host, ssh)
    with tempfile.TemporaryDirectory() as folder:
        bundle = bundle or Path(folder, "model.zip")
        if model:
            pack_model(model, bundle)
        read_bundle(bundle)
        remote.become_root()  # a prompt must not come under the progress bar
        with progress_bar() as progress:
            received = remote.send(bundle, progress)
    _show_status(remote.install(received), as_json)


@command.command()
@_over_ssh
def status(host: str, ssh: str, as_json: bool) -> None:
    """Show the service and the releases on HOST. Exits 1 unless it is ready."""
    found = _remote(host, ssh).status()
    _show_status(found, as_json, with_log=True)
    if not found["ready"]:
        click.get_current_context().exit(1)


@command.command()
@_over_ssh
def rollback(host: str, ssh: str, as_json: bool) -> None:
    """Go back one release on HOST. This restarts the controller."""
    _show_status(_remote(host, ssh).roll_back(), as_json)


@command.command()
@_over_ssh
def console(host: str, ssh: str, as_json: bool) -> None:
    """Open the fitting console of HOST, through an ssh tunnel. It runs until Ctrl-C."""

    def announce(ready: dict[str, str]) -> None:
        if as_json:
            print_json(ready)
        else:
            say(f"Open this in a browser on this computer:\n\n    {ready['url']}\n")
            say(f"Files go in {ready['folder']} on {host}. Ctrl-C ends the console.")

    remote = _remote(host, ssh)
    with contextlib.suppress(KeyboardInterrupt):
        remote.serve_console(announce)


@command.command()
@_over_ssh
@click.option("-o", "--output", metavar="FOLDER", type=PATH, required=True, help="To copy into.")
@force_option
def fetch(host: str, output: Path, force: bool, ssh: str, as_json: bool) -> None:
    """Copy the faults, calibrations and the console's files from HOST."""
    remote = _remote(host, ssh)
    remote.become_root()
    with progress_bar() as progress:
        result = remote.fetch(output, overwrite=force, progress=progress)
    for name in result["different"]:
        warn(f"{output / name} differs from the controller's, and was kept. --force replaces it.")
    if as_json:
        print_json(result)
    else:
        say(f"Fetched {len(result['fetched'])} to {output}; {len(result['present'])} were there.")


@command.command()
@_over_ssh
@click.option("--purge", is_flag=True, help="Delete the recordings and calibrations too.")
def uninstall(host: str, purge: bool, ssh: str, as_json: bool) -> None:
    """Stop Echolimb on HOST, and remove it."""
    result = _remote(host, ssh).uninstall(purge=purge)
    if as_json:
        print_json(result)
    else:
        say(
            "Removed."
            + (f" The wearer's files stay in {result['kept']}." if result["kept"] else "")
        )


def _remote(host: str, ssh: str) -> "Remote":
    from deploy.remote import Remote

    def ask_password() -> str:
        return str(click.prompt(f"Password for sudo on {host}", hide_input=True, err=True))

    return Remote(
        host,
        ssh,
        say=lambda text: click.echo(printable(text), err=True),
        ask_password=ask_password if sys.stdin.isatty() else None,
    )


def _show_status(status: dict[str, Any], as_json: bool, *, with_log: bool = False) -> None:
    if as_json:
        print_json(status)
        return
    says = f": {status['says']}" if status["says"] else ""
    say(f"{'Ready' if status['ready'] else 'Not ready'}, {status['service']}{says}")
    if status["restarts"]:
        say(f"Restarts: {status['restarts']}")
    if status["on_trial"]:
        say("An update is on trial, so what runs is not yet the current release.")
    rows = [
        (
            f"{release['release']}{' (current)' * (index == 0)}",
            release["version"],
            release["rig"],
            release["model"] + " (simulated)" * release["simulated"],
            release["model_sha256"][:12],
        )
        for index, release in enumerate(status["releases"])
    ]
    print_table(("release", "version", "rig", "model", "checksum"), rows)
    if with_log and status["log"]:
        say("\n  ".join(["The end of its log:", *status["log"]]))
