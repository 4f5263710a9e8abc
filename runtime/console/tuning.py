"""Tuning. The user's rig sets the limits and is never written: the result is an edited copy."""

import dataclasses
import hashlib
import math
from pathlib import Path
from typing import Any

import msgspec

from firmware_bridge.errors import InputError, suggest
from runtime.console.yaml_edit import set_value
from runtime.control.grips import known_grips
from runtime.control.routes import Routes
from runtime.labels import label_key
from runtime.loop.display import Description
from runtime.model.card import ModelCard
from runtime.rig.file import Rig
from runtime.rig.joints import Joint, bind_joints

TOP_SPEED = "top_speed"  # a share of the speed that the user's rig allows each joint
HOLD = "hold"

# The ends of each slider. All but the first are keys of a rig's `control`.
_SPEED_RANGE = {TOP_SPEED: (0.1, 1.0)}
_GESTURE_RANGES = {
    "least_speed": (0.05, 1.0),
    "full_speed_effort": (0.5, 3.0),
    "start_confidence": (0.5, 0.99),
    "switch_confidence": (0.5, 0.99),
    "keep_confidence": (0.3, 0.99),
    "gesture_smoothing_ms": (10.0, 300.0),
}
_TARGET_RANGES = {"smoothing_hz": (0.2, 5.0), "dead_band": (0.0, 0.1)}


