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
  ["waiting for a request to arm", "Until you let it move"],
  ["disarmed on request", "Until you let it move"],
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

const UNITS = new Map([
  ["deg", "°"],
  ["uV", " µV"],
]);

/** To three figures; or, given the `span` that it moves in, to a fixed place, so that it does not flicker. */
export function amount(value, unit, span) {
  if (value == null) return "–";
  const places = span && Math.min(Math.max(Math.ceil(1.3 - Math.log10(span)), 0), 6);
  const number = span ? (Number(value.toFixed(places)) || 0).toFixed(places) : Number(value.toPrecision(3));
  return `${number}${UNITS.get(unit) ?? ` ${unit ?? ""}`}`.trim();
}

export function rangeWords(low, high, unit) {
  const [from, to] = [low, high].map((end) => parseFloat(amount(end, "", high - low)));
  return `${from} to ${amount(to, unit)}`;
}

export const count = (number, thing) => `${number} ${thing}${number === 1 ? "" : "s"}`;
