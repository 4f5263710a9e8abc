"""A rig as a bundle carries it: with the files that it names, and no path of this machine."""

from pathlib import Path, PurePosixPath

from deploy.installer.bundle import RIG
from runtime.files.text import read_limited
from runtime.files.yaml_file import parse_yaml
from runtime.rig.file import Rig

_MAX_FILE_BYTES = 16 << 20


def rig_files(rig: Rig) -> dict[str, bytes]:
    """By their names in the bundle."""
    document = parse_yaml(rig.text, rig.name)
    files: dict[str, bytes] = {}
    names: dict[tuple[int, int], str] = {}  # by the span of text that each replaces
    for device in rig.devices:
        section = document.at(f"{device.driver.kind}s")
        place = next(value for _, value in section.entries() if value.key == device.name)
        for key in device.settings.__struct_fields__:
            if key.endswith("_file") and (named := place.get(key)) and named.text():
                path = Path(getattr(device.settings, key))
                # The span of a value includes its anchor, which other lines may refer to.
                start, end = named.node.start_mark.index, named.node.end_mark.index
                if rig.text[start] == "&":
                    start += len(rig.text[start:end].split()[0]) + 1
                suffix = path.suffix if path.suffix[1:].isalnum() else ""
                name = names.setdefault((start, end), f"{key}-{len(names) + 1}{suffix}")
                data = read_limited(path, _MAX_FILE_BYTES, "rig's file")
                files[str(PurePosixPath(RIG).with_name(name))] = data
    text = rig.text
    for (start, end), name in sorted(names.items(), reverse=True):
        text = text[:start] + name + "\n" * text[start:end].endswith("\n") + text[end:]
    return {RIG: text.encode()} | files
