"""Other people's files in, one recording out.

takes (which files) -> formats (their tables) -> plan (which columns) -> staging (values and
clocks) -> assembly (one timeline) -> report.
"""

from export.importers.job import import_files
from export.importers.report import ImportReport

__all__ = ["ImportReport", "import_files"]
