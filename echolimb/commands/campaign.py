import os
from pathlib import Path

import click

from echolimb.options import RIG_HELP, jobs_option, junit_option, model_option, seed_option
from echolimb.terminal import PATH, json_option, print_json, progress_bar, say, warn

_MAX_RUNS = 100_000
_FAILURES_SHOWN = 20


@click.command()
@click.argument("recordings", metavar="REC...", nargs=-1, required=True, type=PATH)
@model_option
@click.option("--rig", metavar="RIG", help=f"{RIG_HELP} Its actuators are emulated.")
@click.option(
    "--runs",
    metavar="N",
    type=click.IntRange(1, _MAX_RUNS),
    default=1000,
    show_default=True,
    help="How many replays, each with its own faults.",
)
@seed_option("The same seed, the same faults.")
@jobs_option("Replays", default=-1)
@junit_option
@json_option
def command(
    recordings: tuple[Path, ...],
    model: Path,
    rig: str | None,
    runs: int,
    seed: int,
    jobs: int,
    junit: Path | None,
    as_json: bool,
) -> None:
    """Try every kind of fault on a model and a rig. Exits 1 if one does harm."""
    from runtime.campaign.campaign import carry_out, plan, report
    from runtime.campaign.subject import Subject
    from runtime.replay.results import check_junit, write_junit

    check_junit(junit)
    with progress_bar() as progress:
        planned = plan([Subject(path, model, rig) for path in recordings], runs, seed, progress)
        results = carry_out(planned, jobs if jobs > 0 else os.cpu_count() or 1, progress)
    write_junit(junit, results)
    found = report(planned, results, seed)
    for note in found.notes:
        warn(note)
    if as_json:
        print_json(found)
    else:
        for failure in found.failures[:_FAILURES_SHOWN]:
            say(f"FAIL  run {failure.run}: {'; '.join(failure.failures)}")
            say(f"      {failure.repeat}")
        if found.failed > _FAILURES_SHOWN:
            say(f"{found.failed - _FAILURES_SHOWN} more failed. --json and --junit list them all.")
        say(
            f"{found.passed} passed, {found.failed} failed{' (simulated)' * found.simulated}:"
            f" {len(found.faults)} kinds of fault, {found.at_rest} runs at rest,"
            f" {found.targets} targets judged."
        )
    if found.failed:
        raise SystemExit(1)
