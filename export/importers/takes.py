"""Finds the files, and groups them into takes: the files of a take share a clock."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from export.importers.labels import is_listed, renamed
from export.importers.map_file import ImportMap
from firmware_bridge.errors import InputError
from runtime.recording.reader import natural_order

MAX_FILES = 20_000
MAX_FOLDER_ENTRIES = 200_000
DATA_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".xlsx", ".gz", ".npy", ".npz", ".mat"),
    *(".edf", ".bdf", ".xdf", ".xdfz", ".c3d"),
)

_NOT_DATA = re.compile(r"(licen[cs]e|readme|copying)\b.*|.*_(channels|events|electrodes)\.tsv")
_PATTERN_PART = re.compile(r"(\{[^{}]*\}|\*+)")
_MAX_WILDCARDS = 6


@dataclass(frozen=True)
class Take:
    paths: tuple[Path, ...]
    label: str = ""
    trial: str = ""
    fallback_trial: str = ""  # for when the files hold no trials of their own


def find_takes(
    sources: Sequence[Path],
    how: ImportMap,
    streams_of: Callable[[Path], frozenset[str]],
    notes: list[str],
) -> list[Take]:
    """In the order in which they are laid end to end."""
    patterns = [_compile(pattern) for pattern in how.files]
    skipped = [_compile(pattern) for pattern in how.skip]
    paths: dict[Path, Path] = {}
    passed_over: list[Path] = []
    for source in sources:
        if not source.exists():
            raise InputError(f"There is no file or folder {source}. Check the name.")
        for path in _walk(source) if source.is_dir() else [source]:
            if _match(skipped, path) or (
                how.events and path.resolve() == Path(how.events).resolve()
            ):
                continue
            if _match(patterns, path) if patterns else path == source or _looks_like_data(path):
                paths.setdefault(path.resolve(), path)
            elif path == source:
                raise _no_match(path, how)
            elif _looks_like_data(path):
                passed_over.append(path)
    if not paths and passed_over:
        raise _no_match(passed_over[0], how)
    if not paths:
        raise InputError(f"There is no data file in {sources[0]}. Check the folder.")
    if len(paths) > MAX_FILES:
        raise InputError(f"There are over {MAX_FILES} files. Import one person or day at a time.")
    if passed_over:
        notes.append(
            f"Files that do not fit the map were left out: {len(passed_over)}, such as"
            f" {passed_over[0]}."
        )
    if patterns:
        return _by_pattern(list(paths.values()), patterns, how, notes)
    return _by_content(list(paths.values()), how, streams_of)


def _walk(folder: Path) -> Iterator[Path]:
    found: list[Path] = []
    entries = 0
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in files if not name.startswith((".", "~$"))]
        if (entries := entries + len(folders) + len(files)) > MAX_FOLDER_ENTRIES:
            raise InputError(
                f"{folder} holds over {MAX_FOLDER_ENTRIES} files and folders. Name a smaller one."
            )
    yield from sorted(filter(Path.is_file, found), key=lambda path: natural_order(str(path)))


def _looks_like_data(path: Path) -> bool:
    return path.suffix.lower() in DATA_SUFFIXES and not _NOT_DATA.fullmatch(path.name.lower())


def _compile(pattern: str) -> re.Pattern[str]:
    parts = _PATTERN_PART.split(pattern.replace("\\", "/"))
    if len(parts) // 2 > _MAX_WILDCARDS:
        raise InputError(f"The pattern '{pattern}' has over {_MAX_WILDCARDS} wildcards. Use fewer.")
    expression = ""
    for at, part in enumerate(parts):
        name = part.strip("{} ").lower()
        if at % 2 == 0:
            expression += re.escape(part)
        elif part.startswith("*"):
            expression += "[^/]*"
        elif name in ("label", "trial"):
            expression += f"(?P<{name}{at}>[^/]+?)"
        else:
            raise InputError(
                f"The pattern '{pattern}' cannot hold {part}. Use {{label}}, {{trial}} and *."
            )
    return re.compile(f"/{expression}$", re.IGNORECASE)


def _match(patterns: Sequence[re.Pattern[str]], path: Path) -> tuple[int, str, str] | None:
    """The first pattern that fits the end of the path, with the label and trial that it finds."""
    text = Path(os.path.normpath(path.absolute())).as_posix()
    for index, pattern in enumerate(patterns):
        if match := pattern.search(text):
            label, trial = (
                "-".join(v for key, v in match.groupdict().items() if key.startswith(name))
                for name in ("label", "trial")
            )
            return index, label, trial
    return None


def _no_match(path: Path, how: ImportMap) -> InputError:
    return InputError(
        f"{path} does not fit the map's pattern {' or '.join(map(repr, how.files))}."
        " Check the folder and the map's 'files'."
    )


def _by_pattern(
    paths: list[Path], patterns: list[re.Pattern[str]], how: ImportMap, notes: list[str]
) -> list[Take]:
    groups: dict[tuple[str, str], dict[int, list[Path]]] = {}
    for path in paths:
        index, label, trial = _match(patterns, path) or (0, "", "")
        groups.setdefault((trial, label), {}).setdefault(
            index if how.join == "time" else 0, []
        ).append(path)
    rules, trial_names = how.spans, _trial_names(paths)
    takes = []
    for trial, label in sorted(groups, key=lambda key: list(map(natural_order, key))):
        if trial and not is_listed(trial, rules.keep_trials):
            continue
        if label and not is_listed(renamed(label, how.labels), rules.keep_labels):
            continue
        found = groups[trial, label]
        first = next(iter(found.values()))
        if how.join == "time":
            for index, pattern in enumerate(how.files):
                if len(found.get(index, [])) != 1:
                    raise InputError(
                        f"{first[0]} needs one partner that fits '{pattern}', and has"
                        f" {len(found.get(index, []))}. Add the file, or list it under 'skip'."
                    )
            joined = tuple(found[index][0] for index in sorted(found))
            takes.append(Take(joined, label, trial))
            continue
        if trial and len(first) > 1:
            notes.append("Files with the same label and trial in their paths count as one trial.")
        takes += [Take((path,), label, trial, trial_names[path]) for path in first]
    if not takes:
        raise InputError("No file has a label and trial that is to be kept. Check what is kept.")
    return takes


def _by_content(
    paths: list[Path], how: ImportMap, streams_of: Callable[[Path], frozenset[str]]
) -> list[Take]:
    if len(paths) == 1 or how.join == "time":
        return [Take(tuple(paths))]
    # Files that hold different streams are parts of one take; files that hold the same are trials.
    if how.join == "auto":
        seen: set[str] = set()
        for path in paths:
            if seen & (streams := streams_of(path) or frozenset([""])):
                break
            seen |= streams
        else:
            return [Take(tuple(paths))]
    return [Take((path,), fallback_trial=name) for path, name in _trial_names(paths).items()]


def _trial_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's name, with as much of its path as tells it from its namesakes."""
    by_stem: dict[str, list[Path]] = {}
    for path in paths:
        by_stem.setdefault(path.stem, []).append(path)
    names = {path: path.stem if len(paths) > 1 else "" for path in paths}
    for namesakes in (group for group in by_stem.values() if len(group) > 1):
        shared = os.path.commonpath([path.absolute() for path in namesakes])
        for path in namesakes:
            own = path.absolute().relative_to(shared)
            names[path] = (own.with_suffix("") if own.parent.name else own).as_posix()
    return names