class Tuning(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What is left out is as in the user's rig."""

    values: dict[str, float] = msgspec.field(default_factory=dict)
    gestures: dict[str, str] = msgspec.field(default_factory=dict)  # label: grip, or `hold`


def tuned_name(rig: Rig) -> str:
    """It follows the rig's text, so that an old copy never hides a limit that was since changed."""
    return f"tuned-{hashlib.sha256(rig.text.encode()).hexdigest()[:8]}.yaml"


class Tuner:
    def __init__(self, rig: Rig, description: Description) -> None:
        self._rig = rig
        self._description = description
        self._joints = bind_joints(rig, description.joints)
        self._grips = known_grips(rig, self._joints)
        rest = label_key(rig.keys.control.rest_label)
        self._labels = [label for label in description.labels if label_key(label) != rest]
        ranges = _SPEED_RANGE | (_GESTURE_RANGES if description.labels else {})
        ranges |= _TARGET_RANGES if description.targets else {}
        self._keys = [key for key in ranges if key != TOP_SPEED]
        self._own = self.read(rig)
        own = self._own.values
        self._ranges = {k: (min(a, own[k]), max(b, own[k])) for k, (a, b) in ranges.items()}

    def form(self, tuned: Rig) -> dict[str, Any]:
        """All that a page needs to offer the choices."""
        grips = {grip: self._grips[grip] for grip in self._distinct_grips()}
        return {"ranges": self._ranges, "grips": grips, "own": self._own, "now": self.read(tuned)}

    def read(self, rig: Rig) -> Tuning:
        joints = bind_joints(rig, self._description.joints)
        shares = (joints[n].max_speed_deg_s / j.max_speed_deg_s for n, j in self._joints.items())
        values = {key: getattr(rig.keys.control, key) for key in self._keys}
        values[TOP_SPEED] = round(max(shares, default=1.0), 2)
        named = {label_key(label): grip for label, grip in rig.keys.gestures.items()}
        gestures = {}
        for label in self._labels:
            key = label_key(label)
            gestures[label] = label_key(named.get(key, key if self._moves(key) else HOLD))
        return Tuning(values, gestures)

    def apply(self, tuning: Tuning) -> Rig:
        """The tuned rig, once the rig reader and the controller's own checks have passed it."""
        self._check(tuning)
        wanted = Tuning(self._own.values | tuning.values, self._own.gestures | tuning.gestures)
        if wanted.values.get("keep_confidence", 0) > wanted.values.get("start_confidence", 1):
            raise InputError("The confidence to keep going must not be above that to start.")
        text = self._rig.text
        for keys, value in self._edits(wanted):
            text = set_value(text, keys, value)
        tuned = Rig(text, "the tuned rig")
        tuned.devices  # noqa: B018 - reads the rest of it
        joints = bind_joints(tuned, self._description.joints)
        labels, targets = self._description.labels, self._description.targets
        Routes(tuned, ModelCard(recipe="", inputs=(), labels=labels, targets=targets), joints)
        if not self._is_just(wanted, tuned):
            raise InputError("The rig shares these values by an alias. Write them out in it.")
        return tuned

    def _is_just(self, wanted: Tuning, tuned: Rig) -> bool:
        """Whether the edits made these changes, and no others."""
        own, values = self._rig.keys, dict(wanted.values)
        share = values.pop(TOP_SPEED)
        joints = bind_joints(tuned, self._description.joints)
        return (
            tuned.keys.control == msgspec.structs.replace(own.control, **values)
            and self.read(tuned).gestures == wanted.gestures
            and (tuned.keys.safety, tuned.keys.grips) == (own.safety, own.grips)
            and all(_is_slowed(joints[name], joint, share) for name, joint in self._joints.items())
        )

    def _moves(self, key: str) -> bool:
        return any(part.strip("_") in self._grips for part in key.split("+"))

    def _distinct_grips(self) -> list[str]:
        """A grip with two names is offered under the one that is in use."""
        in_use = [grip for grip in self._own.gestures.values() if grip in self._grips]
        offered = dict.fromkeys(in_use)
        for name, angles in reversed(self._grips.items()):
            if all(angles != self._grips[other] for other in offered):
                offered[name] = None
        return list(offered)

    def _check(self, tuning: Tuning) -> None:
        for key, value in tuning.values.items():
            if key not in self._ranges:
                raise InputError(f"There is no setting '{key}'. {suggest(key, self._ranges)}")
            low, high = self._ranges[key]
            if not low <= value <= high:
                raise InputError(f"{key} must be from {low:g} to {high:g}, not {value:g}.")
        for label, grip in tuning.gestures.items():
            if label not in self._labels:
                raise InputError(
                    f"'{label}' cannot be given a grip. {suggest(label, self._labels)}"
                )
            if grip not in (*self._grips, HOLD, self._own.gestures[label]):
                raise InputError(f"There is no grip '{grip}'. {suggest(grip, self._grips)}")

    def _edits(self, wanted: Tuning) -> list[tuple[tuple[str, ...], str | float]]:
        edits: list[tuple[tuple[str, ...], str | float]] = []
        for key, value in wanted.values.items():
            if key != TOP_SPEED and value != self._own.values[key]:
                edits.append((("control", key), value))
        if (share := wanted.values[TOP_SPEED]) < 1:
            for name, joint in self._joints.items():
                speed_deg_s = math.floor(1000 * share * joint.max_speed_deg_s + 1e-6) / 1000
                edits.append((("limits", name, "max_speed_deg_s"), speed_deg_s))
        spelt = {label_key(label): label for label in self._rig.keys.gestures}
        for label, grip in wanted.gestures.items():
            if grip != self._own.gestures[label]:
                edits.append((("gestures", spelt.get(label_key(label), label)), grip))
        # The copy lies in another folder, so the files that it names need their whole paths.
        for device in self._rig.devices:
            for key, value in msgspec.structs.asdict(device.settings).items():
                if key.endswith("_file") and value and Path(value).is_file():
                    keys = (f"{device.driver.kind}s", device.name, key)
                    edits.append((keys, str(Path(value).resolve())))
        return edits


def _is_slowed(tuned: Joint, own: Joint, share: float) -> bool:
    """Acceleration follows the speed, unless the rig gives it."""
    restored = dataclasses.replace(
        tuned,
        max_speed_deg_s=own.max_speed_deg_s,
        max_acceleration_deg_s2=max(own.max_acceleration_deg_s2, tuned.max_acceleration_deg_s2),
    )
    return restored == own and abs(tuned.max_speed_deg_s - share * own.max_speed_deg_s) <= 0.01
