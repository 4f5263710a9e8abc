from pathlib import Path

import click

from echolimb.terminal import PATH, json_option, print_json, progress_bar, say, warn


@click.command()
@click.argument("paths", metavar="SCENARIO...", nargs=-1, required=True, type=PATH)
@click.option("--junit", metavar="FILE.xml", type=PATH, help="Write the results as JUnit XML.")
@json_option
def command(paths: tuple[Path, ...], junit: Path | None, as_json: bool) -> None:
    """Bench tests from YAML files: inject faults, check expectations, exit 0 or 1."""
    from firmware_bridge.errors import InputError
    from runtime.files.atomic import atomic_output, check_output
    from runtime.replay.results import junit_xml, run_scenario
    from runtime.replay.scenario import load_scenario

    if junit:
        check_output(junit, overwrite=True)
        if junit.exists() and junit.suffix.lower() != ".xml":
            raise InputError(f"{junit} exists and is not a report. Choose a name ending in .xml.")
    scenarios = [load_scenario(path) for path in paths]
    with progress_bar() as progress:
        results = [result for each in scenarios for result in run_scenario(each, progress)]
    if junit:
        with atomic_output(junit, overwrite=True) as file:
            file.write(junit_xml(results))
    for notice in dict.fromkeys(notice for result in results for notice in result.replay.notices):
        warn(notice)
    failed = sum(bool(result.failures) for result in results)
    if as_json:
        print_json({"passed": len(results) - failed, "failed": failed, "tests": results})
    else:
        for result in results:
            say(f"{'FAIL' if result.failures else 'pass'}  {result.scenario}: {result.name}")
            for failure in result.failures:
                say(f"        {failure}")
        origin = " (simulated)" * any(result.replay.simulated for result in results)
        say(f"{len(results) - failed} passed, {failed} failed{origin}.")
    if failed:
        raise SystemExit(1)
