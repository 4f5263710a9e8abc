from pathlib import Path

import click

from echolimb.terminal import PATH, json_option, print_json, progress_bar, say, warn


@click.command()
@click.argument("paths", metavar="SCENARIO...", nargs=-1, required=True, type=PATH)
@click.option("--junit", metavar="FILE.xml", type=PATH, help="Write the results as JUnit XML.")
@json_option
def command(paths: tuple[Path, ...], junit: Path | None, as_json: bool) -> None:
    """Bench tests from YAML files: inject faults, check expectations, exit 0 or 1."""
    from runtime.replay.results import check_junit, run_scenario, write_junit
    from runtime.replay.scenario import load_scenario

    check_junit(junit)
    scenarios = [load_scenario(path) for path in paths]
    with progress_bar() as progress:
        results = [result for each in scenarios for result in run_scenario(each, progress)]
    write_junit(junit, results)
    replays = [result.replay for result in results if result.replay]
    for notice in dict.fromkeys(notice for replay in replays for notice in replay.notices):
        warn(notice)
    failed = sum(bool(result.failures) for result in results)
    if as_json:
        print_json({"passed": len(results) - failed, "failed": failed, "tests": results})
    else:
        for result in results:
            say(f"{'FAIL' if result.failures else 'pass'}  {result.scenario}: {result.name}")
            for failure in result.failures:
                say(f"        {failure}")
        origin = " (simulated)" * any(replay.simulated for replay in replays)
        say(f"{len(results) - failed} passed, {failed} failed{origin}.")
    if failed:
        raise SystemExit(1)
