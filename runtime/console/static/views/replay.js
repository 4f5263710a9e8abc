// Step 6: a recording or a saved fault on one time line. Nothing here moves the limb.
import { h, put, say, whenChanged } from "../dom.js";
import { fresh } from "../drawing/canvas.js";
import { lanes } from "../drawing/lanes.js";
import { limb } from "../drawing/limb.js";
import { act } from "../live.js";
import { choice, field, heading, note } from "../parts.js";
import { amount, percent, reasonWords, stateWords, title } from "../words.js";

const ORIGINS = {
  recorded: "What the controller did at the time.",
  bench: "What the model in use makes of this recording, on an emulated limb.",
  signals: "Signals only: decisions need a model.",
};
const RECENT_COLUMNS = 8;

export function replayView() {
  const [chooser, body] = [h("section.card"), h(".stack")];
  let [player, isOpening] = [null, false];

  async function open(recording) {
    if (isOpening) return;
    isOpening = true;
    player?.close();
    put(
      body,
      h("section.card", h("p", { role: "status" }, "Opening…"), h("progress", { "aria-label": "Opening" })),
    );
    const line = await act("timeline", { recording });
    player = line && timePlayer(line);
    put(body, line?.notice && note("warn", line.notice), player?.element);
    isOpening = false;
    player?.enter();
  }

  const list = whenChanged((recordings, faults) => {
    const files = choice([
      ...recordings.map((name) => [name, name]),
      ...faults.map((name) => [name, faultName(name)]),
    ]);
    const button = h("button.primary", { onclick: () => open(files.value) }, "Open");
    put(
      chooser,
      files.length
        ? h(".row.ends.actions", field("Recording or saved fault", files), button)
        : note("wait", "There is no recording yet."),
    );
  });

  return {
    element: h(
      ".stack",
      heading(
        "Replay",
        "Look back at a recording, or at the moments before a fault. The limb does not move.",
      ),
      chooser,
      body,
    ),
    show(frame, setup) {
      list(setup.recordings, setup.faults);
      player?.tick();
    },
    leave: () => player?.pause(),
  };
}

function faultName(name) {
  const found = name.match(/-(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z-(\w+)\.mcap$/);
  if (!found) return name;
  const [, year, month, day, hour, minute, second, state] = found;
  return `${stateWords(state)[0]}, ${new Date(Date.UTC(year, month - 1, day, hour, minute, second)).toLocaleString()}`;
}

function timePlayer(line) {
  const lengthS = line.columns * line.column_s;
  const [mirror, facts, cursor, clock] = [limb(), h("dl.facts"), h(".cursor"), h("b")];
  const scrub = h("input", {
    type: "range",
    min: 0,
    max: line.columns - 1,
    value: 0,
    "aria-label": "Time",
    oninput: () => seek((Number(scrub.value) + 0.5) * line.column_s),
  });
  const play = h("button", { onclick: () => (startedS === null ? start() : pause()) }, "Play");
  const drawn = lanes(line).map((lane) => ({ ...lane, canvas: h("canvas", { "aria-hidden": "true" }) }));
  const point = (event) =>
    event.buttons &&
    seek((lengthS * (event.clientX - board.getBoundingClientRect().left)) / board.clientWidth);
  const board = h(
    ".lanes",
    { onpointerdown: point, onpointermove: point },
    drawn.map(({ name, canvas }) => h("figure", h("figcaption", name), canvas)),
    cursor,
  );
  let [timeS, startedS] = [0, null];

  for (const { canvas, height } of drawn) canvas.style.height = `${height}px`;
  const sizes = new ResizeObserver(() => drawn.forEach((lane) => lane.draw(fresh(lane.canvas))));
  sizes.observe(board);

  function start() {
    startedS = performance.now() / 1000 - (timeS >= lengthS ? 0 : timeS);
    say(play, "Pause");
  }
  function pause() {
    startedS = null;
    say(play, "Play");
  }
  function seek(toS) {
    pause();
    showAt(toS);
  }
  function showAt(toS) {
    timeS = Math.min(Math.max(toS, 0), lengthS);
    const column = Math.min(Math.floor(timeS / line.column_s), line.columns - 1);
    const recent = (values = []) =>
      values.slice(Math.max(column - RECENT_COLUMNS, 0), column + 1).findLast((each) => each != null);
    scrub.value = column;
    scrub.ariaValueText = `${timeS.toFixed(1)} seconds`;
    say(clock, `${timeS.toFixed(1)} of ${lengthS.toFixed(1)} s`);
    cursor.style.left = `${(100 * timeS) / lengthS}%`;
    mirror.show(
      line.joints,
      Object.fromEntries(line.joints.map(({ name }) => [name, recent(line.measured[name])])),
    );
    put(
      facts,
      factsAt(line, timeS, recent(line.intents)).map(([name, text]) => [h("dt", name), h("dd", text)]),
    );
  }

  showAt(line.origin === "recorded" ? (line.events.at(-1)?.time_s ?? 0) : 0);
  const jump = ({ time_s, state, reason }) =>
    h(
      "button",
      { onclick: () => seek(time_s) },
      `${time_s.toFixed(1)} s. ${stateWords(state)[0]}: ${reason}`,
    );
  const element = h(
    ".replay",
    h(
      "section.card",
      h(".row.apart", h(".row", play, clock), line.simulated && h("span.tag", "Simulated")),
      h("p.soft.small", ORIGINS[line.origin]),
      h("", scrub, board),
    ),
    h(
      ".side",
      line.origin !== "signals" && h("section.card.now", mirror.element, facts),
      line.events.length && h("section.card", h("h2", "Changes of state"), h(".events", line.events.map(jump))),
    ),
  );
  return {
    element,
    pause,
    enter() {
      element.scrollIntoView();
      play.focus({ preventScroll: true });
    },
    close: () => sizes.disconnect(),
    tick() {
      if (startedS === null) return;
      showAt(performance.now() / 1000 - startedS);
      if (timeS >= lengthS) pause();
    },
  };
}

function factsAt(line, timeS, intent) {
  const cue = line.cues.find(([fromS, toS]) => fromS <= timeS && timeS < toS);
  const event = line.events.findLast((each) => each.time_s <= timeS);
  const values = Object.entries(intent?.values ?? {}).map(
    ([name, value]) => `${title(name)} ${amount(value, line.units[name])}`,
  );
  const decided = [
    intent?.label && `${title(intent.label)}, ${percent(intent.confidence)}`,
    ...values,
    intent?.problem,
  ];
  return [
    line.cues.length && ["Asked for", cue ? title(cue[2]) : "–"],
    ["Decided", decided.filter(Boolean).join("\n") || "–"],
    ["State", event ? stateWords(event.state)[0] : "–"],
    ["Why", event ? reasonWords(event.reason) : "–"],
  ].filter(Boolean);
}
