from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from echolimb.options import RIG_HELP, refuse_replacing, seed_option
from echolimb.terminal import PATH, force_option, json_option, print_json, say, warn
from firmware_bridge.errors import DeviceError, InputError

if TYPE_CHECKING:
    from runtime.cueing.plan import Plan, Request
    from runtime.cueing.session import Outcome

_LONGEST_S = 24 * 3600


@click.command()
@click.option("--rig", metavar="RIG", required=True, help=RIG_HELP)
@click.option(
    "-o", "--output", metavar="REC", type=PATH, required=True, help="The recording to write."
)
@click.option(
    "--labels",
    metavar="A,B,...",
    help="The gestures to cue. By default rest and six grips or, if the rig measures targets,"
    " traces to follow.",
)
@click.option(
    "--range",
    "ranges",
    metavar="TARGET=LOW:HIGH",
    multiple=True,
    help="How far a target's trace goes. By default 0 to 90 deg, 10 Nm or 20 N.",
)
@click.option("--trials", metavar="N", type=int, help="Each has every gesture once.  [default: 4]")
@click.option(
    "--hold-s", metavar="SECONDS", type=float, help="How long a gesture is cued.  [default: 4]"
)
@click.option(
    "--trial-s", metavar="SECONDS", type=float, help="How long a trace runs.  [default: 20]"
)
@click.option(
    "--rest-s", metavar="SECONDS", type=float, help="The count-down before each cue.  [default: 2]"
)
@click.option(
    "--reaction-s",
    metavar="SECONDS",
    type=float,
    help="Left unlabelled after a cue.  [default: 0.7]",
)
@click.option(
    "--order",
    type=click.Choice(["listed", "shuffled"], case_sensitive=False),
    help="Of the gestures in each trial.  [default: listed]",
)
@click.option("--duration", metavar="SECONDS", type=float, help="Just record, with no cues.")
@click.option("--emulate", is_flag=True, help="Emulate the boards, worn by the virtual wearer.")
@click.option("--fast", is_flag=True, help="Run emulated boards as fast as they will go.")
@click.option(
    "--source", metavar="REC", type=PATH, help="Feed emulated boards from this, keeping its labels."
)
@seed_option("Another shuffle, other traces, another emulated session.")
@force_option
@json_option
def command(
    rig: str,
    output: Path,
    duration: float | None,
    emulate: bool,
    fast: bool,
    source: Path | None,
    seed: int,
    force: bool,
    as_json: bool,
    **cueing: Any,
) -> None:
    """Record cued trials from a rig's boards. No motor is opened.

    Keys: r redoes the last take, space pauses, and q or Ctrl-C finishes early and keeps the rest.
    """
    from echolimb.views.cues import CueView, is_attended
    from runtime.cueing.playback import open_playback
    from runtime.cueing.session import open_recording
    from runtime.rig.file import load_rig
    from runtime.wearer.wearer import VirtualWearer

    refuse_replacing(output, rig)
    loaded = load_rig(rig)
    playback = open_playback(source, loaded, emulate, output) if source else None
    if playback and duration is None:
        duration = playback.recording.duration_s
    given = {key: value for key, value in cueing.items() if value not in (None, ())}
    if duration is None:
        request: Request | Plan = _request(given, seed)
    else:
        request = _uncued(duration, given, "--source" if source else "--duration")

    with open_recording(
        loaded,
        output,
        request,
        playback or VirtualWearer(seed),
        emulate=emulate,
        fast=fast,
        attended=is_attended(),
        overwrite=force,
    ) as session:
        cues = session.recorder.plan.cues
        _warn_of_idle_flags(given, has_traces=bool(cues and cues[0].traces))
        title = f"Recording {output.name}" + " (simulated)" * session.hardware.has_simulated_signals
        with CueView(session.recorder, title, session.act) as view:
            outcome = session.run([view])
    written = output if session.file.is_kept else None
    if as_json:
        print_json(_as_json(outcome, written))
    else:
        say("\n".join(_summary_lines(outcome, written)))
    if outcome.gave_up:
        cause = f"The recording ended early: {outcome.gave_up.rstrip('.')}."
        raise DeviceError("recording", cause, f"'echolimb doctor --rig {rig}' may say why.")
    if written is None:
        click.get_current_context().exit(1)


def _request(given: dict[str, Any], seed: int) -> "Request":
    from runtime.cueing.plan import Request

    keys = dict(given)
    if "labels" in keys:
        keys["labels"] = tuple(label.strip() for label in keys["labels"].strip(", ").split(","))
    keys["ranges"] = dict(map(_range, keys.get("ranges", ())))
    return Request(**keys, seed=seed)


def _range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = text.rpartition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        name = ""
    if not name.strip():
        raise InputError(f"'{text}' is not a range. Write it as in angle=0:90.")
    return name.strip(), (low, high)


def _uncued(duration_s: float, given: dict[str, Any], flag: str) -> "Plan":
    from runtime.cueing.plan import Plan

    if given:
        raise InputError(f"{flag} records with no cues. Leave out {_flag(next(iter(given)))}.")
    if not 0 < duration_s <= _LONGEST_S:
        raise InputError(
            f"The duration must be above 0 and up to {_LONGEST_S} s, not {duration_s}."
        )
    return Plan(uncued_s=duration_s)


def _flag(key: str) -> str:
    return "--range" if key == "ranges" else f"--{key.replace('_', '-')}"


def _warn_of_idle_flags(given: dict[str, Any], *, has_traces: bool) -> None:
    for key in given.keys() & ({"hold_s", "order"} if has_traces else {"trial_s"}):
        cued = "traces, which last --trial-s" if has_traces else "gestures, which last --hold-s"
        warn(f"{_flag(key)} does nothing here: the cues are {cued}.")


def _as_json(outcome: "Outcome", written: Path | None) -> dict[str, object]:
    return {
        "output": written and str(written),
        "simulated": outcome.simulated,
        "duration_s": outcome.duration_s,
        "labels": _distinct([span.label for span in outcome.spans]),
        "trials": _distinct([span.trial for span in outcome.spans]),
        "takes": len(outcome.spans),
        "planned_takes": outcome.planned,
        "redone": outcome.redone,
        "lost": outcome.lost,
        "notes": outcome.notices,
    }


def _summary_lines(outcome: "Outcome", written: Path | None) -> list[str]:
    if written is None:
        return ["Nothing was finished, so nothing was written."]
    facts = [f"{outcome.duration_s:.0f} s"]
    if outcome.planned:
        facts.append(f"{len(outcome.spans)} of {outcome.planned} takes")
    facts += [f"{outcome.redone} redone"] * bool(outcome.redone) + ["simulated"] * outcome.simulated
    lines = [f"Wrote {written}: {', '.join(facts)}."]
    if labels := _distinct([span.label for span in outcome.spans]):
        lines.append(f"Labels: {', '.join(labels)}")
    if lost := [f"{count} of '{name}'" for name, count in outcome.lost.items() if count]:
        lines.append(f"Samples lost: {', '.join(lost)}")
    return lines


def _distinct(texts: list[str]) -> list[str]:
    return [text for text in dict.fromkeys(texts) if text]
