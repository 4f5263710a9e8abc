from pathlib import Path

import click

from echolimb.terminal import PATH, json_option, print_json, progress_bar, say, warn


@click.command()
@click.argument("recording", metavar="REC", type=PATH)
@click.option("--model", required=True, type=PATH, help="The .onnx file.")
@click.option("--rig", metavar="RIG", help="A built-in rig or a file. Its actuators are emulated.")
@click.option(
    "--speed",
    type=click.FloatRange(0.01, 1000),
    help="Pace it and show the joints: 1 is real time. By default, as fast as possible.",
)
@json_option
def command(
    recording: Path, model: Path, rig: str | None, speed: float | None, as_json: bool
) -> None:
    """Bench test: run a recording through the whole controller."""
    from echolimb.live_view import LiveView, event_line, summary_lines
    from runtime.decoding.decoder import Decoder
    from runtime.recording.reader import Recording
    from runtime.replay.replay import Bench
    from runtime.rig.file import load_rig

    opened = Recording.open(recording)
    with Bench(opened, Decoder.load(model), load_rig(rig) if rig else None) as bench:
        if speed:
            title = f"Replay of {recording.name}" + " (simulated)" * opened.simulated
            with LiveView(bench.controller, title) as view:
                summary = bench.run([view], speed)
        else:
            with progress_bar() as progress:
                summary = bench.run(progress=progress)
            for notice in summary.notices:
                warn(notice)
    if as_json:
        print_json(summary)
        return
    events = [] if speed else map(event_line, summary.events)
    say("\n".join([*events, *summary_lines(summary)]))
