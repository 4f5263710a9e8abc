from pathlib import Path

import click

from echolimb.terminal import PATH, json_option, print_json, say

_VERBS = ("status", "release", "stop", "reset", "arm", "disarm")


@click.command()
@click.argument("verb", type=click.Choice(_VERBS, case_sensitive=False))
@click.option("--socket", "path", metavar="PATH", type=PATH, help="Which one, if several run.")
@json_option
def command(verb: str, path: Path | None, as_json: bool) -> None:
    """Ask a running controller how it is, or tell it what to do.

    \b
    release  opens the grasp, in any state
    stop     holds still until a reset; goes to every controller
    reset    clears a stop or a fault
    disarm   holds still until 'arm'
    """
    import msgspec

    from echolimb.live_view import status_lines
    from firmware_bridge.errors import DeviceError
    from runtime.loop.control_client import ask_all, find_controller, find_controllers
    from runtime.loop.status import Status

    paths = [path] if path else find_controllers() if verb == "stop" else [find_controller()]
    results = ask_all(paths, verb)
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
