import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from echolimb.terminal import PATH, json_option, print_json, printable, say
from firmware_bridge.errors import DeviceError, InputError

_VERBS = ("status", "release", "stop", "reset", "arm", "disarm", "calibrate", "load")
_LOAD_WITHIN_S = 60.0
_ASK_EVERY_S = 0.05


@click.command()
@click.argument("verb", metavar="VERB", type=click.Choice(_VERBS, case_sensitive=False))
@click.argument("model", type=PATH, required=False)
@click.option("--socket", "path", metavar="PATH", type=PATH, help="Which one, if several run.")
@json_option
def command(verb: str, model: Path | None, path: Path | None, as_json: bool) -> None:
    """Ask a running controller how it is, or tell it what to do.

    \b
    status      gives the state and its reason, the joints and the timing
    release     opens the grasp, in any state
    stop        holds still until a reset; goes to every controller
    reset       clears a stop or a fault
    disarm      holds still until 'arm'
    arm         lets the limb move, once the wearer rests
    calibrate   cues the wearer, with the limb itself, and refits the model
    load MODEL  holds still, and changes to this model
    """
    import msgspec

    from runtime.loop.control_client import ask_all, find_controller, find_controllers

    if (verb == "load") != (model is not None):
        raise InputError("'load' needs a model, and no other verb takes one: control load MODEL.")
    if verb in ("load", "calibrate"):
        _change_model(path or find_controller(), model, as_json)
        return
    paths = [path] if path else find_controllers() if verb == "stop" else [find_controller()]
    results = ask_all(paths, verb)
    # Only now, since these load the whole controller, and a stop must not wait for that.
    from echolimb.views.live import status_lines
    from runtime.loop.status import Status

    errors = [result for result in results.values() if isinstance(result, DeviceError)]
    answers = {at: result for at, result in results.items() if isinstance(result, dict)}
    if as_json and answers:
        each = [answer | {"socket": str(at)} for at, answer in answers.items()]
        print_json(each[0] | ({"others": each[1:]} if verb == "stop" else {}))
    elif not as_json:
        for answer in answers.values():
            lines = status_lines(msgspec.convert(answer, Status))
            say("\n".join(lines if verb == "status" else lines[:1]))
    if errors:
        raise DeviceError(errors[0].fault, " ".join(map(str, errors)))


def _change_model(path: Path, model: Path | None, as_json: bool) -> None:
    """Loads `model` or, with none, calibrates."""
    from runtime.loop.control_client import TIMEOUT_S, ControlClient

    with ControlClient(path, _LOAD_WITHIN_S if model else TIMEOUT_S) as client:
        if model:
            status = client.ask("load", path=str(model.absolute()))
        else:
            status = _follow_calibration(client.ask)
    outcome = status["calibration"]
    if as_json:
        print_json(status | {"socket": str(path)})
    else:
        say(f"The model is now {status['model']}." if model else outcome["message"])
    if not (model or outcome["is_accepted"]):
        raise click.exceptions.Exit(1)


def _follow_calibration(ask: Callable[[str], dict[str, Any]]) -> dict[str, Any]:
    """Says each cue as it comes, and gives the last status. Ctrl-C cancels by disarming."""
    status, shown = ask("calibrate"), ""
    try:
        while (now := status["calibration"])["phase"] != "idle":
            line = (now["cue"] or "follow the sweep") if now["phase"] == "cueing" else "fitting"
            if line != shown:
                click.echo(printable(shown := line), err=True)
            time.sleep(_ASK_EVERY_S)
            status = ask("status")
    except KeyboardInterrupt:
        click.echo("Disarming. 'echolimb control arm' undoes that.", err=True)
        ask("disarm")
        raise
    return status
