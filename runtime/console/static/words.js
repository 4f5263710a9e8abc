// The controller's terms in plain words.

const STATES = new Map([
  ["active", ["Following the wearer", "good"]],
  ["degraded", ["Following, with a problem", "warn"]],
  ["holding", ["Holding still", "warn"]],
  ["disarmed", ["Held still", "still"]],
  ["fault", ["Fault: held still", "halt"]],
  ["stopped", ["Stopped", "halt"]],
]);
const REASONS = new Map([
  ["waiting for a request to arm", "It will not move until you let it"],
  ["disarmed on request", "It will not move until you let it"],
  ["the wearer is at rest", "The limb can move"],
  ["recovered", "The limb can move"],
]);

/** [its name, the kind of its mark] */
export const stateWords = (state) => STATES.get(state) ?? ["Not known", "wait"];
export const reasonWords = (reason) => REASONS.get(reason) ?? capital(reason);

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const title = (label) => capital(label.replaceAll("_", " "));
export const labelKey = (label) =>
  label
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, "_");
export const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)}%`);
export const seconds = (value) => (value == null ? "–" : `${value.toFixed(2)} s`);
export const amount = (value, unit) =>
  value == null ? "–" : `${Number(value.toPrecision(3))}${unit === "deg" ? "°" : ` ${unit}`}`.trim();
export const count = (number, thing) => `${number} ${thing}${number === 1 ? "" : "s"}`;
