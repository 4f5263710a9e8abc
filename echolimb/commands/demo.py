import shlex
import tempfile
from pathlib import Path

import click

from echolimb.extras import needs_extra
from echolimb.terminal import PATH, force_option, json_option, print_json, say
from firmware_bridge.errors import InputError


@click.command()
@click.option(
    "-o", "--output", metavar="FOLDER", type=PATH, help="Keep the recordings and the model here."
)
@force_option
@json_option
def command(output: Path | None, force: bool, as_json: bool) -> None:
    """Simulate a wearer, train, and drive an emulated hand. Needs no hardware."""
    with needs_extra("The demo"):
        import export.training.train  # noqa: F401 - a missing extra shows before any waiting
    from echolimb.demo import RIG, run_demo

    if output:
        try:
            output.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {output}: {error.strerror}.") from error
    with tempfile.TemporaryDirectory(prefix="echolimb-demo-") as scratch:
        result = run_demo(output or Path(scratch), force, lambda text: click.echo(text, err=True))
    if as_json:
        print_json(result)
    else:
        missed = [grip for grip in result.cued if grip not in result.reached]
        say(f"\nAll simulated: {result.accuracy:.1%} of raw decisions right on held-out trials.")
        say(
            f"The hand reached {len(result.reached)} of {len(result.cued)} cued grips"
            + (f" (not {', '.join(missed)})" if missed else "")
            + f", from {result.run.decisions} decisions and {result.run.commands} commands."
        )
        recording, model = (
            shlex.quote(str((output or Path()) / name)) for name in ("training.mcap", "hand.onnx")
        )
        say("\nTry next (in a clone, first run '. .venv/bin/activate'):")
        if not output:
            say(f"  echolimb simulate -o {recording}\n  echolimb train {recording} -o {model}")
        say(f"  echolimb replay {recording} --model {model} --speed 2")
        say(f"  echolimb run --rig {RIG} --model {model} --emulate")
        say("  echolimb import YOUR_DATA.csv -o mine.mcap")
    if not result.reached:
        raise SystemExit(1)
