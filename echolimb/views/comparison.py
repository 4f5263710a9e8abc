"""A comparison as the terminal shows it."""

import textwrap

from echolimb.terminal import print_table, say
from export.comparison.results import Comparison
from export.reports.comparison_tables import comparison_tables

_WIDTH = 100


def print_comparison(comparison: Comparison) -> None:
    tables = comparison_tables(comparison)
    origin = ", on simulated signals" * comparison.simulated
    say(textwrap.fill(f"Recipe {comparison.recipe}{origin}. {comparison.protocol}", _WIDTH))
    say(tables["summary"].caption)
    print_table(tables["summary"].heads, tables["summary"].shown())
    if "targets" in tables and comparison.study == "modalities" and comparison.unit != "person":
        say()
        print_table(tables["targets"].heads, tables["targets"].shown())
    # Tests of R are left to the report and the JSON, or the scores would scroll away.
    paragraphs = [" ".join(f.sentences) for f in comparison.statistics if f.measure.metric != "r"]
    for paragraph in [*paragraphs, *(f"Note: {note}" for note in comparison.notes)]:
        say()
        say(textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False))
