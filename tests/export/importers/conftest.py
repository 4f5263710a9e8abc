import itertools

import pytest

from export.importers import import_files
from runtime.recording.reader import Recording


@pytest.fixture
def write(tmp_path):
    """write("a.csv", text or bytes) gives the path."""

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def imported(tmp_path):
    """imported(path, ..., key=value) gives the recording, with the import's `report` on it."""
    numbers = itertools.count()

    def run(*sources, **keys):
        output = tmp_path / f"imported{next(numbers)}.mcap"
        report = import_files(sources, output, **keys)
        recording = Recording.open(output)
        recording.report = report
        recording.notes = " ".join(report.notes)
        recording.spans_s = [
            (round(s.start_ns / 1e9, 6), round(s.end_ns / 1e9, 6), s.label, s.trial)
            for s in recording.spans
        ]
        return recording

    return run
