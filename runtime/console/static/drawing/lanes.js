// The lanes of a recording's time line. Each is {name, height, draw({pen, width, height})}.
import { count, rangeWords, stateWords, title } from "../words.js";
import { ACCENT, bytes, INK, paintEcho, PAPER, SOFT, stroke } from "./canvas.js";

const FILLS = { good: "#cbe8d7", warn: "#f8dfa8", still: "#dde4e6", halt: "#f3bfc1", wait: "#eef1f2" };
const ROW_HEIGHT = 22;
const MEASURED = { colour: "#8cc3c9", thickness: 3.5 };
const WANTED = { colour: INK, dashes: [3, 3] };
const FAINT_UV = 100; // the least scale, so that a resting muscle's noise looks like rest

export function lanes(line) {
  const lengthS = line.columns * line.column_s;
  const targets = Object.keys(line.intents.find((intent) => intent && !intent.problem)?.values ?? {});
  const signals = line.signals
    .filter(({ name }) => !targets.includes(name))
    .map((signal) => (signal.echoes ? echoLane(signal) : levelLane(signal, line.units[signal.name])));
  const decided = runs(
    line.intents.map((intent) => intent?.label),
    line.column_s,
  );
  return [
    ...signals,
    (line.cues.length || decided.length) && gestureLane(line.cues, decided, lengthS),
    ...targets.map((name) => targetLane(name, line)),
    line.joints.length && jointLane(line),
    line.events.length && stateLane(line.events, lengthS),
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

/** A row for each gesture, since a name would not fit in its stretch. */
function gestureLane(cues, decided, lengthS) {
  const labels = [...new Set([...cues, ...decided].map(([, , label]) => label))];
  function draw({ pen, width }) {
    const paint = (stretches, colour, top, height) => {
      pen.fillStyle = colour;
      for (const [fromS, toS, label] of stretches) {
        const [x, wide] = [(width * fromS) / lengthS, (width * (toS - fromS)) / lengthS];
        pen.fillRect(x, labels.indexOf(label) * ROW_HEIGHT + top, Math.max(wide, 1), height);
      }
    };
    paint(cues, "#b5d8dc", 1, ROW_HEIGHT - 2);
    paint(decided, INK, ROW_HEIGHT - 6, 4);
    nameRows(pen, labels, ROW_HEIGHT);
  }
  const parts = [cues.length && "asked for (blocks)", decided.length && "decided (lines)"];
  return { name: `Gestures ${parts.filter(Boolean).join(" and ")}`, height: ROW_HEIGHT * labels.length, draw };
}

function nameRows(pen, names, each) {
  pen.setLineDash([]);
  Object.assign(pen, { fillStyle: SOFT, strokeStyle: PAPER, lineWidth: 4 });
  names.forEach((name, row) => {
    pen.strokeText(title(name), 2, row * each + 8); // clears the curves behind it
    pen.fillText(title(name), 2, row * each + 8);
  });
}

function stateLane(events, lengthS) {
  const draw = ({ pen, width, height }) =>
    events.forEach(({ time_s, state }, index) => {
      const [name, kind] = stateWords(state);
      const [x, end] = [time_s, events[index + 1]?.time_s ?? lengthS].map((at) => (width * at) / lengthS);
      pen.fillStyle = FILLS[kind];
      pen.fillRect(x, 0, Math.max(end - x - 1, 1), height);
      const fits = [name, name.split(/\W/)[0]].find((text) => pen.measureText(text).width < end - x - 4);
      pen.fillStyle = INK;
      pen.fillText(fits ?? "", x + 2, height / 2 + 1);
    });
  return { name: "State", height: 26, draw };
}

/** [least, most], which take in zero. */
function rangeOf(rows) {
  const known = rows.flat().filter((value) => value != null);
  return [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), 0));
}

function curve({ pen, width, height }, values, [low, high], { top = 0, colour, thickness = 1.2, dashes }) {
  const y = (value) => top + height - 2 - ((height - 4) * (value - low)) / (high - low || 1);
  const point = (value, column) => value != null && [(width * (column + 0.5)) / values.length, y(value)];
  stroke(pen, values.map(point).filter(Boolean), colour, thickness, dashes);
}

function levelLane({ name, kind, levels }, unit) {
  const isEmg = kind === "emg";
  const each = isEmg ? Math.max(96 / levels.length, 8) : 36;
  const rangeFor = (values) => rangeOf([values, isEmg && unit === "uV" ? FAINT_UV : 0]);
  const draw = (surface) =>
    levels.forEach((values, index) =>
      curve({ ...surface, height: each + 2 }, values, rangeFor(values), { top: index * each, colour: ACCENT }),
    );
  const scale = levels.length === 1 ? `, ${rangeWords(...rangeFor(levels[0]), unit)}` : "";
  return {
    name: isEmg ? `Muscle activity, ${count(levels.length, "electrode")}` : `${title(name)}, measured${scale}`,
    height: each * levels.length + 2,
    draw,
  };
}

/** On one scale with what was measured, if anything was. */
function targetLane(name, { intents, signals, units }) {
  const decided = intents.map((intent) => intent?.values[name]);
  const measured = signals.find((signal) => signal.name === name)?.levels?.[0] ?? [];
  const range = rangeOf([decided, measured]);
  const which = measured.length ? "decided (dashed) and measured" : "decided";
  function draw(surface) {
    curve(surface, measured, range, MEASURED);
    curve(surface, decided, range, WANTED);
  }
  return { name: `${title(name)}, ${rangeWords(...range, units[name])}: ${which}`, height: 60, draw };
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
    name: `Ultrasound, ${count(pictures.length, "transducer")}, ${Math.round(nearMm)} to ${Math.round(farMm)} mm`,
    height: each * pictures.length,
    draw: ({ pen, width }) =>
      pictures.forEach((picture, index) => pen.drawImage(picture, 0, index * each, width, each - 2)),
  };
}

function jointLane({ joints, commanded, measured }) {
  const each = Math.max(ROW_HEIGHT, 60 / joints.length);
  function draw(surface) {
    joints.forEach((joint, index) => {
      const range = joint.closing < 0 ? [joint.max_deg, joint.min_deg] : [joint.min_deg, joint.max_deg];
      const [row, top] = [{ ...surface, height: each }, index * each];
      curve(row, measured[joint.name] ?? [], range, { top, ...MEASURED });
      curve(row, commanded[joint.name] ?? [], range, { top, ...WANTED });
    });
    const names = joints.map(({ name }) => name);
    nameRows(surface.pen, names, each);
  }
  return { name: "Joints: commanded (dashed) and reported", height: each * joints.length, draw };
}
