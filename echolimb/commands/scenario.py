from pathlib import Path

import click

from echolimb.options import junit_option
from echolimb.terminal import PATH, json_option, print_json, progress_bar, say, warn


@click.command()
@click.argument("paths", metavar="SCENARIO...", nargs=-1, required=True, type=PATH)
@junit_option
@json_option
def command(paths: tuple[Path, ...], junit: Path | None, as_json: bool) -> None:
    """Run bench tests from YAML files. Exits 1 if one fails.

    Each test replays a recording with faults, and checks what it expects.
    """
    from runtime.replay.results import check_junit, run_scenario, write_junit
    from runtime.replay.scenario import load_scenario

    check_junit(junit)
    scenarios = [load_scenario(path) for path in paths]
    with progress_bar() as progress:
        results = [result for each in scenarios for result in run_scenario(each, progress)]
    write_junit(junit, results)
    replays = [result.replay for result in results if result.replay]
    for note in dict.fromkeys(note for replay in replays for note in replay.notes):
        warn(note)
    failed = sum(bool(result.failures) for result in results)
    passed, simulated = len(results) - failed, any(replay.simulated for replay in replays)
    if as_json:
        print_json({"passed": passed, "failed": failed, "simulated": simulated, "tests": results})
    else:
        for result in results:
            say(f"{'FAIL' if result.failures else 'pass'}  {result.scenario}: {result.name}")
            for failure in result.failures:
                say(f"        {failure}")
        say(f"{passed} passed, {failed} failed{' (simulated)' * simulated}.")
    if failed:
        raise SystemExit(1)
