from pathlib import Path

import click

from echolimb.terminal import json_option, print_json, say


@click.command()
@click.argument("file")
@json_option
def command(file: str, as_json: bool) -> None:
    """Describe a recording, a model or a rig.

    FILE may also be the name of a built-in rig.
    """
    from echolimb.views import descriptions
    from runtime.files.kinds import file_kind

    path = Path(file)
    is_name = not path.exists() and not path.suffix and len(path.parts) == 1
    kind = "other" if is_name else file_kind(path)
    if kind == "model" or (kind == "other" and path.suffix.casefold() == ".onnx"):
        facts, lines = descriptions.of_model(path)
    elif kind == "other" and path.suffix.casefold() in ("", ".yaml", ".yml"):
        facts, lines = descriptions.of_rig(file)
    else:
        facts, lines = descriptions.of_recording(path)
    if as_json:
        print_json(facts)
    else:
        say("\n".join(lines))
