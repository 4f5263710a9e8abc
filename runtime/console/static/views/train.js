// Step 3: train a model, or recalibrate the one in use.
import { h, put, say, whenChanged } from "../dom.js";
import { act } from "../live.js";
import { choice, field, heading, link, mark, note } from "../parts.js";
import { reportCard } from "./report.js";

const STAGES = new Map([
  ["Cross-validating", "Testing on rounds that are kept out"],
  ["Fitting and exporting", "Making the model"],
  ["Fitting", "Adjusting the model"],
]);
const UNTIL_RESTART = [
  "The controller keeps this model only until it restarts.",
  "To keep it for good, deploy it: 'echolimb deploy fetch', then 'echolimb deploy push --model'.",
];

export function trainView() {
  const [choices, result, models] = [h(""), h(".stack"), h("")];
  const [doing, stages] = [h("h2"), h(".tight", { role: "status" })];
  const bar = h("progress", { "aria-label": "This stage" });
  const cancel = h("button", { onclick: () => act("cancel") }, "Cancel");
  const working = h("section.card", { hidden: true }, doing, stages, bar, h(".row", cancel));
  let wasWorking = false;

  const offer = whenChanged((...facts) => put(choices, startCard(...facts)));
  const tell = whenChanged((report, problem, inUse, isAttached) =>
    put(
      result,
      problem && note("warn", "That did not work.", problem),
      isAttached && inUse && note("warn", ...UNTIL_RESTART),
      report && reportCard(report, nextStep(report, inUse)),
    ),
  );
  const list = whenChanged((names, inUse, reported) =>
    put(models, names.some((name) => ![inUse, reported].includes(name)) && earlierModels(names, inUse)),
  );
  const tick = whenChanged((names) => {
    const step = (name, index) =>
      h("p.verdict", mark(index < names.length - 1 ? "good" : "wait"), STAGES.get(name) ?? name);
    put(stages, names.map(step));
  });

  return {
    element: h(
      ".stack",
      heading("Train", "The computer learns from the recording what each movement looks like."),
      working,
      result,
      choices,
      models,
    ),
    show({ job }, setup) {
      offer(setup.recordings, Boolean(setup.model || setup.devices?.model_digest), setup.cannot_train);
      tell(setup.report, setup.job_problem, setup.model, setup.is_attached);
      list(setup.models, setup.model, setup.report?.model);
      working.hidden = !job;
      choices.hidden = result.hidden = models.hidden = Boolean(job);
      if (job) {
        say(doing, `${job.title}…`);
        tick(["Starting", ...job.stages.map(([name]) => name.replace(`${setup.folder}/`, ""))]);
        const share = job.stages.at(-1)?.[1];
        if (share) bar.value = share;
        else bar.removeAttribute("value"); // some stages cannot tell
      }
      if (wasWorking !== Boolean(job)) (job ? cancel : result.querySelector("h2"))?.focus();
      wasWorking = Boolean(job);
    },
  };
}

function nextStep({ model, grade }, inUse) {
  if (model && model === inUse) return h(".row.actions", link("try", "Next: try it"));
  const isPoor = !model || grade === "poor";
  return h(
    ".row.actions",
    isPoor && link("record", "Record again"),
    model &&
      h(
        isPoor ? "button" : "button.primary",
        { onclick: () => act("use", { model }) },
        isPoor ? "Use it anyway" : "Use this model",
      ),
  );
}

function startCard(recordings, hasModel, cannotTrain) {
  if (!recordings.length) {
    return h(
      "section.card",
      note("wait", "There is no recording yet."),
      h(".row.actions", link("record", "Record first")),
    );
  }
  const boxes = recordings.map((name, index) =>
    h("input", { type: "checkbox", value: name, checked: index === 0 }),
  );
  const chosen = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const train = h(
    "button.primary",
    { onclick: () => act("train", { recordings: chosen() }) },
    "Train a new model",
  );
  const recalibrate = h(
    cannotTrain ? "button.primary" : "button",
    { onclick: () => act("recalibrate", { recording: chosen()[0] }) },
    "Recalibrate",
  );
  const allow = () => {
    train.disabled = !chosen().length;
    recalibrate.disabled = chosen().length !== 1;
  };
  allow();
  return h(
    "section.card",
    { onchange: allow },
    h("h2", "Learn from"),
    h(
      ".files",
      boxes.map((box, index) =>
        h("label.check", box, box.value, index === 0 && h("span.soft.small", "newest")),
      ),
    ),
    cannotTrain && note("wait", "This computer can recalibrate, but not train.", cannotTrain),
    h(".row.actions", !cannotTrain && train, hasModel && recalibrate),
    hasModel &&
      h(
        "p.soft.small",
        "Recalibrate when the socket has been put back on: one recording of one round is enough. Train a new model for a new wearer or new gestures.",
      ),
  );
}

function earlierModels(names, inUse) {
  const chosen = choice(
    names.map((name) => [name, name === inUse ? `${name} (in use)` : name]),
    inUse,
  );
  const use = h("button", { onclick: () => act("use", { model: chosen.value }) }, "Use");
  return h("details", h("summary", "Use another model"), h(".row.ends", field("Model", chosen), use));
}
