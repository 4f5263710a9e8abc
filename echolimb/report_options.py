"""The flags with which `evaluate` and `compare` write their results to files."""

import click

from echolimb.terminal import PATH

report_option = click.option(
    "--report", metavar="FILE.html", type=PATH, help="Write one self-contained page, with figures."
)
csv_option = click.option(
    "--csv", "csv_folder", metavar="FOLDER", type=PATH, help="Write each table there as CSV."
)
