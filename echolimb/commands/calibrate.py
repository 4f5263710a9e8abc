from pathlib import Path

import click

from echolimb.terminal import PATH, force_option, json_option, print_json, progress_bar, say, warn


@click.command()
@click.argument("model", type=PATH)
@click.argument("recording", metavar="REC", type=PATH)
@click.option("-o", "--output", metavar="MODEL2", required=True, type=PATH, help="The new model.")
@force_option
@json_option
def command(model: Path, recording: Path, output: Path, force: bool, as_json: bool) -> None:
    """Refit a model from a short recording, and keep the old one.

    REC holds one repetition of each gesture, or a sweep of each target. A result that is worse
    than the old model on held-back windows is not written, and the exit status is 1.
    """
    from echolimb import api

    with progress_bar() as progress:
        result = api.calibrate(model, recording, output, overwrite=force, progress=progress)
    notes = [
        f"{fault}, and the new model takes that as usual. Mend it, and calibrate again."
        for fault in result.faulty_channels
    ]
    if result.ignored:
        notes.append(f"The model has no {', '.join(result.ignored)}. To add one, train again.")
    for note in notes:
        warn(note)
    if as_json:
        facts = {key: value for key, value in vars(result).items() if key != "model"}
        print_json({"output": str(output) if result.model else None, **facts, "notes": notes})
    elif result.model:
        say(f"On held-back windows{', simulated' * result.simulated}:")
        if result.accuracy:
            say(f"  accuracy {result.accuracy.old:.1%} -> {result.accuracy.new:.1%}")
        for name, error in (result.nrmse or {}).items():
            say(f"  {name}: RMSE {error.old:.1%} -> {error.new:.1%} of its range")
        if result.turn_electrodes:
            say(f"The ring seems to have turned by {abs(result.turn_electrodes):.1f} electrodes.")
        if result.carried_over:
            say(f"Not recorded, so carried over unchecked: {', '.join(result.carried_over)}.")
        say(f"Wrote {output}. {model} is unchanged.")
    else:
        say(f"Nothing was written. {result.refusal}{' (Simulated.)' * result.simulated}")
    if not result.model:
        raise click.exceptions.Exit(1)
