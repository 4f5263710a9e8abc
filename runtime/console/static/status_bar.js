// What is always in view: state and reason, battery, latency, alarms and STOP.
import { say } from "./dom.js";
import { act, showProblem, stop } from "./live.js";
import { capital, reasonWords, stateWords } from "./words.js";

const $ = (id) => document.getElementById(id);
const POWER =
  "The limb may still be moving, and STOP may not reach it. If it must stop, switch off its power.";
const NEW_ADDRESS = "A console that was started again has a new address.";
let alarmAction = "";

export function wireStatusBar() {
  // On the press, not the release: a finger that slides off must still stop it.
  $("stop").addEventListener("pointerdown", stop);
  $("stop").addEventListener("click", (event) => event.detail === 0 && stop());
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), true);
  $("alarm-action").addEventListener("click", () => act(alarmAction));
  $("toast-close").addEventListener("click", () => showProblem(""));
}

export function showLost() {
  showState("No contact", "halt", "The state is not known", null);
  showAlarm(true, "This page has lost contact with the console.", `${POWER} ${NEW_ADDRESS}`);
}

export function showStatus(frame, setup) {
  const status = frame.link === "live" ? frame.controller.status : null;
  const devices = setup.devices;
  $("simulated").hidden = !(devices?.simulated_signals || devices?.simulated_model);
  say($("simulated"), devices?.simulated_signals ? "Simulated" : "Simulated model");
  const retry = setup.is_attached ? [] : ["reconnect", "Try again"];
  if (status) {
    showState(...stateWords(status.state), reasonWords(status.reason), status);
  } else if (frame.link === "starting") {
    showState(frame.owes_stop ? "Stopped" : "Starting…", "wait", "Connecting to the devices", null);
  } else {
    showState("No contact", "halt", "The state is not known", null);
  }
  if (frame.link === "lost") {
    const isRunning = setup.is_attached || frame.controller;
    showAlarm(true, "No contact with the devices.", `${isRunning ? POWER : ""} ${frame.problem}`, ...retry);
  } else if (status?.state === "stopped") {
    showAlarm(false, "Stopped.", "The limb stays where it is.", "reset", "Reset");
  } else if (status?.state === "fault") {
    showAlarm(false, "Fault.", `${capital(status.reason)}. Put it right, then reset.`, "reset", "Reset");
  } else {
    showAlarm(false, frame.problem && "Problem.", frame.problem, ...retry);
  }
}

function showState(name, kind, reason, status) {
  say($("state"), name);
  say($("reason"), reason);
  $("state-mark").className = `mark ${kind}`;
  const volts = status?.battery_v;
  say($("battery"), volts == null ? (status ? "no gauge" : "–") : `${volts.toFixed(1)} V`);
  say($("latency"), status?.latency_ms ? `${status.latency_ms.p99.toFixed(0)} ms` : "–");
}

function showAlarm(isStale, name, text, action = "", actionName = "") {
  document.body.classList.toggle("stale", isStale);
  $("alarm").hidden = !name;
  say($("alarm-title"), name);
  say($("alarm-text"), text);
  alarmAction = action;
  $("alarm-action").hidden = !action;
  say($("alarm-action"), actionName);
}
