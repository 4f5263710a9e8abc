// Where a right hand's joints are in a pose. Millimetres: x toward the thumb, y from the wrist to
// the fingers, z out of the palm. A pose gives each joint's share of its travel, from open to closed.

const FINGERS = [
  { name: "pinky", knuckle: [-31, 80, 0], bones: [32, 20, 17], radius: 9.2, spreadDeg: -20 },
  { name: "ring", knuckle: [-12, 89, 0], bones: [41, 26, 19], radius: 10, spreadDeg: -8 },
  { name: "middle", knuckle: [8, 93, 0], bones: [44, 28, 20], radius: 10.5, spreadDeg: 1 },
  { name: "index", knuckle: [28, 89, 0], bones: [41, 25, 19], radius: 10.5, spreadDeg: 11 },
];
const THUMB_BASE = [17, 20, 6];
const THUMB_MM = 96;
// [flexor, rotator, the tip's place]. Between these, the nearest count most.
const THUMB_TIPS = [
  [0.1, 0.1, [82, 84, -2]],
  [0.1, 0.9, [36, 56, 90]],
  [0.28, 0.35, [72, 86, 22]],
  [0.44, 0.8, [27, 82, 75]],
  [0.5, 0.8, [22, 73, 70]],
  [0.55, 1, [8, 76, 58]],
  [0.42, 1, [2, 74, 58]],
  [0.75, 0.3, [42, 102, 34]],
  [0.7, 0.1, [-8, 68, 22]],
];

const radians = (degrees) => (degrees * Math.PI) / 180;
const add = (a, b, times = 1) => a.map((value, axis) => value + times * b[axis]);
const dot = (a, b) => a.reduce((sum, value, axis) => sum + value * b[axis], 0);
const unit = (a) => a.map((value) => value / Math.hypot(...a));

/** Each digit is four [x, y, z, radius], from its base to its tip. */
export function digits(pose) {
  return { fingers: FINGERS.map((each) => finger(each, pose[each.name])), thumb: thumb(pose) };
}

function finger({ knuckle, bones, radius, spreadDeg }, share) {
  const closed = Math.max((share - 0.1) / 0.82, 0);
  const bendsDeg = [2 + 76 * closed, 3 + 96 * closed ** 1.3, 2 + 52 * closed ** 1.3];
  const spread = radians(spreadDeg * Math.max(1 - 1.8 * closed, 0));
  const points = [knuckle];
  let bend = 0;
  bones.forEach((length, bone) => {
    bend += radians(bendsDeg[bone]);
    const way = [Math.sin(spread) * Math.cos(bend), Math.cos(spread) * Math.cos(bend), Math.sin(bend)];
    points.push(add(points[bone], way, length));
  });
  return points.map((point, joint) => [...point, radius * [1.04, 1, 0.92, 0.84][joint]]);
}

function thumb({ thumb_flexor: flexor, thumb_rotator: rotator }) {
  let sum = [0, 0, 0];
  let total = 0;
  for (const [atFlexor, atRotator, place] of THUMB_TIPS) {
    const weight = 1 / (Math.hypot(flexor - atFlexor, rotator - atRotator) ** 3 + 1e-7);
    sum = add(sum, place, weight);
    total += weight;
  }
  const chord = add(
    sum.map((value) => value / total),
    THUMB_BASE,
    -1,
  );
  // What length the thumb has to spare bows it outward.
  const bow = 0.42 * Math.sqrt(Math.max(THUMB_MM ** 2 - dot(chord, chord), 700));
  const outward = [1, -0.9, 0.6];
  const side = unit(add(outward, unit(chord), -dot(outward, unit(chord))));
  const joints = [
    [0, 0, 19],
    [0.42, 0.95, 13],
    [0.74, 0.75, 11],
    [1, 0, 9.3],
  ];
  return joints.map(([along, out, radius]) => [
    ...add(add(THUMB_BASE, chord, along), side, bow * out),
    radius,
  ]);
}

/** As the thumb comes round, so does the view: a pinch is a ring only from the side. Each finger
 * that closes behind the index turns it back, or the index would hide that finger. */
export function turnDeg(pose) {
  const opposed = Math.min(pose.thumb_rotator / 0.8, 1) ** 2.5;
  const closed = (share) => Math.max(share - 0.3, 0);
  return pose.turnDeg ?? 28 + opposed * (66 - 42 * closed(pose.middle) - 50 * closed(pose.ring));
}

/** Gives a function from [x, y, z, radius] to [across, down, radius, nearness] in the picture. */
export function camera(pose) {
  const [turn, bendDeg] = [radians(turnDeg(pose)), pose.bendDeg ?? 0];
  return ([x, y, z, radius]) => {
    const bend = y > 0 ? radians(bendDeg) : 0;
    const [up, out] = [y * Math.cos(bend) - z * Math.sin(bend), y * Math.sin(bend) + z * Math.cos(bend)];
    return [
      x * Math.cos(turn) - out * Math.sin(turn),
      -up,
      radius,
      x * Math.sin(turn) + out * Math.cos(turn),
    ];
  };
}
