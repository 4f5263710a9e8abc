"""Reads a rig."""

import contextlib
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec

from firmware_bridge.drivers import Driver, Settings
from firmware_bridge.errors import InputError
from firmware_bridge.registry import find_driver
from runtime.files.yaml_file import YamlValue, find_yaml, parse_yaml, read_yaml_text
from runtime.rig.settings import ControlSettings, JointLimits, SafetySettings, TargetRoute

FORMAT_VERSION = 1
BUILT_IN = Path(__file__).parent.parent / "rigs"

ButtonJob = Literal["release", "stop", "calibrate"]


@dataclass(frozen=True)
class Device:
    name: str
    driver: Driver
    settings: Settings
    emulated: bool


class RigKeys(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT_VERSION
    description: str = ""
    boards: dict[str, YamlValue] = msgspec.field(default_factory=dict)
    actuators: dict[str, YamlValue] = msgspec.field(default_factory=dict)
    haptics: dict[str, YamlValue] = msgspec.field(default_factory=dict)
    limits: dict[str, JointLimits] = msgspec.field(default_factory=dict)  # by joint, or `all`
    grips: dict[str, dict[str, float]] = msgspec.field(default_factory=dict)  # joint: degrees
    gestures: dict[str, str] = msgspec.field(default_factory=dict)  # label: grip, or `hold`
    targets: dict[str, TargetRoute] = msgspec.field(default_factory=dict)
    buttons: dict[str, ButtonJob] = msgspec.field(default_factory=dict)  # others are `release`
    control: ControlSettings = msgspec.field(default_factory=ControlSettings)
    safety: SafetySettings = msgspec.field(default_factory=SafetySettings)


class Rig:
    def __init__(self, text: str, name: str, folder: Path = Path()) -> None:
        """`folder` is where the files that it names are looked for."""
        self.text = text
        self.name = name
        self._folder = folder
        self._document = parse_yaml(text, name)
        # First, since a newer format's keys would otherwise be reported as misspelt.
        version = self._document.get("format")
        if version and version.convert(int) != FORMAT_VERSION:
            raise version.error(
                f"this Echolimb reads rig format {FORMAT_VERSION}, not {version.text()}."
                " Update Echolimb."
            )
        self.keys = self._document.convert(RigKeys)
        names = [*self.keys.boards, *self.keys.actuators, *self.keys.haptics]
        if not names:
            raise self.error("a rig needs 'boards' or 'actuators'. Add one.")
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise self.error(f"two devices are named '{repeated}'. Rename one.")

    # Read on demand, so that a recorded rig replays where its boards' drivers are not installed.
    @functools.cached_property
    def boards(self) -> list[Device]:
        return [self._device(place, "board") for place in self.keys.boards.values()]

    @functools.cached_property
    def actuators(self) -> list[Device]:
        return [self._device(place, "actuator") for place in self.keys.actuators.values()]

    @functools.cached_property
    def haptics(self) -> list[Device]:
        return [self._device(place, "haptic") for place in self.keys.haptics.values()]

    @property
    def devices(self) -> list[Device]:
        return [*self.boards, *self.actuators, *self.haptics]

    @property
    def mixes_emulated_and_real(self) -> bool:
        """Whether a made-up signal, stop button or battery would decide if a real motor moves."""
        has_real_limb = not all(device.emulated for device in self.actuators)
        return has_real_limb and any(device.emulated for device in self.boards)

    def require_bench(self) -> None:
        """For a rig that mixes them, before anything is opened."""
        if not self.keys.safety.limb_on_bench:
            board = next(device.name for device in self.boards if device.emulated)
            limb = next(device.name for device in self.actuators if not device.emulated)
            message = (
                f"the emulated board '{board}' would control the real '{limb}'. Emulate both or"
                " neither; or take the limb off the wearer, and set 'limb_on_bench: true' under"
                " 'safety'."
            )
            raise self.error(message, "boards", board, "emulated")

    def error(self, message: str, *keys: str) -> InputError:
        """An error at the line that `keys` lead to."""
        return self._document.at(*keys).error(message)

    def _device(self, place: YamlValue, kind: str) -> Device:
        if (named := place.get("driver")) is None:
            raise place.error(
                f"'{place.key}' needs the key 'driver'. Add it, or check its spelling."
            )
        try:
            driver = find_driver(named.text())
        except InputError as error:
            raise named.error(str(error)) from error
        if driver.kind != kind:
            raise named.error(f"'{driver.name}' belongs under '{driver.kind}s'. Move it there.")
        settings = place.convert(driver.settings, skip=("driver", "emulated"))
        paths = {
            key: self._path(value, place.at(key))
            for key, value in msgspec.structs.asdict(settings).items()
            if key.endswith("_file") and value
        }
        emulated = place.get("emulated")
        return Device(
            place.key,
            driver,
            msgspec.structs.replace(settings, **paths),
            emulated is not None and emulated.convert(bool),
        )

    def _path(self, name: str, place: YamlValue) -> str:
        with contextlib.suppress(RuntimeError):  # the home of a user who does not exist
            if "\0" not in name:
                return str(self._folder / Path(name).expanduser())
        raise place.error(f"{name!r} cannot be the name of a file here. Correct it.")


def load_rig(name_or_path: str | Path) -> Rig:
    path = find_yaml(name_or_path, BUILT_IN, "rig")
    name = f"rig '{path.stem}'" if path.parent == BUILT_IN else str(path)
    rig = Rig(read_yaml_text(path, "rig"), name, path.parent)
    rig.devices  # noqa: B018 - a mistake anywhere in the file is reported now
    return rig
