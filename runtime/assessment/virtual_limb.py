"""A limb that exists only on a screen, moved by the controller's own smoothing and speeds."""

from collections.abc import Sequence
from dataclasses import dataclass

from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import NS_PER_S
from runtime.control.gesture_filter import GestureFilter
from runtime.control.grips import OPEN, closes_hand
from runtime.control.pace import Pace
from runtime.control.smoothing import Smoother, share_of
from runtime.decoding.intent import Intent
from runtime.labels import label_key
from runtime.model.card import ModelCard
from runtime.rig.settings import ControlSettings

MIDDLE = 0.5
TOP_SPEED = 0.5  # ranges a second: 90 degrees a second on a joint that turns through 180

_LONGEST_STEP_S = 0.2  # after a gap in the decisions, the limb must not leap
_OPPOSITES = {
    "rotation": ("supination", "pronation"),
    "flexion": ("wrist_extension", "wrist_flexion"),
    "deviation": ("ulnar_deviation", "radial_deviation"),
    "shoulder rotation": ("rotation_out", "rotation_in"),
    "shoulder swing": ("humerus_backward", "humerus_forward"),
}


@dataclass(frozen=True, slots=True)
class Axis:
    """Moved by two opposite gestures or, with none, placed by the target of this name."""

    name: str
    downward: str = ""
    upward: str = ""


def find_axes(card: ModelCard, pairs: Sequence[tuple[str, str]] = ()) -> list[Axis]:
    """The hand has an axis for each grip, all of one name. `pairs` replaces the known opposites."""
    labels = {label_key(label): label for label in card.labels}
    named = [label for pair in pairs for label in pair]
    for label in named:
        if label_key(label) not in labels:
            raise InputError(f"The model has no gesture '{label}'. {suggest(label, card.labels)}")
    if len(set(map(label_key, named))) < len(named):
        raise InputError("A gesture can move only one axis, one way. Name each once.")
    if pairs:
        keys = [(f"{down}/{up}", label_key(down), label_key(up)) for down, up in pairs]
    else:
        keys = [("hand", OPEN, key) for key in labels if closes_hand(key)]
        keys += [(name, down, up) for name, (down, up) in _OPPOSITES.items()]
    axes = [Axis(n, labels[a], labels[b]) for n, a, b in keys if a in labels and b in labels]
    axes += [Axis(target.name) for target in card.targets]
    if not axes:
        raise InputError(
            "No two of the model's gestures are known to undo each other, as open and power do."
            " Name two with --pair."
        )
    return axes


class VirtualLimb:
    def __init__(self, card: ModelCard, settings: ControlSettings) -> None:
        self.position: dict[str, float] = {}  # by axis, as a share of its range
        self.gesture: str | None = None
        self._rest = {n for n in card.labels if label_key(n) == label_key(settings.rest_label)}
        self._filter = GestureFilter(settings, self._rest)
        self._pace = Pace(settings)
        self._smoothers = {target: Smoother(settings) for target in card.targets}
        self._axes: Sequence[Axis] = ()
        self._time_ns: int | None = None

    def centre(self, axes: Sequence[Axis]) -> None:
        """Continuous targets stay where the wearer has them."""
        self._axes = axes
        self.position = {
            axis.name: MIDDLE if axis.upward else self.position.get(axis.name, MIDDLE)
            for axis in axes
        }

    def take(self, intent: Intent) -> float:
        """Moves, and gives the distance. A gesture with no axis counts as if it had one."""
        elapsed_ns = 0 if self._time_ns is None else intent.time_ns - self._time_ns
        self._time_ns = intent.time_ns
        self.gesture = gesture = self._filter.take(intent)
        speed = TOP_SPEED * self._pace.take(intent, gesture)
        step = speed * min(max(elapsed_ns / NS_PER_S, 0.0), _LONGEST_STEP_S)
        if gesture is None or gesture in self._rest:
            step = 0.0
        for axis in self._axes:
            if way := (gesture == axis.upward) - (gesture == axis.downward):
                self.position[axis.name] = min(max(self.position[axis.name] + way * step, 0), 1)
        squares = step**2
        for target, smoother in self._smoothers.items():
            if target.name in intent.values:
                share = smoother.take(intent.time_ns, share_of(target, intent.values[target.name]))
                squares += (share - self.position.get(target.name, share)) ** 2
                self.position[target.name] = share
        return float(squares**0.5)
