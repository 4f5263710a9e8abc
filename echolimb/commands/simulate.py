from pathlib import Path

import click

from echolimb.options import seed_option
from echolimb.terminal import (
    PATH,
    force_option,
    json_option,
    print_json,
    print_table,
    progress_bar,
    say,
    warn,
)


@click.command()
@click.option(
    "--recipe",
    default="default",
    show_default=True,
    metavar="NAME",
    help="Whose protocol and sensors to use: default, default-continuous, finger-gestures,"
    " arm-gestures, elbow-angle-torque, ankle-moment or wrist-angle. Or a recipe based on one,"
    " or a protocol file.",
)
@seed_option("Another session of the same person.")
@click.option("--person", metavar="N", default=0, help="Another anatomy.")
@click.option(
    "--trials", metavar="N", type=int, help="How many trials, in place of the protocol's number."
)
@click.option("--hold-s", metavar="SECONDS", type=float, help="How long each gesture is held.")
@click.option("--trial-s", metavar="SECONDS", type=float, help="How long a continuous trial lasts.")
@click.option(
    "--shift-mm", metavar="MM", default=0.0, help="Turn the sensors this far round the limb."
)
@click.option(
    "--mains-hz", metavar="HZ", default=50.0, show_default=True, help="The frequency of the hum."
)
@click.option(
    "-o", "--output", metavar="REC", type=PATH, required=True, help="The recording to write."
)
@force_option
@json_option
def command(
    recipe: str,
    seed: int,
    person: int,
    trials: int | None,
    hold_s: float | None,
    trial_s: float | None,
    shift_mm: float,
    mains_hz: float,
    output: Path,
    force: bool,
    as_json: bool,
) -> None:
    """Make a labelled recording from the virtual wearer."""
    from runtime.wearer.simulate import simulate

    with progress_bar() as progress:
        made = simulate(
            output,
            _protocol_for(recipe),
            seed,
            trials=trials,
            hold_s=hold_s,
            trial_s=trial_s,
            person=person,
            shift_mm=shift_mm,
            mains_hz=mains_hz,
            overwrite=force,
            progress=progress,
        )
    notes = []
    if hold_s is not None and made.protocol.tracking:
        notes.append("This protocol holds no gestures, so --hold-s did nothing. Use --trial-s.")
    if trial_s is not None and made.protocol.gestures:
        notes.append(
            "This protocol has no continuous targets, so --trial-s did nothing. Use --hold-s."
        )
    for note in notes:
        warn(note)
    if as_json:
        print_json(
            {
                "output": str(output),
                "simulated": True,
                "recipe": recipe,
                "seed": seed,
                "person": person,
                "shift_mm": shift_mm,
                "duration_s": made.duration_s,
                "streams": [
                    {"name": s.name, "kind": s.kind, "channels": s.channels, "rate_hz": s.rate_hz}
                    for s in made.streams
                ],
                "labels": made.labels,
                "targets": [spec.name for spec in made.streams if spec.role == "target"],
                "trials": [str(number + 1) for number in range(made.protocol.trials)],
                "notes": notes,
            }
        )
        return
    count = made.protocol.trials
    say(f"Wrote {output}: {made.duration_s:.0f} s, {count} trial{'s' * (count != 1)}, simulated.")
    print_table(("Stream", "Holds"), [(spec.name, spec.describe()) for spec in made.streams])
    if made.labels:
        say(f"Labels: {', '.join(made.labels)}")


def _protocol_for(recipe: str) -> str:
    """A recipe that is based on a built-in one is performed as that one is."""
    from export.recipes.recipe import built_in_origin
    from firmware_bridge.errors import InputError

    try:
        return built_in_origin(recipe) or recipe
    except InputError:  # not a recipe, so it is for the wearer to read or refuse
        return recipe
