"""The doctor's findings as text. The grade is a word as well as a colour."""

import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Sequence

import click

from echolimb.terminal import printable, say
from runtime.doctor.findings import Finding, Grade, Section

_MARKS = {
    Grade.OK: ("ok", "green"),
    Grade.WARNING: ("warn", "yellow"),
    Grade.FAILED: ("FAIL", "red"),
}
_INDENT = " " * 8


def print_section(section: Section) -> None:
    if not section.findings:
        return
    details = ", ".join(filter(None, (section.driver, "emulated" * section.emulated)))
    click.secho(printable(section.name + f" ({details})" * bool(details)), bold=True)
    for finding in section.findings:
        word, colour = _MARKS[finding.grade]
        click.echo(f"  {click.style(f'{word:4}', fg=colour)}  {_wrapped(finding.text)}")
        if finding.fix:
            click.echo(_INDENT + _wrapped(f"Fix: {finding.fix}"))


def print_total(findings: Sequence[Finding], simulated: bool) -> None:
    counts = Counter(finding.grade for finding in findings)
    warnings = counts[Grade.WARNING]
    say(
        f"\n{counts[Grade.OK]} passed, {warnings} warning{'s' * (warnings != 1)},"
        f" {counts[Grade.FAILED]} failed."
        + " Emulated devices say nothing about real ones."
        * simulated
    )


def _wrapped(text: str) -> str:
    if not sys.stdout.isatty():
        return printable(text)
    width = max(shutil.get_terminal_size().columns - len(_INDENT), 30)
    lines = textwrap.wrap(printable(text), width, break_long_words=False, break_on_hyphens=False)
    return f"\n{_INDENT}".join(lines)
