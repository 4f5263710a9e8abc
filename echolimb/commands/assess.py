from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from echolimb.options import RIG_HELP, model_option, seed_option
from echolimb.terminal import PATH, json_option, print_json, progress_bar
from firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from runtime.assessment.results import GestureResults
    from runtime.assessment.status import CuedTest
    from runtime.decoding.decoder import Decoder
    from runtime.rig.file import Rig

_RIG_HELP = f"{RIG_HELP} Its 'control' settings apply."


def _live_options(function: Callable[..., None]) -> Callable[..., None]:
    for option in (
        seed_option("Another order of cues."),
        click.option("--fast", is_flag=True, help="Run emulated boards as fast as they will go."),
        click.option("--emulate", is_flag=True, help="The virtual wearer takes the test."),
    ):
        function = option(function)
    return function


@click.group()
def command() -> None:
    """Measure control as a wearer would notice it. No motor moves."""


@command.command()
@click.argument("recording", metavar="REC", type=PATH)
@model_option
@click.option("--rig", metavar="RIG", help=_RIG_HELP)
@json_option
def control(recording: Path, model: Path, rig: str | None, as_json: bool) -> None:
    """Find wrong movement, flips and delay in a recording.

    REC must be labelled. Each is given before and after smoothing and rejection.
    """
    from echolimb.views.assessment import print_control

    results, simulated = _replayed(recording, model, rig)
    if as_json:
        _print_json(results.control, simulated)
    else:
        print_control(results.control, simulated)


@command.command()
@click.argument("recording", metavar="[REC]", type=PATH, required=False)
@model_option
@click.option("--rig", metavar="RIG", help=_RIG_HELP)
@click.option(
    "--trials",
    metavar="N",
    type=click.IntRange(1, 100),
    help="Each has every gesture once.  [default: 2]",
)
@_live_options
@json_option
def motion(
    recording: Path | None,
    model: Path,
    rig: str | None,
    trials: int | None,
    emulate: bool,
    fast: bool,
    seed: int,
    as_json: bool,
) -> None:
    """Give the motion test, live or from a recording.

    With no REC, it cues the wearer of the rig's boards.
    """
    from echolimb.views.assessment import print_control, print_motion
    from runtime.assessment.motion_test import MotionTest
    from runtime.decoding.decoder import Decoder
    from runtime.rig.file import load_rig

    if recording and (trials or emulate or fast or seed):
        raise InputError(
            "--trials, --emulate, --fast and --seed are for a live test. Leave them out, or REC."
        )
    if recording:
        results, simulated = _replayed(recording, model, rig)
    elif rig:
        loaded, decoder = load_rig(rig), Decoder.load(model)
        test = MotionTest(decoder.labels, loaded.keys.control, trials or 2, seed)
        simulated = _take(test, loaded, decoder, emulate, fast, seed)
        results = test.results()
    else:
        raise InputError("There are no signals to test. Give a recording, or --rig to go live.")
    if as_json:
        _print_json(results, simulated)
    else:
        print_motion(results, simulated)
        print_control(results.control, simulated)


@command.command()
@model_option
@click.option("--rig", metavar="RIG", required=True, help=_RIG_HELP)
@click.option("--trials", metavar="N", default=8, show_default=True, help="Each has one goal.")
@click.option(
    "--tolerance", metavar="SHARE", default=0.05, show_default=True, help="Of each axis's range."
)
@click.option(
    "--dwell-s",
    metavar="SECONDS",
    default=1.0,
    show_default=True,
    help="How long to stay at the goal.",
)
@click.option(
    "--timeout-s", metavar="SECONDS", default=15.0, show_default=True, help="For one trial."
)
@click.option(
    "--pair",
    "pairs",
    metavar="A B",
    nargs=2,
    multiple=True,
    help="Two gestures that undo each other. By default, open and each grip, and the like.",
)
@_live_options
@json_option
def tac(model: Path, rig: str, emulate: bool, fast: bool, as_json: bool, **keys: Any) -> None:
    """Give the Target Achievement Control test.

    The wearer steers a limb on the screen to a goal, and keeps it there.
    """
    from echolimb.views.assessment import print_tac
    from runtime.assessment.tac import TacSettings, TacTest
    from runtime.decoding.decoder import Decoder
    from runtime.rig.file import load_rig

    settings = TacSettings(**keys)
    loaded, decoder = load_rig(rig), Decoder.load(model)
    test = TacTest(decoder.model.card, loaded.keys.control, settings)
    simulated = _take(test, loaded, decoder, emulate, fast, settings.seed)
    if as_json:
        _print_json(test.results(), simulated)
    else:
        print_tac(test.results(), simulated)


def _replayed(path: Path, model: Path, rig: str | None) -> tuple["GestureResults", bool]:
    from runtime.assessment.results import score_replay
    from runtime.decoding.decoder import Decoder
    from runtime.recording.reader import Recording
    from runtime.rig.file import load_rig

    recording, decoder = Recording.open(path), Decoder.load(model)
    with progress_bar() as progress:
        results = score_replay(recording, decoder, load_rig(rig) if rig else None, progress)
    return results, recording.simulated or decoder.model.card.simulated


def _take(
    test: "CuedTest", rig: "Rig", decoder: "Decoder", emulate: bool, fast: bool, seed: int
) -> bool:
    from echolimb.views.assessment import AssessmentView
    from runtime.assessment.session import take_test
    from runtime.wearer.wearer import VirtualWearer

    wearer = VirtualWearer(seed + 1)  # never the session that `simulate` makes by default
    with AssessmentView() as view:
        observers = [view] * (not fast)
        simulated = take_test(test, rig, decoder, wearer, observers, emulate=emulate, fast=fast)
    return simulated or decoder.model.card.simulated


def _print_json(results: object, simulated: bool) -> None:
    import msgspec

    print_json(msgspec.to_builtins(results) | {"simulated": simulated})
