from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from echolimb import terminal
from echolimb.extras import needs_extra

if TYPE_CHECKING:
    from export.importers import ImportReport

_POSITIVE = click.FloatRange(min=0, min_open=True)
_ECHO_KEYS = ("sampling_hz", "transducer_hz", "delay_us", "channels")
_SPAN_KEYS = ("trim_share", "trim_start_s", "trim_end_s", "keep_labels", "keep_trials")
_MOST_LISTED = 24
_MOST_CHARACTERS = 220


@click.command("import")
@click.argument("sources", metavar="SRC...", nargs=-1, required=True, type=terminal.PATH)
@click.option(
    "-o",
    "--output",
    metavar="REC",
    required=True,
    type=terminal.PATH,
    help="The recording to write.",
)
@click.option(
    "--map", "map_file", metavar="FILE", type=terminal.PATH, help="A YAML map. Flags win over it."
)
@click.option(
    "--rate",
    "rate_hz",
    metavar="HZ",
    type=_POSITIVE,
    help="Rows a second, if the file does not say.",
)
@click.option(
    "--unit",
    "units",
    metavar="[STREAM=]UNIT",
    multiple=True,
    help="Of the sEMG, or of the stream named. A file that states another is converted.",
)
@click.option("--emg", metavar="COLUMNS", multiple=True, help="sEMG columns: names, 'ch*' or 2-9.")
@click.option(
    "--target",
    "targets",
    metavar="COLUMN",
    multiple=True,
    help="A value to learn, such as an angle.",
)
@click.option(
    "--signal",
    "signals",
    metavar="COLUMN",
    multiple=True,
    help="A further input, such as fascicle length.",
)
@click.option("--time-column", metavar="COLUMN", help="If it is not named 'time'.")
@click.option(
    "--time-unit",
    type=click.Choice(["s", "ms", "us", "ns"], case_sensitive=False),
    help="If the heading has none.",
)
@click.option("--label-column", metavar="COLUMN", help="If it is not named 'label'.")
@click.option("--trial-column", metavar="COLUMN", help="If it is not named 'trial'.")
@click.option(
    "--events", metavar="FILE", type=terminal.PATH, help="A table of labels and their times."
)
@click.option(
    "--files", metavar="PATTERN", multiple=True, help="Such as 'R_{trial}_C_{label}.csv'."
)
@click.option(
    "--join", type=click.Choice(["time", "sequence"]), help="Files side by side, or end to end."
)
@click.option("--amode", metavar="COLUMNS", multiple=True, help="The columns of an A-mode line.")
@click.option(
    "--lines",
    "channels",
    metavar="N",
    type=click.IntRange(min=1),
    help="A-mode lines side by side in a row.",
)
@click.option("--sampling-hz", metavar="HZ", type=_POSITIVE, help="Along an A-mode line.")
@click.option(
    "--transducer-hz", metavar="HZ", type=_POSITIVE, help="The transducer's centre frequency."
)
@click.option(
    "--delay-us",
    metavar="US",
    type=click.FloatRange(min=0),
    help="From the pulse to a line's first sample.",
)
@click.option("--settings", metavar="FILE", multiple=True, help="A WULPUS settings file.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--encoding", metavar="NAME", help="The code page of a text, such as cp1251.")
@click.option(
    "--decimal", type=click.Choice(["point", "comma"]), help="Settles numbers such as 1,234."
)
@click.option(
    "--trim",
    "trim_share",
    metavar="SHARE",
    type=click.FloatRange(0, 0.5, max_open=True),
    help="Unlabel this share at each end of each span.",
)
@click.option(
    "--trim-start-s",
    "trim_start_s",
    metavar="SECONDS",
    type=click.FloatRange(min=0),
    help="Unlabel the first seconds of each span.",
)
@click.option(
    "--trim-end-s",
    "trim_end_s",
    metavar="SECONDS",
    type=click.FloatRange(min=0),
    help="Unlabel the last seconds of each span.",
)
@click.option(
    "--keep-label",
    "keep_labels",
    metavar="LABEL",
    multiple=True,
    help="Keep only spans with these labels.",
)
@click.option(
    "--keep-trial",
    "keep_trials",
    metavar="TRIAL",
    multiple=True,
    help="Keep only spans of these trials.",
)
@terminal.force_option
@terminal.json_option
def command(
    sources: tuple[Path, ...],
    output: Path,
    map_file: Path | None,
    force: bool,
    as_json: bool,
    **keys: Any,
) -> None:
    """Turn tables, vendors' files and folders into a recording.

    Reads CSV, TSV, text, xlsx, Delsys, OpenBCI, EDF, BDF, XDF, C3D, MATLAB, NumPy, WULPUS and
    un0rick files. In a plain table, emg* columns are sEMG, and time, label and trial mean what
    they say.
    """
    keys["units"] = {
        name: unit for name, _, unit in (text.rpartition("=") for text in keys["units"])
    }
    keys["unit"] = keys["units"].pop("", None)
    keys["echo"] = {key: keys.pop(key) for key in _ECHO_KEYS}
    keys["spans"] = {key: keys.pop(key) for key in _SPAN_KEYS}
    with needs_extra("Reading this format"), terminal.progress_bar() as progress:
        from export.importers import import_files

        report = import_files(
            sources, output, map_file=map_file, overwrite=force, progress=progress, **keys
        )
    if as_json:
        terminal.print_json(report)
    else:
        _describe(report)


def _describe(report: "ImportReport") -> None:
    files = f"{report.files} file{'s' * (report.files != 1)}"
    simulated = ", simulated" if report.simulated else ""
    terminal.say(
        f"Wrote {report.output}: {report.duration_s:.6g} s from {files}"
        f" ({', '.join(report.formats)}{simulated})."
    )
    heads = ("stream", "kind", "role", "channels", "rate", "unit", "samples", "gaps", "missing")
    rows = [
        (
            stream.name,
            stream.kind,
            stream.role,
            f"{stream.channels} x {stream.samples_per_line}"
            if stream.samples_per_line
            else stream.channels,
            f"{stream.rate_hz:.7g} Hz",
            stream.unit or "not given",
            stream.samples,
            f"{stream.gaps} ({stream.lost} lost)" if stream.gaps else 0,
            stream.missing,
        )
        for stream in report.streams
    ]
    terminal.print_table(heads, rows)
    labels = [f"{label} ({seconds:.4g} s)" for label, seconds in report.label_durations_s.items()]
    terminal.say(f"Labels: {_listed(labels)}")
    terminal.say(f"Trials: {_listed(report.trials)}")
    if report.left_out:
        hint = ". To use one, add --target, --signal or --label-column." * (
            "table" in report.formats
        )
        terminal.say(f"Left out: {_listed(report.left_out)}{hint}")
    for note in report.notes:
        terminal.say(f"Note: {note}")


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return (", ".join(item[:_MOST_CHARACTERS] for item in items[:_MOST_LISTED]) or "none") + more
