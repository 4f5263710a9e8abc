import sys
from pathlib import Path

import click

from echolimb.options import (
    RIG_HELP,
    Number,
    from_option,
    model_option,
    refuse_replacing,
    to_option,
)
from echolimb.terminal import (
    PATH,
    force_option,
    json_option,
    print_json,
    printable,
    progress_bar,
    say,
)
from firmware_bridge.errors import InputError

# Each of these flags, and those that cannot be given with it.
_CLASHES = {
    "real": ("faults", "monitor", "speed", "against"),
    "against": ("speed", "output"),
}


@click.command()
@click.argument("recording", metavar="REC", type=PATH)
@model_option
@click.option("--rig", metavar="RIG", help=f"{RIG_HELP} Its actuators are emulated.")
@click.option(
    "--speed",
    metavar="TIMES",
    type=Number(0.01, 1000),
    help="Pace it and show the joints: 1 is real time. By default, as fast as possible.",
)
@click.option(
    "--fault",
    "faults",
    metavar="SPEC",
    multiple=True,
    help="Inject a fault, such as 'zero,on=emg,channel=3,at=2,for=1'. May be repeated.",
)
@from_option
@to_option
@click.option("--monitor", is_flag=True, help="Judge the bytes on the wire, as --fault does.")
@click.option("--against", metavar="MODEL2", type=PATH, help="Compare with a second model.")
@click.option("--real", is_flag=True, help="Move the rig's real actuators, after asking.")
@click.option("--yes", is_flag=True, help="With --real: do not ask.")
@click.option("-o", "--output", metavar="REC", type=PATH, help="Save the replay as a recording.")
@force_option
@json_option
def command(
    recording: Path,
    model: Path,
    rig: str | None,
    speed: float | None,
    faults: tuple[str, ...],
    from_s: float,
    to_s: float | None,
    monitor: bool,
    against: Path | None,
    real: bool,
    yes: bool,
    output: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Run a recording through the whole controller.

    With no --rig, it drives an emulated Ability Hand. Exits 1 if the monitor finds a limit broken.
    """
    from echolimb import bench_tests
    from echolimb.views.live import summary_lines
    from echolimb.views.replays import comparison_lines, replay_lines
    from runtime.decoding.decoder import Decoder
    from runtime.recording.excerpt import Excerpt
    from runtime.recording.reader import Recording
    from runtime.replay.comparison import compare_models
    from runtime.replay.faults.kinds import parse_fault
    from runtime.replay.replay import Bench
    from runtime.rig.file import load_rig

    _refuse_clashes(click.get_current_context())
    refuse_replacing(output, recording, model, against, rig)
    injected = [parse_fault(spec) for spec in faults]
    opened, decoder = Recording.open(recording), Decoder.load(model)
    if from_s or to_s is not None:
        opened = Excerpt(opened, from_s, opened.duration_s if to_s is None else to_s)
    loaded = load_rig(rig) if rig else None
    result: object
    if real:
        if loaded is None:
            raise InputError("--real needs --rig, to say which limb may move. Add it.")
        if not yes:
            _confirm(", ".join(loaded.keys.actuators), opened.duration_s)
        result = run = bench_tests.replay_real(opened, decoder, loaded, output, force)
        lines, judged = summary_lines(run), []
    elif against:
        with progress_bar() as progress:
            both = compare_models(
                opened, decoder, Decoder.load(against), loaded, injected, progress
            )
        lines = comparison_lines(both, [str(model), str(against)])
        result, judged = both, [both.first, both.second]
    else:
        with Bench(opened, decoder, loaded, injected, monitor=monitor) as bench:
            result = summary = bench_tests.replay_emulated(bench, speed, output, force)
        lines, judged = replay_lines(summary, with_events=not speed), [summary]
    if as_json:
        print_json(result)
    else:
        say("\n".join(lines))
    if any(each.monitor and each.monitor.violations for each in judged):
        raise SystemExit(1)


def _refuse_clashes(context: click.Context) -> None:
    flags = {parameter.name: parameter.opts[-1] for parameter in context.command.params}
    for name, others in _CLASHES.items():
        for other in others:
            if context.params[name] and context.params[other]:
                raise InputError(f"{flags[name]} cannot be used with {flags[other]}. Remove one.")


def _confirm(actuators: str, duration_s: float) -> None:
    click.echo(
        f"This moves the real {printable(actuators)} for {duration_s:.0f} s. Take it off the"
        " wearer, fix it down and keep clear. Ctrl-C stops it.\nType 'move' to go on: ",
        err=True,
        nl=False,
    )
    if sys.stdin.readline().strip().casefold() != "move":
        raise InputError("Not confirmed, so nothing was moved. Type 'move', or add --yes.")
