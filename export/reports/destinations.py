"""Where reports go. Unless forced, a page replaces only an earlier page, and a table nothing."""

from collections.abc import Iterable
from pathlib import Path

from export.reports.page import GENERATOR
from export.reports.tables import Table
from firmware_bridge.errors import InputError
from runtime.files.atomic import atomic_output, check_output
from runtime.files.text import open_input

_TABLE_NAMES = (
    *("summary", "targets", "classes", "confusion", "tests", "pairs"),
    *("by-fold", "by-trial", "by-person"),
)


class Destinations:
    """Checked when made, before any long work is spent."""

    def __init__(self, page: str | Path | None, folder: str | Path | None, overwrite: bool) -> None:
        self.page = Path(page) if page else None
        self.folder = Path(folder) if folder else None
        if self.page:
            if self.page.suffix.lower() not in (".html", ".htm"):
                raise InputError(f"A report is a web page. End the name {page} in .html.")
            # It may go in the folder of the tables, which is yet to be made.
            if self.page.parent != self.folder or self.page.parent.exists():
                check_output(self.page, overwrite=overwrite or _is_report(self.page))
        if self.folder and self.folder.is_dir():
            for name in _TABLE_NAMES:
                check_output(self.folder / f"{name}.csv", overwrite=overwrite)
        elif self.folder:
            if self.folder.exists() or self.folder == self.page:
                raise InputError(f"{folder} is a file. Name a folder for the CSV files.")
            check_output(self.folder, overwrite=False)

    def write_page(self, page: bytes) -> None:
        assert self.page
        with atomic_output(self.page, overwrite=True) as file:
            file.write(page)

    def write_tables(self, tables: Iterable[Table], simulated: bool) -> None:
        assert self.folder
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make {self.folder}: {error.strerror}. Check the rights of its folder."
            ) from error
        for table in tables:
            with atomic_output(self.folder / f"{table.name}.csv", overwrite=True) as file:
                file.write(table.csv(simulated))


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_input(path) as file:
        return GENERATOR.encode() in file.read(200)
