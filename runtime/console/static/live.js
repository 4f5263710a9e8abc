// The page's line to the console. It asks for each frame once it has drawn the last.
import { say } from "./dom.js";

const SILENT_MS = 2000;
const GIVE_UP_MS = 8000;
const RETRY_MS = 1000;

let socket = null;
let revision = -1;

/** `view()` names what is being looked at. `onLost` is called for as long as nothing is heard. */
export function connect({ view, onAnswer, onLost }) {
  let heardMs = performance.now();
  let openedMs = 0;

  function open() {
    const address = new URL("live", location.href);
    address.protocol = "ws:";
    const own = (socket = new WebSocket(address));
    let seen = 0;
    const ask = () => own.send(JSON.stringify({ view: document.hidden ? "" : view(), revision, seen }));
    openedMs = performance.now();
    refresh();
    own.onopen = ask;
    own.onclose = () => own === socket && onLost();
    own.onmessage = (message) => {
      const answer = JSON.parse(message.data);
      heardMs = performance.now();
      seen += 1;
      if (answer.setup) revision = answer.revision;
      try {
        onAnswer(answer);
      } finally {
        ask();
      }
    };
  }

  open();
  setInterval(() => {
    const nowMs = performance.now();
    if (nowMs - heardMs > SILENT_MS) onLost();
    const isClosed = socket.readyState === WebSocket.CLOSED && nowMs - openedMs > RETRY_MS;
    if (isClosed || nowMs - Math.max(heardMs, openedMs) > GIVE_UP_MS) {
      socket.close();
      open();
    }
  }, 250);
}

/** Has the setup sent again, with the data folder as it now is. */
export function refresh() {
  revision = -1;
}

/** Gives the answer. If it is refused, shows why and gives null. */
export async function act(action, details = {}) {
  let problem = "The console did not answer.";
  showProblem("");
  try {
    const response = await fetch(`api/${action}`, { method: "POST", body: JSON.stringify(details) });
    const answer = await response.json();
    if (response.ok) return answer;
    problem = answer.error;
  } catch {
    if (action === "stop") problem = "STOP was not confirmed. Switch off the limb's power.";
  }
  showProblem(problem);
  return null;
}

/** Goes both ways, since a browser may queue a request behind slow ones. */
export function stop() {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ stop: true }));
  return act("stop");
}

export function showProblem(text) {
  document.getElementById("toast").hidden = !text;
  say(document.getElementById("toast-text"), text);
}
