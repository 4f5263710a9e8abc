from pathlib import Path

import click

from echolimb.options import Number
from echolimb.terminal import PATH, json_option, print_json, print_table, progress_bar, say
from runtime.loop.real_time import use_one_blas_thread


@click.command()
@click.option("--model", type=PATH, help="Also time this .onnx file's decisions.")
@click.option(
    "--duration",
    "duration_s",
    metavar="SECONDS",
    type=Number(1, 600),
    default=12,
    show_default=True,
    help="How long each rig runs. Longer gives a surer p99.",
)
@json_option
def command(model: Path | None, duration_s: float, as_json: bool) -> None:
    """Measure speed and memory on this machine.

    It takes about a minute. Signals are simulated and devices emulated: it needs no data, and
    moves nothing.
    """
    use_one_blas_thread()
    from runtime.bench import figures
    from runtime.decoding.decoder import Decoder

    own = Decoder.load(model) if model else None
    with progress_bar() as progress:
        found = figures.measure(duration_s, own, progress)
    if as_json:
        print_json(found)
        return
    say(figures.machine_text(found) + "\nSignals are simulated, and devices emulated.\n")
    print_table(figures.TIME_HEADS, figures.time_rows(found))
    say()
    print_table(figures.RIG_HEADS, figures.rig_rows(found))
    say(f"\nsEMG replays at {found.replay_times_real_time:.0f} times real time.")
