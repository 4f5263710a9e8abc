// Step 1: live signals, and a verdict on each sensor.
import { h, put, say, whenChanged } from "../dom.js";
import { floats, fresh } from "../drawing/canvas.js";
import { echoPlot } from "../drawing/echo_plot.js";
import { drawBand } from "../drawing/traces.js";
import { act } from "../live.js";
import { heading, link, mark, note } from "../parts.js";
import { amount, capital, count, rangeWords } from "../words.js";

const DRAWN_CHANNELS = 32;
const MOST_NAMED = 6;
const SENSORS = { amode: "Transducer", emg: "Electrode", scalar: "Input" };

export function placeView() {
  const summary = h(".tight", { role: "status" });
  const practice = h("");
  const cards = h(".stack");
  let panels = [];

  const build = whenChanged((streams, depthsMm, traceS, hasWearer) => {
    const shown = streams.filter((spec) => ["signal", "target"].includes(spec.role));
    panels = shown.map((spec) =>
      spec.echo ? echoPanel(spec, depthsMm[spec.name]) : tracePanel(spec, traceS),
    );
    put(
      cards,
      panels.map((panel) => panel.element),
    );
    put(practice, hasWearer && practiceControls(shown));
  });
  const sum = whenChanged((problems) => put(summary, sensorNotes(problems)));

  return {
    element: h(
      ".stack",
      heading(
        "Place the sensors",
        "Adjust each one until it has a tick. Then have the wearer tense the muscles: the pictures should change.",
      ),
      practice,
      summary,
      cards,
      h(".row.actions", link("record", "Next: record")),
    ),
    show({ verdicts, pictures }, { devices, depth_mm, trace_s }) {
      build(devices?.streams ?? [], depth_mm, trace_s, devices?.has_wearer);
      sum(sensorProblems(verdicts));
      for (const panel of panels) panel.show(pictures?.[panel.name], verdicts?.[panel.name] ?? []);
    },
  };
}

/** [what is wrong, what to do] for each poor sensor; null while nothing has been heard. */
export function sensorProblems(verdicts) {
  const streams = Object.entries(verdicts ?? {});
  if (!streams.some(([, own]) => own.length)) return null;
  return streams.flatMap(([name, own]) =>
    own.length
      ? own.filter((each) => each.condition !== "good").map((each) => [`${capital(each.text)}.`, each.fix])
      : [[`“${name}” is sending nothing.`, "Check its cable and its power."]],
  );
}

export function sensorNotes(problems) {
  if (!problems) return note("wait", "Waiting for the sensors.");
  if (!problems.length) return note("good", "Every sensor has a good signal.");
  const others = problems.length - MOST_NAMED;
  return [
    problems.slice(0, MOST_NAMED).map((problem) => note("warn", ...problem)),
    others > 0 && note("warn", `And ${count(others, "other sensor")}.`),
  ];
}

function channels(spec, plotOf) {
  return Array.from({ length: Math.min(spec.channels, DRAWN_CHANNELS) }, (_, index) => {
    const name = `${SENSORS[spec.kind]} ${spec.channel_names[index] ?? index + 1}`;
    const [plot, caption] = [plotOf(name), h("figcaption.verdict")];
    const write = whenChanged((kind, text) => {
      caption.classList.toggle("bad", kind === "warn");
      put(caption, mark(kind), text);
    });
    const judge = (verdict) =>
      verdict
        ? write(verdict.condition === "good" ? "good" : "warn", capital(verdict.text))
        : write("wait", `${name}: no signal`);
    return { element: h("figure", caption, plot.element), plot, judge };
  });
}

function echoPanel(spec, depthMm) {
  const all = channels(spec, (name) => echoPlot(name, depthMm));
  return {
    name: spec.name,
    element: h(
      "section.card",
      h("h2", "Ultrasound"),
      h(
        ".echoes",
        all.map((each) => each.element),
      ),
    ),
    show(picture, verdicts) {
      all.forEach((each, index) => {
        each.plot.show(picture?.echoes[index]);
        each.judge(verdicts[index]);
      });
    },
  };
}

function tracePanel(spec, traceS) {
  const isEmg = spec.kind === "emg";
  const all = channels(spec, (name) => ({
    element: h("canvas", { role: "img", "aria-label": `${name}: trace` }),
  }));
  const scale = h("span.soft.small");
  let [bottom, top] = [0, 0];
  return {
    name: spec.name,
    element: h(
      "section.card",
      h(".row.apart", h("h2", isEmg ? "Muscle activity (sEMG)" : capital(spec.name)), scale),
      h(
        ".traces",
        all.map((each) => each.element),
      ),
    ),
    show(picture, verdicts) {
      all.forEach((each, index) => each.judge(verdicts[index]));
      if (!picture) return all.forEach((each) => fresh(each.plot.element));
      const [lows, highs] = [picture.low.map(floats), picture.high.map(floats)];
      if (isEmg) {
        // One scale for all, set by the middle channel, so that a loose electrode stands out.
        const peaks = highs.map((row) => Math.max(...row)).sort((a, b) => a - b);
        const wanted = Math.max(1.5 * peaks[peaks.length >> 1], spec.unit === "uV" ? 200 : 1e-9);
        top = 50 * 2 ** Math.ceil(Math.log2(wanted / 50));
        bottom = -top;
      } else {
        bottom = Math.min(bottom, ...lows.map((row) => Math.min(...row)));
        top = Math.max(top, ...highs.map((row) => Math.max(...row)));
      }
      const now = spec.channels === 1 && `now ${amount(highs[0].at(-1), spec.unit, top - bottom)}`;
      const range = rangeWords(bottom, top, spec.unit);
      say(scale, `Last ${traceS} seconds, ${isEmg ? `±${amount(top, spec.unit)}` : now || range}`);
      all.forEach((each, index) =>
        drawBand(each.plot.element, lows[index], highs[index], picture.share, [bottom, top]),
      );
    },
  };
}

function practiceControls(streams) {
  const ask = (text, ...directions) =>
    h("button", { onclick: () => directions.forEach((direction) => act("direct", { direction })) }, text);
  const has = (kind) => streams.some((spec) => spec.kind === kind);
  return h(
    "section.practice",
    h("h2.soft.small", "Practise on the virtual wearer"),
    h(
      ".row",
      ask("Make a fist", { label: "power" }),
      ask("Relax", { label: "rest" }),
      has("amode") && ask("Wipe off some gel", { transducer: [0, "dry"] }),
      has("emg") && ask("Pull off an electrode", { electrode: [0, "off"] }),
      ask("Put the sensors right", { transducer: [0, "coupled"], electrode: [0, "on"] }),
    ),
  );
}
