"""Which joints each of a model's labels and targets moves in a rig."""

from collections.abc import Mapping
from dataclasses import dataclass

from firmware_bridge.errors import suggest
from runtime.control.grips import OPEN, Grip, known_grips
from runtime.labels import label_key
from runtime.model.card import ModelCard, Target
from runtime.rig.file import Rig
from runtime.rig.joints import Joint, find_joint
from runtime.rig.settings import TargetRoute
from runtime.units import conversion_factor

_HOLD = "hold"


@dataclass(frozen=True, slots=True)
class Drive:
    """A joint's angle or torque at each end of a target's range. It is linear between them."""

    joint: str
    is_torque: bool
    at_low: float
    at_high: float

    def at(self, share: float) -> float:
        return self.at_low + share * (self.at_high - self.at_low)


class Routes:
    def __init__(self, rig: Rig, card: ModelCard, joints: Mapping[str, Joint]) -> None:
        self._rig = rig
        self._joints = joints
        self._grips = known_grips(rig, joints)
        self.open_grip = self._grips.get(OPEN, {})
        self.grasping = {name for name, joint in joints.items() if joint.spec.closing}
        self._gestures = {
            label_key(label): self._named_grip(grip, "gestures", label)
            for label, grip in rig.keys.gestures.items()
        }
        self.grips = {label: self._grip_of(label) for label in card.labels}
        self.drives = self._route_targets(card.targets)

        rest = label_key(rig.keys.control.rest_label)
        still = [label for label in card.labels if not self.grips[label]]
        self.rest = next((label for label in card.labels if label_key(label) == rest), None)
        self.rest_labels = set(still) if self.rest is None else {self.rest}
        self.notices = []
        if unrouted := [n for n in still if label_key(n) not in {rest, *self._gestures}]:
            self.notices.append(
                f"These labels hold still: {', '.join(unrouted)}."
                " To move with one, give it a grip under 'gestures' in a rig."
            )
        if unrouted := [target.name for target in card.targets if target not in self.drives]:
            self.notices.append(
                f"These targets move nothing: {', '.join(unrouted)}."
                " To move with one, give it a joint under 'targets' in a rig."
            )
        if card.labels and not self.rest_labels:
            self.notices.append(
                "This model has no label for rest, so it will never arm. Train it with one."
            )

    def _grip_of(self, label: str) -> Grip:
        key = label_key(label)
        if key in self._gestures:
            return self._gestures[key]
        if key in self._grips or "+" not in key:
            return self._grips.get(key, {})
        # "power+pronation" does both at once.
        return {j: deg for part in label.split("+") for j, deg in self._grip_of(part).items()}

    def _named_grip(self, name: str, *keys: str) -> Grip:
        if label_key(name) == _HOLD:
            return {}
        if label_key(name) not in self._grips:
            hint = suggest(name, [*self._grips, _HOLD])
            raise self._rig.error(f"there is no grip '{name}'. {hint}", *keys)
        return self._grips[label_key(name)]

    def _route_targets(self, targets: tuple[Target, ...]) -> dict[Target, list[Drive]]:
        routes = {label_key(name): (name, route) for name, route in self._rig.keys.targets.items()}
        drives = {}
        taken: set[tuple[str, bool]] = set()
        for target in targets:
            if label_key(target.name) in routes:
                name, route = routes[label_key(target.name)]
                drives[target] = self._drives(target, route, "targets", name)
                wanted = {(drive.joint, drive.is_torque) for drive in drives[target]}
                if wanted & taken:
                    message = f"'{name}' drives a joint that another target drives. Remove one."
                    raise self._rig.error(message, "targets", name)
                taken |= wanted
        return drives

    def _drives(self, target: Target, route: TargetRoute, *keys: str) -> list[Drive]:
        if route.grip:
            grip = self._named_grip(route.grip, *keys)
            shared = [name for name in grip if name in self.open_grip]
            return [Drive(name, False, self.open_grip[name], grip[name]) for name in shared]
        joint = find_joint(self._rig, self._joints, route.joint, *keys)
        is_torque = route.drives == "torque"
        if joint.spec.control == ("position" if is_torque else "torque"):
            raise self._rig.error(
                f"'{joint.name}' is under {joint.spec.control} control, so it takes no"
                f" {route.drives}. Change the joint's control, or this target.",
                *keys,
            )
        unit = "Nm" if is_torque else "deg"
        factor = conversion_factor(target.unit or unit, unit)
        if factor is None and route.scale == 1:
            raise self._rig.error(
                f"the model gives '{target.name}' in {target.unit}, but '{joint.name}' takes"
                f" {unit}. Add a 'scale' that converts it.",
                *keys,
            )
        scale = route.scale * (factor or 1.0)
        ends = (end * scale + route.offset for end in (target.low, target.high))
        return [Drive(joint.name, is_torque, *ends)]
