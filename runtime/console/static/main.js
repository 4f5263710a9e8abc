// Chooses the view, and hands it what the console sends.
import { h, keepingFocus, put } from "./dom.js";
import { connect, refresh, showProblem } from "./live.js";
import { showLost, showStatus, wireStatusBar } from "./status_bar.js";
import { placeView } from "./views/place.js";
import { recordView } from "./views/record.js";
import { replayView } from "./views/replay.js";
import { trainView } from "./views/train.js";
import { tryView } from "./views/try.js";
import { tuneView } from "./views/tune.js";

// A view is {element, show(frame, setup), leave?}. It is made once, so it keeps what was chosen.
const steps = [
  { id: "place", name: ["Place", h("span.more", " sensors")], view: placeView() },
  { id: "record", name: "Record", view: recordView() },
  { id: "train", name: "Train", view: trainView() },
  { id: "try", name: "Try", view: tryView() },
  { id: "tune", name: "Tune", view: tuneView() },
  { id: "replay", name: "Replay", view: replayView() },
];
let current = null;
let setup = null;

/** While cues are given, a view hides its heading. */
function start() {
  const heading = current.view.element.querySelector("h1");
  return heading.getClientRects().length ? heading : document.getElementById("view");
}

function go() {
  const isFirst = !current;
  current?.view.leave?.();
  current = steps.find((step) => location.hash === `#${step.id}`) ?? steps[0];
  for (const step of steps) step.link.ariaCurrent = step === current ? "step" : null;
  put(document.getElementById("view"), current.view.element);
  if (!isFirst) start().focus({ preventScroll: true });
  document.title = `${current.view.element.querySelector("h1").textContent} – Echolimb`;
  scrollTo(0, 0);
  showProblem("");
  refresh();
}

steps.forEach((step, index) => {
  step.link = h("a", { href: `#${step.id}` }, h("b", `${index + 1}`), h("span", step.name));
  document.getElementById("steps").append(h("li", step.link));
});
wireStatusBar();
addEventListener("hashchange", go);
document.addEventListener("visibilitychange", () => document.hidden && current.view.leave?.());
go();
connect({
  view: () => current.id,
  onLost: showLost,
  onAnswer(answer) {
    setup = answer.setup ?? setup;
    keepingFocus(() => {
      showStatus(answer.frame, setup);
      if (!document.hidden) current.view.show(answer.frame, setup);
    }, start);
  },
});
