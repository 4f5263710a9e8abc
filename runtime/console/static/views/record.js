// Step 2: cued recording.
import { h, put, say, whenChanged } from "../dom.js";
import { drawTarget } from "../drawing/traces.js";
import { act } from "../live.js";
import { heading, link, messages, meter, note } from "../parts.js";
import { capital, count, title } from "../words.js";
import { cueCard } from "./cue_card.js";
import { sensorNotes, sensorProblems } from "./place.js";
import { recordForm } from "./record_form.js";

const MOST_MEASURED = 200;

export function recordView() {
  const [outcome, sensors, form] = [h(".stack", { role: "status" }), h(".tight"), h("")];
  const top = heading(
    "Record",
    "The wearer follows the cues with a firm, comfortable effort. The limb is held still meanwhile.",
  );
  const before = h(".stack", top, outcome, form);
  const running = runningCard();
  let takes = null;

  const build = whenChanged((labels, measured) =>
    put(
      form,
      recordForm(labels, measured, (request) => act("record", request)),
    ),
  );
  const warn = whenChanged((problems) => put(sensors, problems?.length && sensorNotes(problems)));
  const tell = whenChanged((recorded, problem, folder) =>
    put(outcome, problem && note("warn", problem), finished(recorded, folder)),
  );

  return {
    element: h(".stack", before, running.element, sensors),
    show(frame, setup) {
      const hasChanged = !takes !== !frame.takes;
      takes = frame.takes;
      build(setup.devices?.labels.length ? setup.devices.labels : setup.default_labels, setup.measured);
      tell(setup.recorded, setup.cue_problem, setup.folder);
      warn(sensorProblems(frame.verdicts));
      before.hidden = Boolean(takes);
      running.element.hidden = !takes;
      if (takes) running.show(takes);
      if (hasChanged) {
        (takes ? running.pause : top.querySelector("h1")).focus({ preventScroll: true });
        scrollTo(0, 0);
      }
    },
    // A cue that nobody sees must not be recorded.
    leave: () => takes && act("take", { key: "pause" }),
  };
}

function finished(recorded, folder) {
  if (!recorded) return null;
  if (!recorded.name) return note("warn", "Nothing was finished, so nothing was saved.");
  const facts = `${recorded.kept} of ${count(recorded.planned, "cue")}, in ${count(recorded.trials, "round")}.`;
  return [
    note("good", `Saved as ${recorded.name}.`, `${facts} It is in ${folder}.`),
    h(".row.actions", link("train", "Next: train")),
  ];
}

function runningCard() {
  const card = cueCard();
  const progress = meter("Progress");
  const notices = messages({ role: "status" });
  let isPaused = false;
  let plots = [];
  const pause = h("button", { onclick: () => act("take", { key: isPaused ? "resume" : "pause" }) }, "Pause");
  const redo = h("button", { onclick: () => act("take", { key: "redo" }) }, "Redo");
  const finish = h("button", { onclick: () => act("finish") }, "Finish");
  const newPlots = whenChanged((names) => {
    plots = names.map((name) => ({
      name,
      canvas: h("canvas", { role: "img", "aria-label": `${name} to follow` }),
      measured: [],
    }));
    put(
      card.plots,
      plots.map(({ name, canvas }) => h("figure", h("figcaption.soft", title(name)), canvas)),
    );
  });

  function show(takes) {
    const { cue, phase } = takes;
    isPaused = phase === "paused";
    say(pause, isPaused ? "Carry on" : "Pause");
    pause.classList.toggle("primary", isPaused);
    card.show(cueWords(takes));
    const round = cue ? `Round ${cue.trial} of ${takes.trials}` : "Done";
    progress.show(takes.kept / takes.planned, round);
    notices.show(takes.notices);
    const traces = cue?.traces ?? [];
    newPlots(
      traces.map((trace) => trace.target),
      phase,
      takes.kept,
    );
    const timeS = phase === "hold" ? takes.elapsed_s : -takes.left_s;
    traces.forEach((trace, index) => {
      const { canvas, measured } = plots[index];
      if (!["hold", "rest"].includes(phase)) measured.length = 0; // time stands still
      if (takes.measured[index] != null) measured.push([timeS, takes.measured[index]]);
      if (measured.length > MOST_MEASURED) measured.shift();
      drawTarget(canvas, trace, timeS, measured);
    });
  }

  const element = h(
    "section.card",
    { hidden: true },
    card.element,
    progress.element,
    h(".row.actions.at-hand", pause, redo, finish),
    notices.element,
  );
  return { element, pause, show };
}

function cueWords({ cue, phase, reason, elapsed_s, left_s }) {
  if (!cue)
    return {
      isNow: false,
      label: "rest",
      order: "All done",
      name: "Relax",
      how: "Press Redo if the last one went wrong.",
      leftS: left_s,
    };
  const what = cue.label
    ? { label: cue.label, name: title(cue.label) }
    : { name: "Follow the line", how: "Move so that the dot stays on the line." };
  if (phase === "hold") {
    return {
      ...what,
      isNow: true,
      order: cue.label ? "Now hold" : "Now",
      leftS: left_s,
      share: elapsed_s / cue.duration_s,
    };
  }
  if (phase === "rest") return { ...what, isNow: false, order: "Relax. Coming next:", leftS: left_s };
  const order = phase === "paused" ? "Paused. Coming next:" : "Waiting for the sensors";
  return { ...what, isNow: false, order, ...(reason && { how: capital(reason) }) };
}
