// Step 3: train a model, or recalibrate the one in use.
import { h, put, say, whenChanged } from "../dom.js";
import { act } from "../live.js";
import { choice, field, heading, link, note } from "../parts.js";
import { reportCard } from "./report.js";

export function trainView() {
  const [choices, result, models] = [h(""), h(".stack"), h("")];
  const [doing, elapsed] = [h("h2", { role: "status" }), h("span.soft")];
  const cancel = h("button", { onclick: () => act("cancel") }, "Cancel");
  const working = h(
    "section.card",
    { hidden: true },
    h(".row.apart", doing, elapsed),
    h("progress", { "aria-label": "Working" }),
    h(".row", cancel),
  );
  let wasWorking = false;

  const offer = whenChanged((...facts) => put(choices, startCard(...facts)));
  const tell = whenChanged((report, problem, inUse) =>
    put(
      result,
      problem && note("warn", "That did not work.", problem),
      report && reportCard(report, nextStep(report, inUse)),
    ),
  );
  const list = whenChanged((names, inUse) =>
    put(models, names.some((name) => name !== inUse) && earlierModels(names, inUse)),
  );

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
      tell(setup.report, setup.job_problem, setup.model);
      list(setup.models, setup.model);
      working.hidden = !job;
      choices.hidden = result.hidden = models.hidden = Boolean(job);
      if (job) {
        say(doing, `${job.title}…`);
        say(elapsed, `${Math.floor(job.elapsed_s)} s`);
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
    "button",
    { onclick: () => act("recalibrate", { recording: chosen()[0] }) },
    "Recalibrate",
  );
  const allow = () => {
    train.disabled = Boolean(cannotTrain) || !chosen().length;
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
    h(".row.actions", train, hasModel && recalibrate),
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
  return h("details", h("summary", "Go back to another model"), h(".row.ends", field("Model", chosen), use));
}
