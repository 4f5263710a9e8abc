// A hand, seen from the thumb's side of the palm.
import { put, svg, whenChanged } from "../dom.js";
import { gesture } from "../gestures.js";
import { bone, hull, line } from "./outlines.js";
import { camera, digits, turnDeg } from "./skeleton.js";

const HALF_EDGE = 1;
const HEEL = [
  [-22, 20, 2, 17],
  [-27, 52, 1, 15],
  [10, 18, 0, 17],
  [26, 60, 0, 13],
];
const WRIST = [
  [-10, 8, 0, 18],
  [8, 8, 0, 18],
  [-11, -20, 0, 19],
  [9, -20, 0, 19],
];
const CREASES = [
  [
    [-34, 64, 12],
    [-16, 66, 11],
    [0, 70, 11],
    [12, 77, 11],
  ],
  [
    [22, 62, 12],
    [8, 54, 12],
    [-1, 40, 13],
    [-3, 26, 14],
    [0, 14, 15],
  ],
];

const path = (kind, d) => svg("path", { class: kind, d });

/** `show(pose)` redraws it. With no `name` it is hidden from screen readers. */
export function hand(name = "") {
  const about = name ? { role: "img", "aria-label": name } : { "aria-hidden": "true" };
  const element = svg("svg", { class: "hand", viewBox: "-98 -200 196 244", ...about });
  return { element, show: whenChanged((pose) => put(element, pose ? framed(pose) : unknown())) };
}

export function gesturePicture(label) {
  const picture = hand();
  picture.show(gesture(label).pose);
  return picture.element;
}

/** A bent wrist or a pinch leans out of the frame, unless the picture is moved the other way. */
function framed(pose) {
  const transform = pose.bendDeg
    ? `translate(${pose.bendDeg} -20) scale(0.88)`
    : `translate(${pose.arrow ? 0 : 0.45 * (turnDeg(pose) - 28)} 0)`;
  return svg("g", { transform }, shapes(pose));
}

function shapes(pose) {
  const see = camera(pose);
  const { fingers, thumb } = digits(pose);
  const [wrist, seenThumb, seenFingers] = [WRIST.map(see), thumb.map(see), fingers.map((f) => f.map(see))];
  const knuckles = seenFingers.map((finger) => finger[0]);
  const web = see([27, 58, 3, 11]);
  const masses = [
    hull(wrist),
    hull([...HEEL.map(see), ...knuckles]),
    hull([seenThumb[0], seenThumb[1], web]),
  ];
  const cuff = 4 + Math.max(...wrist.map(([x, , radius]) => Math.abs(x) + radius));
  const showsPalm = turnDeg(pose) < 37;
  const byNearness = [...seenFingers].sort((a, b) => a[0][3] - b[0][3]);
  return [
    // Every outline goes under every fill, so that the masses read as one.
    masses.map((d) => svg("path", { class: "edge under", d })),
    masses.map((d) => path("skin", d)),
    showsPalm && CREASES.map((crease) => path("crease", line(crease.map(see)))),
    byNearness.map(digit),
    digit(seenThumb.slice(1)),
    svg("rect", { class: "cuff", x: -cuff, y: 18, width: 2 * cuff, height: 22, rx: 6 }),
    pose.arrow && arrow(pose.arrow),
  ];
}

const between = (a, b) => a.map((value, axis) => 0.4 * value + 0.6 * b[axis]);

/** Its tip is tinted, to show which ones meet. */
function digit(joints) {
  const inset = ([x, y, radius]) => [x, y, radius - HALF_EDGE]; // or it would nick the bone before
  return joints
    .slice(1)
    .map((tip, index) => [
      path("skin", bone(inset(joints[index]), inset(tip)).skin),
      tip === joints.at(-1) && path("pad", bone(inset(between(joints[index], tip)), inset(tip)).skin),
      path("edge", bone(joints[index], tip).edge),
    ]);
}

function arrow(way) {
  const d = "M-62 -4C-50 12 30 14 70 -6M54 -10L70 -6L62 9";
  return svg("path", { class: "edge arrow", d, transform: `scale(${way} 1)` });
}

function unknown() {
  const star = "M0 -130L13 -98L48 -95L21 -73L30 -39L0 -57L-30 -39L-21 -73L-48 -95L-13 -98Z";
  return [path("skin", star), path("edge", star)];
}
