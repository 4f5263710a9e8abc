// How each gesture that we know looks, and how to ask for it. These are pictures, never commands.
import { labelKey } from "./words.js";

const pose = (index, middle, ring, pinky, thumb_flexor, thumb_rotator) => ({
  index,
  middle,
  ring,
  pinky,
  thumb_flexor,
  thumb_rotator,
});
const FLAT = pose(0.1, 0.1, 0.1, 0.1, 0.1, 0.1);
export const RELAXED = pose(0.28, 0.33, 0.37, 0.4, 0.28, 0.35);

const KNOWN = new Map([
  ["rest", [RELAXED, "Let the hand go completely loose."]],
  ["open", [FLAT, "Straighten and spread the fingers."]],
  ["power", [pose(0.9, 0.9, 0.9, 0.9, 0.55, 1), "Make a fist, as if round a handle."]],
  ["pinch", [pose(0.6, 0.3, 0.22, 0.15, 0.44, 0.8), "Press the thumb to the tip of the index finger."]],
  ["tripod", [pose(0.64, 0.64, 0.1, 0.1, 0.5, 0.8), "Press the thumb to the first two fingertips."]],
  [
    "key",
    [
      pose(0.92, 0.92, 0.92, 0.92, 0.75, 0.3),
      "Press the thumb to the side of the index finger, as on a key.",
    ],
  ],
  ["point", [pose(0.1, 0.9, 0.9, 0.9, 0.42, 1), "Point with the index finger, and curl the others."]],
  ["thumb_flexion", [{ ...FLAT, thumb_flexor: 0.7 }, "Bend only the thumb."]],
  ["index_flexion", [{ ...FLAT, index: 0.8 }, "Bend only the index finger."]],
  ["middle_flexion", [{ ...FLAT, middle: 0.8 }, "Bend only the middle finger."]],
  ["ring_flexion", [{ ...FLAT, ring: 0.8 }, "Bend only the ring finger."]],
  [
    "hang_loose",
    [pose(0.9, 0.9, 0.9, 0.1, 0.1, 0.1), "Hold out the thumb and little finger, and curl the others."],
  ],
  ["wrist_flexion", [{ ...FLAT, bendDeg: 50, turnDeg: 60 }, "Bend the wrist toward the palm."]],
  ["wrist_extension", [{ ...FLAT, bendDeg: -45, turnDeg: 60 }, "Bend the wrist back."]],
  ["pronation", [{ ...FLAT, turnDeg: 160, arrow: 1 }, "Turn the forearm so that the palm faces down."]],
  ["supination", [{ ...FLAT, turnDeg: 20, arrow: -1 }, "Turn the forearm so that the palm faces up."]],
]);
const OTHER_NAMES = new Map([
  ["fist", "power"],
  ["fine_pinch", "pinch"],
  ["lateral_grasp", "key"],
  ["index_point", "point"],
  ["thumb", "thumb_flexion"],
  ["index", "index_flexion"],
  ["middle", "middle_flexion"],
  ["ring", "ring_flexion"],
]);

export const KNOWN_LABELS = [...KNOWN.keys()];

/** The pose is null for a gesture that is the user's own. */
export function gesture(label) {
  const key = labelKey(label);
  const [found, how] = KNOWN.get(OTHER_NAMES.get(key) ?? key) ?? [null, "Make it the same way each time."];
  return { pose: found, how };
}

/** A pose from joints' angles. `joints` are as the actuators describe them. */
export function poseOf(joints, anglesDeg) {
  const shares = new Map();
  for (const joint of joints) {
    const at = anglesDeg[joint.name];
    if (!joint.closing || at == null) continue;
    const share = (at - joint.min_deg) / (joint.max_deg - joint.min_deg || 1);
    shares.set(joint.name, Math.min(Math.max(joint.closing > 0 ? share : 1 - share, 0), 1));
  }
  if (!shares.size) return null;
  // A hand with fewer motors moves the missing fingers with the rest.
  const mean = [...shares.values()].reduce((sum, share) => sum + share) / shares.size;
  const finger = (name) => shares.get(name) ?? mean;
  return pose(
    ...["index", "middle", "ring", "pinky"].map(finger),
    shares.get("thumb_flexor") ?? shares.get("thumb") ?? 0.6 * mean,
    shares.get("thumb_rotator") ?? mean,
  );
}
