// Step 4: the limb as it reports itself, what the controller reads, and the tests.
import { h, put, say, whenChanged } from "../dom.js";
import { gesturePicture } from "../drawing/hand.js";
import { limb } from "../drawing/limb.js";
import { act } from "../live.js";
import { field, heading, link, messages, meter, note } from "../parts.js";
import { amount, percent, rangeWords, title } from "../words.js";
import { runningTest, testCard } from "./tests.js";

const MOST_EFFORT = 2; // 1 is the effort in the recording

export function tryView() {
  const top = heading("Try it", "The picture shows where the limb says it is.");
  const [absent, wearer, tests, notices] = [h(""), h(""), h(".tests"), messages()];
  const mirror = limb();
  const [reading, confidence, effort] = [
    h("p.reading", { id: "reading" }),
    meter("Confidence"),
    meter("Effort"),
  ];
  let isFree = false;
  const move = h("button", { onclick: () => act(isFree ? "disarm" : "arm") });
  const release = h("button", { onclick: () => act("release") }, "Open the hand");
  const readings = h(
    ".stack.readings",
    h("", h("p.soft", "The controller reads"), reading),
    confidence.element,
    effort.element,
  );
  const said = h("details", h("summary", "Messages from the controller"), notices.element);
  const live = h(
    ".stack",
    h("section.card.trying", mirror.element, readings, h(".row.actions", move, release)),
    wearer,
    tests,
    said,
    h(".row.actions", link("tune", "Next: tune", "plain")),
  );
  const test = runningTest();
  let testing = ""; // the kind of test

  const explain = whenChanged((why, isMisfit) =>
    put(
      absent,
      why && h("section.card", note("wait", why[0]), why[1] && h(".row.actions", link(...why[1]))),
      !why &&
        isMisfit &&
        note(
          "warn",
          "This model was trained on simulated signals.",
          "It will not fit a person. Record and train first.",
        ),
    ),
  );
  const offer = whenChanged((hasWearer, labels, targets) =>
    put(wearer, hasWearer && wearerCard(labels, targets)),
  );
  const score = whenChanged((hasLabels, { motion, tac }, problem) =>
    put(
      tests,
      problem && note("warn", problem),
      hasLabels && testCard("motion", motion),
      testCard("tac", tac),
    ),
  );

  function showController({ status, effort: effortNow, notices: texts }, devices) {
    const joints = Object.values(devices.joints).flat();
    mirror.show(joints, status.position_deg);
    const values = devices.targets.map(
      ({ name, unit, low, high }) => `${title(name)} ${amount(status.values[name], unit, high - low)}`,
    );
    const gesture = devices.labels.length ? [status.gesture ? title(status.gesture) : "Deciding…"] : [];
    say(reading, [...gesture, ...values].join("\n"));
    reading.classList.toggle("several", gesture.length + values.length > 1);
    confidence.element.hidden = !devices.labels.length;
    confidence.show(status.confidence, percent(status.confidence));
    effort.show(effortNow / MOST_EFFORT, percent(effortNow));
    isFree = ["active", "degraded", "holding"].includes(status.state);
    say(move, isFree ? "Hold it still" : "Let it move");
    move.classList.toggle("primary", !isFree);
    move.disabled = ["stopped", "fault"].includes(status.state);
    release.hidden = !joints.some((joint) => joint.closing);
    said.hidden = !texts.length;
    notices.show(texts);
  }

  return {
    element: h(".stack", top, absent, test.element, live),
    show(frame, setup) {
      const why = whyNot(frame, setup);
      const isTesting = Boolean(frame.test);
      explain(why, setup.devices?.simulated_model && !setup.devices.simulated_signals);
      live.hidden = Boolean(why) || isTesting;
      top.hidden = isTesting;
      test.element.hidden = !isTesting;
      if (isTesting) test.show(frame.test);
      if (!why) {
        offer(
          setup.devices.has_wearer,
          setup.devices.labels,
          setup.devices.targets,
          frame.controller.status.pid,
          isTesting,
        );
        score(setup.devices.labels.length > 0, setup.assessed, setup.cue_problem);
        showController(frame.controller, setup.devices);
      }
      if (isTesting && !testing) {
        test.end.focus({ preventScroll: true });
        scrollTo(0, 0);
      }
      if (!isTesting) tests.querySelector(`[name="${testing}"]`)?.focus(); // beside its scores
      testing = frame.test?.kind ?? "";
    },
    leave: () => testing && act("finish"),
  };
}

function whyNot(frame, setup) {
  if (!setup.has_motors) return ["This rig has no motors, so there is nothing to move."];
  if (frame.link === "starting" || !frame.controller) return ["Waiting for the controller."];
  if (frame.takes) return ["A recording is under way.", ["record", "Go to it"]];
  return setup.devices?.model_digest ? null : ["No model is running yet.", ["train", "Train one first"]];
}

function wearerCard(labels, targets) {
  const buttons = labels.map((label) =>
    h(
      "button.tile",
      { "aria-pressed": "false", onclick: () => ask(label) },
      gesturePicture(label),
      title(label),
    ),
  );
  async function ask(label) {
    if (!(await act("direct", { direction: { label } }))) return;
    buttons.forEach((button, index) => (button.ariaPressed = String(labels[index] === label)));
  }
  // All are sent together: a wearer with no load to hold moves the joint with effort instead.
  const onchange = () =>
    act("direct", {
      direction: { targets: Object.fromEntries(sliders.map((each) => [each.name, Number(each.value)])) },
    });
  const sliders = targets.map(({ name, low, high }) =>
    h("input", { type: "range", name, min: low, max: high, step: (high - low) / 20, value: low, onchange }),
  );
  const titled = (slider, index) => {
    const { name, unit, low, high } = targets[index];
    return field(`${title(name)}, ${rangeWords(low, high, unit)}`, slider);
  };
  return h(
    "section.card",
    h("h2", "Ask the virtual wearer"),
    buttons.length && h(".tiles.mini", buttons),
    sliders.length && h(".columns", sliders.map(titled)),
  );
}
