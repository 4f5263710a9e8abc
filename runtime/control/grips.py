"""The grips that a hand knows without being told, and those that its rig adds."""

from collections.abc import Mapping

from runtime.labels import label_key
from runtime.rig.file import Rig
from runtime.rig.joints import Joint, find_joint

Grip = dict[str, float]  # joint: degrees

OPEN = "open"

_JOINTS = ("index", "middle", "ring", "pinky", "thumb_flexor", "thumb_rotator")
# Per cent of each joint's travel, which on an Ability Hand is also degrees.
_CLOSED_PERCENT = {
    OPEN: (10, 10, 10, 10, 10, 10),
    "power": (90, 90, 90, 90, 55, 100),
    "pinch": (60, 30, 22, 15, 44, 80),
    "tripod": (64, 64, 10, 10, 50, 80),
    "key": (92, 92, 92, 92, 75, 30),
    "point": (10, 90, 90, 90, 42, 100),
    "thumb_flexion": (10, 10, 10, 10, 70, 10),
    "index_flexion": (80, 10, 10, 10, 10, 10),
    "middle_flexion": (10, 80, 10, 10, 10, 10),
    "ring_flexion": (10, 10, 80, 10, 10, 10),
    "hang_loose": (90, 90, 90, 10, 10, 10),
}
_OTHER_NAMES = {
    "fist": "power",
    "fine_pinch": "pinch",
    "lateral_grasp": "key",
    "index_point": "point",
    "thumb": "thumb_flexion",
    "index": "index_flexion",
    "middle": "middle_flexion",
    "ring": "ring_flexion",
}
# The names that a wrist's joint may have, and the motions toward its upper and its lower limit.
_WRIST_AXES = (
    (
        ("wrist_rotation", "wrist_rotator", "forearm_rotation", "pronation"),
        "pronation",
        "supination",
    ),
    (("wrist_flexion", "wrist_flexor"), "wrist_flexion", "wrist_extension"),
    (("wrist_deviation",), "radial_deviation", "ulnar_deviation"),
)


def known_grips(rig: Rig, joints: Mapping[str, Joint]) -> dict[str, Grip]:
    """By `label_key`. The rig's grip of a built-in name changes only the joints that it gives."""
    grips = {name: grip for name in _CLOSED_PERCENT if (grip := _built_in(name, joints))}
    grips |= _wrist_motions(joints)
    for name, angles in rig.keys.grips.items():
        for joint_name, angle_deg in angles.items():
            joint = find_joint(rig, joints, joint_name, "grips", name, joint_name)
            if joint.within_limits(angle_deg) != angle_deg:
                raise rig.error(
                    f"{angle_deg:g} is outside the limits of '{joint_name}'"
                    f" ({joint.min_deg:g} to {joint.max_deg:g} degrees). Change either.",
                    *("grips", name, joint_name),
                )
        grips[label_key(name)] = grips.get(label_key(name), {}) | angles
    return {other: grips[name] for other, name in _OTHER_NAMES.items() if name in grips} | grips


def closes_hand(label: str) -> bool:
    """Whether this names a built-in grip other than `open`."""
    return label_key(label) != OPEN and label_key(label) in {*_CLOSED_PERCENT, *_OTHER_NAMES}


def _wrist_motions(joints: Mapping[str, Joint]) -> dict[str, Grip]:
    motions = {}
    for joint in joints.values():
        for names, upward, downward in _WRIST_AXES:
            if label_key(joint.name) in names and joint.spec.control != "torque":
                motions[upward] = {joint.name: joint.max_deg}
                motions[downward] = {joint.name: joint.min_deg}
    return motions


def _built_in(name: str, joints: Mapping[str, Joint]) -> Grip:
    percents = dict(zip(_JOINTS, _CLOSED_PERCENT[name], strict=True))
    percents["thumb"] = percents["thumb_flexor"]
    # Any joint that grasps can open and close; the finer grips need to know which finger it is.
    for_others = percents["index"] if name in (OPEN, "power") else None
    return {
        joint.name: joint.within_limits(joint.closed_by(percent / 100))
        for joint in joints.values()
        if joint.spec.closing and (percent := percents.get(joint.name, for_others)) is not None
    }
