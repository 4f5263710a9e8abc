// The actuators as they report themselves: a hand for the joints that grasp, a hinge for each other.
import { h, put, say, svg, whenChanged } from "../dom.js";
import { poseOf, RELAXED } from "../gestures.js";
import { amount, title } from "../words.js";
import { hand } from "./hand.js";
import { bone, line } from "./outlines.js";

const BONE = 88;

/** `show(joints, anglesDeg)` */
export function limb() {
  const element = h(".mirror");
  const picture = hand("The hand, as it reports its position");
  let hinges = [];
  const build = whenChanged((joints) => {
    hinges = joints.filter((joint) => !joint.closing).map(hinge);
    put(
      element,
      joints.some((joint) => joint.closing) && picture.element,
      hinges.map((each) => each.element),
    );
  });
  return {
    element,
    show(joints, anglesDeg) {
      build(joints);
      const pose = poseOf(joints, anglesDeg);
      picture.element.style.opacity = pose ? 1 : 0.25;
      picture.show(pose ? rounded(pose) : RELAXED);
      for (const each of hinges) each.show(anglesDeg);
    },
  };
}

const rounded = (pose) =>
  Object.fromEntries(Object.entries(pose).map(([name, share]) => [name, Math.round(200 * share) / 200]));

function hinge(joint) {
  const end = (angleDeg, length) => {
    const angle = (angleDeg * Math.PI) / 180;
    return [length * Math.sin(angle), length * Math.cos(angle)];
  };
  const solid = ({ skin }) => [
    svg("path", { class: "skin", d: skin }),
    svg("path", { class: "edge", d: skin }),
  ];
  const travel = Array.from(
    { length: 25 },
    (_, i) => joint.min_deg + ((joint.max_deg - joint.min_deg) * i) / 24,
  );
  const moving = svg(
    "g",
    {},
    solid(bone([0, BONE - 8, 9], [0, BONE + 10, 12])),
    solid(bone([0, 0, 16], [0, BONE - 12, 10])),
  );
  const caption = h("figcaption");
  const drawing = svg(
    "svg",
    { class: "limb", viewBox: "-125 -125 250 250", "aria-hidden": "true" },
    svg("path", { class: "range", d: line(travel.map((angleDeg) => end(angleDeg, BONE + 32))) }),
    solid(bone([0, -BONE, 21], [0, 0, 17])),
    moving,
    svg("circle", { r: 6, fill: "#0b6470" }),
  );
  return {
    element: h("figure", drawing, caption),
    show(anglesDeg) {
      const angleDeg = anglesDeg[joint.name];
      moving.setAttribute("transform", `rotate(${-(angleDeg ?? 0)})`);
      say(caption, `${title(joint.name)} ${amount(angleDeg == null ? null : Math.round(angleDeg), "deg")}`);
    },
  };
}
