import time
from pathlib import Path

import click

from echolimb.options import RIG_HELP, duration_option, model_option, refuse_replacing
from echolimb.terminal import PATH, force_option, json_option, print_json, say, warn
from runtime.loop.real_time import use_one_blas_thread


@click.command()
@click.option("--rig", metavar="RIG", required=True, help=RIG_HELP)
@model_option
@click.option("--emulate", is_flag=True, help="Emulate every device, worn by the virtual wearer.")
@click.option("--source", metavar="REC", type=PATH, help="Feed emulated boards from a recording.")
@click.option("-o", "--output", metavar="REC", type=PATH, help="Record the run, to replay it.")
@duration_option
@click.option(
    "--black-box",
    metavar="FOLDER",
    type=PATH,
    help="Where a fault saves the last minutes. By default, in your state folder.",
)
@click.option(
    "--calibrations",
    metavar="FOLDER",
    type=PATH,
    help="Where calibrations are saved. The newest one of --model there is used in its place.",
)
# Private, like every hidden flag. It starts disarmed, leaves the virtual wearer to be directed,
# and ends when its input closes.
@click.option("--internal-for-console", "for_console", is_flag=True, hidden=True)
@force_option
@json_option
def command(
    rig: str,
    model: Path,
    emulate: bool,
    source: Path | None,
    output: Path | None,
    duration_s: float | None,
    black_box: Path | None,
    calibrations: Path | None,
    for_console: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Run the live controller, until Ctrl-C.

    It reads the rig's boards, decodes, and moves its actuators once the wearer has rested.
    """
    use_one_blas_thread()
    from echolimb.views.live import LiveView, summary_lines
    from runtime.control.messages import Request
    from runtime.decoding.decoder import Decoder
    from runtime.loop.display import Display
    from runtime.loop.hardware import NoSignals
    from runtime.loop.lifeline import end_with_stdin
    from runtime.loop.session import open_session
    from runtime.rig.file import load_rig

    if for_console:
        end_with_stdin()
    refuse_replacing(output, model, rig)
    loaded = load_rig(rig)
    decoder = Decoder.load(model)
    actor = playback = None
    if source or emulate or any(board.emulated for board in loaded.boards):
        from runtime.cueing.playback import open_playback
        from runtime.loop.acting import Actor

        playback = open_playback(source, loaded, emulate, output) if source else None
        actor = None if playback else Actor(decoder.model.card)
    with open_session(
        loaded,
        decoder,
        actor.wearer if actor else playback or NoSignals(),
        emulate=emulate,
        record=output,
        overwrite=force,
        black_box=black_box,
        calibrations=calibrations,
    ) as session:
        if playback:
            playback.check(session.hardware.streams, loaded.name, needs_targets=False)
            playback.start(time.monotonic_ns())
        elif actor:
            actor.is_directed = for_console
            session.observers.append(actor)
            session.control.verbs["wearer"] = actor.direct
        elif decoder.model.card.simulated:
            session.tell("This model was trained on simulated signals. It will not fit a person.")
        if for_console:
            session.loop.request(Request.DISARM)
        session.observers.append(Display(session, loaded))
        title = "Echolimb" + " (simulated)" * session.simulated
        with LiveView(session.controller, title, lambda: actor.cue if actor else "") as view:
            summary = session.run([view], duration_s)
    for note in session.loop.take_notices():  # from closing
        summary.notes.append(note)
        warn(note)
    if as_json:
        print_json(summary)
    else:
        say("\n".join(summary_lines(summary)))
