"""The releases on a controller: numbered folders, each naming the one that it replaced."""

import dataclasses
import os
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path

from .bundle import MANIFEST, MODEL, Manifest
from .errors import InstallError
from .layout import Layout, link_whole

KEPT = 3

_PREVIOUS = "previous"
_LAUNCHERS = ("python", "echolimb", "service")


@dataclass(frozen=True)
class Release:
    folder: Path

    @property
    def number(self) -> int:
        return int(self.folder.name)

    @property
    def manifest(self) -> Manifest:
        return Manifest.from_json((self.folder / MANIFEST).read_bytes())

    @property
    def previous(self) -> "Release | None":
        try:
            folder = self.folder.with_name((self.folder / _PREVIOUS).read_text())
        except FileNotFoundError:
            return None
        return Release(folder) if folder.is_dir() else None

    def shipped(self, name: str) -> bytes:
        return (self.folder / "installer/files" / name).read_bytes()


class Releases:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    @property
    def current(self) -> Release | None:
        link = self._layout.current
        return Release(link.parent / link.readlink()) if link.is_dir() else None

    def history(self) -> list[Release]:
        """The current release, then those that it can be rolled back to."""
        history: list[Release] = []
        release = self.current
        while release and len(history) < KEPT:
            history.append(release)
            release = release.previous
        return history

    def commit(self, release: Release) -> None:
        link_whole(self._layout.current, f"{self._layout.releases.name}/{release.number}")

    def prune(self) -> None:
        """Remove what is too old, was rolled back, or was never finished."""
        kept = {release.folder for release in self.history()}
        discarded = self._layout.home / "discarded"
        shutil.rmtree(discarded, ignore_errors=True)
        for folder in set(self._layout.releases.glob("*")) - kept:
            folder.rename(discarded)  # first, so that half a release is never taken for one
            shutil.rmtree(discarded)

    def unpack(self, bundle: Path, manifest: Manifest, python: str) -> Release:
        """A new release beside the others. Nothing uses it yet."""
        numbers = [int(f.name) for f in self._layout.releases.glob("*") if f.name.isdecimal()]
        self.prune()
        release = Release(self._layout.releases / str(max(numbers, default=0) + 1))
        current = self.current
        with zipfile.ZipFile(bundle) as archive:
            if not manifest.is_model_only:
                _unpack_software(archive, manifest, python, release)
            elif current:
                _swap_model(archive, manifest, current, release)
            else:
                raise InstallError("Echolimb is not installed here. Push a whole bundle first.")
        if current:
            (release.folder / _PREVIOUS).write_text(str(current.number))
        return release


def _unpack_software(
    archive: zipfile.ZipFile, manifest: Manifest, python: str, release: Release
) -> None:
    folder = release.folder
    archive.extractall(folder, [n for n in archive.namelist() if not n.startswith("wheels/")])
    for name in manifest.wheels[python]:
        # From a file: seeking inside a zip within a zip reads it again from its start.
        with zipfile.ZipFile(archive.extract(name, folder)) as wheel:
            _unpack_wheel(wheel, folder / "lib")
        shutil.rmtree(folder / "wheels")
    (folder / "bin").mkdir()
    for name in _LAUNCHERS:
        (folder / "bin" / name).write_bytes(release.shipped(f"{name}.sh"))
        (folder / "bin" / name).chmod(0o755)
    if manifest.emulate:
        (folder / "emulate").touch()


def _unpack_wheel(wheel: zipfile.ZipFile, lib: Path) -> None:
    for entry in wheel.infolist():
        top, _, rest = entry.filename.partition("/")
        if top.endswith(".data"):
            scheme, _, entry.filename = rest.partition("/")
            if scheme not in ("purelib", "platlib") or not entry.filename:
                continue  # scripts and headers
        wheel.extract(entry, lib)


def _swap_model(
    archive: zipfile.ZipFile, manifest: Manifest, current: Release, release: Release
) -> None:
    """The rest is hard-linked, so that a new model costs the card only its own size."""
    own = [MODEL, MANIFEST, _PREVIOUS]
    shutil.copytree(
        current.folder,
        release.folder,
        copy_function=os.link,
        ignore=lambda folder, _: own if Path(folder) == current.folder else [],
    )
    archive.extract(MODEL, release.folder)
    merged = dataclasses.replace(
        current.manifest,
        model=manifest.model,
        simulated=manifest.simulated,
        sha256=current.manifest.sha256 | {MODEL: manifest.sha256[MODEL]},
    )
    (release.folder / MANIFEST).write_bytes(merged.to_json())
