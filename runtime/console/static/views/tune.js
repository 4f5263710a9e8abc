// Step 5: speed, thresholds, and which grip each gesture makes.
import { h, put, say, whenChanged } from "../dom.js";
import { hand } from "../drawing/hand.js";
import { poseOf } from "../gestures.js";
import { act } from "../live.js";
import { choice, heading, link, note } from "../parts.js";
import { percent, title } from "../words.js";

// key: [name, what it does, the slider's step, how its value is written]
const SPEED = {
  top_speed: ["Top speed", "Of the most that the rig allows.", 0.05, percent],
  least_speed: [
    "Speed at a light effort",
    "Of top speed. At 100%, effort makes no difference.",
    0.05,
    percent,
  ],
  full_speed_effort: [
    "Effort for top speed",
    "Of the effort in the recording. Lower is less tiring.",
    0.1,
    percent,
  ],
};
const THRESHOLDS = {
  start_confidence: ["Confidence to start", "Raise it if the limb moves when it should not.", 0.01, percent],
  switch_confidence: [
    "Confidence to change gesture",
    "Raise it if one grip slips into another.",
    0.01,
    percent,
  ],
  keep_confidence: ["Confidence to keep going", "Lower it if a movement stutters.", 0.01, percent],
  gesture_smoothing_ms: ["Smoothing", "More is steadier, and slower to respond.", 1, (ms) => `${ms} ms`],
  smoothing_hz: ["Responsiveness", "Lower it if the joint trembles.", 0.1, (hz) => `${hz} Hz`],
  dead_band: ["Changes to ignore", "Of the range. Raise it if the joint creeps.", 0.01, percent],
};

const RESTARTS = "Saving restarts the limb: put down what it holds.";
const NOT_IN_USE = [
  "Saving does not change the running controller.",
  "It writes a copy of the rig, which takes effect once it is deployed.",
];

export function tuneView() {
  const body = h(".stack");
  const build = whenChanged((tuning, joints, isAttached) => {
    const absent = () =>
      h("section.card", note("wait", tuning.problem), h(".row.actions", link("train", "Go to training")));
    const hadFocus = body.contains(document.activeElement);
    put(body, tuning.problem ? absent() : form(tuning, Object.values(joints).flat(), isAttached));
    if (hadFocus) body.querySelector("a:not([hidden])")?.focus();
  });
  return {
    element: h(
      ".stack",
      heading("Tune", "Change one thing at a time, save, and try it. The rig's own limits always apply."),
      body,
    ),
    show: (frame, setup) => build(setup.tuning, setup.devices?.joints ?? {}, setup.is_attached),
  };
}

function form({ ranges, grips, own, now, file, is_saved }, joints, isAttached) {
  const wanted = { values: new Map(), gestures: new Map() };
  const setters = [];
  const status = h("p.soft.small", { role: "status" });
  const tryIt = link("try", "Try it", "plain");
  const save = h("button.primary", { onclick: () => act("tune", { tuning: plain(wanted) }) }, "Save");
  const saved = is_saved ? `Saved as ${file}.` : "These are the rig's own settings.";
  const unsaved = `Not saved yet. ${isAttached ? "" : RESTARTS}`;

  function changed() {
    const differs = (part) => [...wanted[part]].some(([key, value]) => value !== now[part][key]);
    save.disabled = !differs("values") && !differs("gestures");
    tryIt.hidden = isAttached || !save.disabled; // it would try other settings than those shown
    say(status, save.disabled ? saved : unsaved);
  }

  function slider([key, [name, about, step, written]]) {
    const [value, input] = [
      h("b"),
      h("input", { type: "range", min: ranges[key][0], max: ranges[key][1], step, "aria-label": name }),
    ];
    const set = (number) => {
      wanted.values.set(key, number);
      input.value = number;
      input.ariaValueText = value.textContent = written(number);
    };
    input.addEventListener("input", () => set(Number(input.value)));
    setters.push((tuning) => set(tuning.values[key]));
    return h("", h(".row.apart", h("strong", name), value), h("p.soft.small", about), input);
  }

  function pairing(label) {
    const names = new Set([own.gestures[label], now.gestures[label], ...Object.keys(grips), "hold"]);
    const [select, picture] = [
      choice([...names].map((name) => [name, name === "hold" ? "Hold still" : title(name)])),
      hand(),
    ];
    const set = (grip) => {
      wanted.gestures.set(label, (select.value = grip));
      const pose = poseOf(joints, grips[grip] ?? {});
      picture.element.style.visibility = pose ? "" : "hidden";
      picture.show(pose);
    };
    select.addEventListener("input", () => set(select.value));
    setters.push((tuning) => set(tuning.gestures[label]));
    return h("label.pairing", h("strong", title(label)), select, picture.element);
  }

  const setAll = (tuning) => {
    for (const set of setters) set(tuning);
    changed();
  };
  const card = (name, table) =>
    h(
      "section.card",
      h("h2", name),
      Object.entries(table)
        .filter(([key]) => key in ranges)
        .map(slider),
    );
  const labels = Object.keys(now.gestures);
  const element = h(
    ".stack",
    { oninput: changed },
    isAttached && note("warn", ...NOT_IN_USE),
    h(".columns.even", card("Speed", SPEED), card("Steadiness", THRESHOLDS)),
    labels.length &&
      h("section.card", h("h2", "The grip that each gesture makes"), h(".pairings", labels.map(pairing))),
    h(".row.actions", h("button", { onclick: () => setAll(own) }, "Back to the rig's settings")),
    h(".row.at-hand.saving", save, tryIt, status),
  );
  setAll(now);
  return element;
}

const plain = ({ values, gestures }) => ({
  values: Object.fromEntries(values),
  gestures: Object.fromEntries(gestures),
});
