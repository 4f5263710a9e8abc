// The lanes of a recording's time line. Each is {name, height, draw({pen, width, height})}.
import { stateWords, title } from "../words.js";
import { ACCENT, bytes, INK, paintEcho, SOFT, stroke } from "./canvas.js";

const FILLS = { good: "#cbe8d7", warn: "#f8dfa8", still: "#dde4e6", halt: "#f3bfc1", wait: "#eef1f2" };
const JOINT_HEIGHT = 22;

export function lanes(line) {
  const lengthS = line.columns * line.column_s;
  const signals = line.signals.map((signal) => (signal.echoes ? echoLane(signal) : levelLane(signal)));
  const decided = runs(
    line.intents.map((intent) => intent?.label),
    line.column_s,
  );
  const states = line.events.map((event, index) => {
    const [name, kind] = stateWords(event.state);
    return [event.time_s, line.events[index + 1]?.time_s ?? lengthS, name, FILLS[kind]];
  });
  const targets = Object.keys(line.intents.find((intent) => intent && !intent.problem)?.values ?? {});
  const decidedLane = (name) => ({
    name: `Decided: ${name}`,
    height: 44,
    draw: (surface) =>
      curve(
        surface,
        line.intents.map((intent) => intent?.values[name]),
        ACCENT,
      ),
  });
  return [
    ...signals,
    line.cues.length && bandLane("Asked for", line.cues, lengthS),
    decided.length && bandLane("Decided, before smoothing", decided, lengthS),
    ...targets.map(decidedLane),
    line.joints.length && jointLane(line),
    states.length && bandLane("State", states, lengthS),
  ].filter(Boolean);
}

/** [from, to, label] for each stretch of one label. A column with no decision changes nothing. */
function runs(labels, columnS) {
  const found = [];
  labels.forEach((label, column) => {
    if (label === undefined) return;
    if (found.at(-1)?.[2] !== label) found.push([column * columnS, 0, label]);
    found.at(-1)[1] = (column + 1) * columnS;
  });
  return found.filter((run) => run[2]);
}

function bandLane(name, bands, lengthS) {
  const draw = ({ pen, width, height }) => {
    for (const [fromS, toS, label, fill] of bands) {
      const [x, wide] = [(width * fromS) / lengthS, (width * (toS - fromS)) / lengthS];
      pen.fillStyle = fill ?? (label === "rest" ? FILLS.still : "#b5d8dc");
      pen.fillRect(x, 0, Math.max(wide - 1, 1), height);
      const text = title(label);
      const fits = [text, text.slice(0, 3), text.slice(0, 1)].find(
        (each) => pen.measureText(each).width < wide - 4,
      );
      pen.fillStyle = INK;
      pen.fillText(fits ?? "", x + 2, height / 2 + 1);
    }
  };
  return { name, height: 26, draw };
}

function curve({ pen, width, height }, values, colour, { top = 0, range, dashes } = {}) {
  const known = values.map((value, column) => [column, value]).filter(([, value]) => value != null);
  const [low, high] = range ?? [Math.min, Math.max].map((pick) => pick(...known.map(([, value]) => value)));
  const y = (value) => top + height - 2 - ((height - 4) * (value - low)) / (high - low || 1);
  stroke(
    pen,
    known.map(([column, value]) => [(width * (column + 0.5)) / values.length, y(value)]),
    colour,
    1.2,
    dashes,
  );
}

function levelLane({ name, kind, levels }) {
  const isEmg = kind === "emg";
  const each = isEmg ? Math.max(96 / levels.length, 8) : 36;
  const draw = (surface) =>
    levels.forEach((values, index) =>
      curve({ ...surface, height: each + 2 }, values, ACCENT, { top: index * each }),
    );
  return {
    name: isEmg ? `Muscle activity, ${levels.length} electrodes` : `Measured: ${name}`,
    height: each * levels.length + 2,
    draw,
  };
}

function echoLane({ echoes, depth_mm: [nearMm, farMm] }) {
  const pictures = echoes.map((columns) => {
    const first = columns.find(Boolean);
    const image = new ImageData(columns.length, first ? bytes(first).length : 1);
    let [echo, age] = [null, 0];
    columns.forEach((encoded, x) => {
      [echo, age] = encoded ? [bytes(encoded), 0] : [echo, age + 1];
      if (echo && age < 4) paintEcho(image, x, echo);
    });
    const canvas = Object.assign(document.createElement("canvas"), {
      width: image.width,
      height: image.height,
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  });
  const each = Math.max(128 / pictures.length, 28);
  return {
    name: `Ultrasound, ${pictures.length} transducers, each ${Math.round(nearMm)} to ${Math.round(farMm)} mm deep`,
    height: each * pictures.length,
    draw: ({ pen, width }) =>
      pictures.forEach((picture, index) => pen.drawImage(picture, 0, index * each, width, each - 2)),
  };
}

function jointLane({ joints, commanded, measured }) {
  const each = Math.max(JOINT_HEIGHT, 60 / joints.length);
  const draw = (surface) =>
    joints.forEach((joint, index) => {
      const range = joint.closing < 0 ? [joint.max_deg, joint.min_deg] : [joint.min_deg, joint.max_deg];
      const [row, place] = [
        { ...surface, height: each },
        { top: index * each, range },
      ];
      curve(row, measured[joint.name] ?? [], "#5ba7b0", place);
      curve(row, commanded[joint.name] ?? [], INK, { ...place, dashes: [3, 3] });
      surface.pen.fillStyle = SOFT;
      surface.pen.fillText(title(joint.name), 2, index * each + 8);
    });
  return { name: "Joints: commanded (dashed) and reported", height: each * joints.length, draw };
}
