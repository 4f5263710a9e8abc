"""One module a format. `open_source` tells which from a file's content, not its name."""

import gzip
import zipfile
from pathlib import Path

from export.importers.formats import (
    biopatrec,
    c3d,
    delsys,
    edf,
    matlab_v5,
    matlab_v73,
    ninapro,
    numpy_file,
    openbci,
    own_arrays,
    plain_table,
    spike2,
    ultratrack,
    un0rick,
    variables,
    wulpus,
    xdf,
)
from export.importers.formats.variables import Variables
from export.importers.limits import read_as
from export.importers.map_file import ImportMap
from export.importers.source import Source
from export.importers.tables.layout import find_layout, head_of
from export.importers.tables.lines import GZIP_MAGIC, Lines, TextLines
from export.importers.tables.workbook import SheetLines
from firmware_bridge.errors import InputError
from runtime.files.text import detect_encoding, open_input
from runtime.recording.mcap_records import MAGIC as MCAP_MAGIC

_START_BYTES = 1024
_MATLAB_HEADER_BYTES = 512
_NOT_READ: dict[bytes | tuple[bytes, ...], str] = {
    MCAP_MAGIC: "is a recording already. Use it as it is",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected workbook. Save it as xlsx or CSV",
    (b"\x89PNG", b"\xff\xd8\xff"): "is a picture, not a signal",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "is a pickle, which could run code and is never loaded. Save it as .npz or CSV"
    ),
}


def open_source(path: Path, how: ImportMap) -> Source:
    with open_input(path) as file:
        start = file.read(_START_BYTES)
    for magic, reason in _NOT_READ.items():
        if start.startswith(magic):
            raise InputError(f"{path} {reason}.")
    if start.startswith(GZIP_MAGIC):
        with read_as(path, "a gzip file"), gzip.open(path) as packed:
            is_xdf = packed.read(len(xdf.MAGIC)) == xdf.MAGIC
        return xdf.read(path) if is_xdf else _table(TextLines(path, how.encoding), how)
    if start.startswith(xdf.MAGIC):
        return xdf.read(path)
    if (shift := edf.header_shift(start)) is not None:
        return edf.read(path, shift)
    if start.startswith(b"PK\x03\x04"):
        return _archive(path, how)
    if start.startswith(numpy_file.MAGIC):
        return _variables(path, "NumPy", numpy_file.load_npy(path), how)
    if start[_MATLAB_HEADER_BYTES:].startswith(matlab_v73.HDF5_MAGIC):
        return _variables(path, "MATLAB", matlab_v73.load(path), how)
    if start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI"):
        return _variables(path, "MATLAB", matlab_v5.load(path), how)
    if len(start) > 1 and 0 < start[0] < ord("\t") and start[1] == c3d.KEY:
        return c3d.read(path)
    if path.suffix.lower() in (".mat", ".edf", ".bdf", ".xdf", ".c3d", ".npy", ".npz"):
        raise InputError(
            f"{path} does not begin as a {path.suffix} file does. Export or copy it again."
        )
    if start.decode(detect_encoding(start), "replace").lstrip().startswith("{"):
        return un0rick.read(path, how.echo)
    return _table(TextLines(path, how.encoding), how)


def _archive(path: Path, how: ImportMap) -> Source:
    with read_as(path, "a whole xlsx or npz file"), zipfile.ZipFile(path) as archive:
        entries = archive.namelist()
    if any(entry.startswith("xl/") for entry in entries):
        return _table(SheetLines(path, how.sheet), how)
    if not any(entry.endswith(".npy") for entry in entries):
        raise InputError(f"{path} is an archive. Unpack it, and import the files or the folder.")
    notes: list[str] = []
    source = _variables(path, "NumPy", numpy_file.load_npz(path, notes), how)
    source.notes += notes
    return source


def _table(lines: Lines, how: ImportMap) -> Source:
    head = head_of(lines)
    if delsys.is_discover(head):
        return delsys.read_discover(lines, head, how.decimal)
    if delsys.is_emgworks(head):
        return delsys.read_emgworks(lines, head, how.decimal)
    layout = find_layout(lines.origin, head, how.decimal)
    if openbci.is_openbci(head):
        return openbci.read(lines, layout, how.rate_hz)
    return plain_table.read(lines, layout)


def _variables(path: Path, kind: str, found: Variables, how: ImportMap) -> Source:
    if own_arrays.is_own(found):
        return own_arrays.read(path, kind, found)
    if wulpus.is_wulpus(found):
        return wulpus.read(path, found, how.settings)
    for fits, read in (
        (biopatrec.is_biopatrec, biopatrec.read),
        (ninapro.is_ninapro, ninapro.read),
        (spike2.is_spike2, spike2.read),
        (ultratrack.is_ultratrack, ultratrack.read),
    ):
        if fits(found):
            return read(str(path), found)
    return variables.read(str(path), kind, found, how)
