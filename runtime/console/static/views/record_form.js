// What to record: gestures, or the range of each measured joint; how often and for how long.
import { h } from "../dom.js";
import { gesturePicture } from "../drawing/hand.js";
import { KNOWN_LABELS } from "../gestures.js";
import { choice, field } from "../parts.js";
import { count, labelKey, title } from "../words.js";

const REST_S = 2;
const USUAL_TOPS = new Map([
  ["deg", 90],
  ["Nm", 10],
  ["N", 20],
]);

/** `measured` is the unit of each target that the rig measures. */
export function recordForm(labels, measured, onStart) {
  const follows = Object.keys(measured).length > 0;
  const what = follows ? ranges(measured) : gestures(labels);
  const rounds = choice(
    [1, 2, 3, 4, 5, 6].map((n) => [n, n === 1 ? "1 (to recalibrate)" : `${n}`]),
    3,
  );
  const length = choice(
    (follows ? [10, 20, 30] : [2, 3, 4, 5]).map((n) => [n, `${n} seconds`]),
    follows ? 20 : 4,
  );
  const estimate = h("span.soft");
  const request = () => ({
    ...what.request(),
    trials: Number(rounds.value),
    [follows ? "trial_s" : "hold_s"]: Number(length.value),
    rest_s: REST_S,
  });
  const update = () => {
    const totalS = rounds.value * (request().labels?.length ?? 1) * (REST_S + Number(length.value));
    estimate.textContent = `About ${totalS < 55 ? `${totalS} seconds` : count(Math.round(totalS / 60), "minute")}.`;
  };
  update();
  return h(
    "section.card",
    { onchange: update },
    what.element,
    h(".columns.pair", field("Rounds", rounds), field(follows ? "Each round lasts" : "Hold each for", length)),
    h(
      ".row.actions",
      h("button.primary", { onclick: () => onStart(request()) }, "Start recording"),
      estimate,
    ),
  );
}

function gestures(usual) {
  const boxes = new Map();
  const tile = (label, checked) => {
    const isRest = labelKey(label) === "rest";
    const box = h("input", { type: "checkbox", value: label, checked: checked || isRest, disabled: isRest });
    boxes.set(labelKey(label), box);
    return h("label.tile", box, gesturePicture(label), title(label));
  };
  const first = h(
    ".tiles",
    usual.map((label) => tile(label, true)),
  );
  const more = h(
    ".tiles",
    KNOWN_LABELS.filter((label) => !boxes.has(label)).map((label) => tile(label, false)),
  );
  const name = h("input", { type: "text", maxlength: 40 });
  function add(event) {
    event.preventDefault();
    const label = name.value.trim();
    if (!label) return;
    if (boxes.has(labelKey(label))) boxes.get(labelKey(label)).checked = true;
    else more.append(tile(label, true));
    name.value = "";
    more.dispatchEvent(new Event("change", { bubbles: true }));
  }
  const own = h("form.row.ends", { onsubmit: add }, field("A gesture of your own", name), h("button", "Add"));
  return {
    element: [
      h("h2", "Which gestures?"),
      first,
      h("details", h("summary", "More gestures"), h(".stack", more, own)),
    ],
    request: () => ({ labels: [...boxes.values()].filter((box) => box.checked).map((box) => box.value) }),
  };
}

function ranges(measured) {
  const number = (value) => h("input", { type: "number", step: "any", value });
  const rows = Object.entries(measured).map(([name, unit]) => ({
    name,
    unit,
    ends: [number(0), number(USUAL_TOPS.get(unit) ?? 1)],
  }));
  return {
    element: [
      h("h2", "How far can the wearer comfortably go?"),
      rows.map(({ name, unit, ends }) =>
        h(
          ".columns.pair",
          ["from", "to"].map((word, end) => field(`${title(name)} ${word} (${unit})`, ends[end])),
        ),
      ),
    ],
    request: () => ({
      ranges: Object.fromEntries(rows.map(({ name, ends }) => [name, ends.map((end) => Number(end.value))])),
    }),
  };
}
