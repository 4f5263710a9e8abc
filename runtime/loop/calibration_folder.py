"""Where a controller keeps the models that it has calibrated."""

import re
from collections.abc import Callable
from pathlib import Path

from firmware_bridge.errors import InputError
from runtime.files.atomic import atomic_output
from runtime.model.file import Model

KEPT_OF_EACH_MODEL = 5
KEPT_IN_ALL = 20

_DIGEST_DIGITS = 16
# Numbered, since a Pi with no network does not know the date.
_NAME = re.compile(rf"(\d{{6,}})-from-([0-9a-f]{{{_DIGEST_DIGITS}}})\.onnx")


class CalibrationFolder:
    """A file's name holds the digest of its `origin`: the model that the run was given."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is not a folder. Name a folder for the calibrations.")
        self.path = path

    def newest(self, origin: Model, tell: Callable[[str], None]) -> Model:
        """The newest sound calibration of `origin`, or `origin` itself."""
        try:
            paths = self._of(origin.digest)
        except OSError as error:
            tell(f"The calibrations in {self.path} cannot be read ({error.strerror}).")
            return origin
        for path in reversed(paths):
            try:
                model = Model.load(path)
            except InputError as error:
                tell(f"A calibration is passed over: {error}")
                continue
            if _shape(model) != _shape(origin):
                tell(f"A calibration is passed over: {path} is not of {origin.name}.")
                continue
            tell(f"Using {path}, the newest calibration of {origin.name}.")
            return model
        return origin

    def save(self, model: Model, origin_digest: str) -> Path:
        """As a new file. The oldest are deleted; files of other names are the user's."""
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        number = max((number for number, _, _ in self._files()), default=0) + 1
        path = self.path / f"{number:06}-from-{origin_digest[:_DIGEST_DIGITS]}.onnx"
        with atomic_output(path, overwrite=False) as file:
            file.write(model.data)
        for old in self._of(origin_digest)[:-KEPT_OF_EACH_MODEL]:
            old.unlink(missing_ok=True)
        for _, _, old in self._files()[:-KEPT_IN_ALL]:
            old.unlink(missing_ok=True)
        return path

    def _of(self, origin_digest: str) -> list[Path]:
        return [path for _, origin, path in self._files() if origin_digest.startswith(origin)]

    def _files(self) -> list[tuple[int, str, Path]]:
        """Oldest first."""
        paths = self.path.iterdir() if self.path.exists() else ()
        matches = ((_NAME.fullmatch(path.name), path) for path in paths)
        return sorted((int(match[1]), match[2], path) for match, path in matches if match)


def _shape(model: Model) -> object:
    """What decides whether it fits a rig. Calibration never changes it."""
    return [each.stream for each in model.card.inputs], model.card.labels, model.card.targets
