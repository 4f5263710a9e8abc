// Signals against time: a channel's last seconds, and a target to follow.
import { amount } from "../words.js";
import { ACCENT, fresh, INK, SOFT, stroke } from "./canvas.js";

const [BEHIND_S, AHEAD_S] = [2, 4];
const AXIS = 46;

/** The band between `low` and `high`, filling the right `share` of the canvas. */
export function drawBand(canvas, low, high, share, [bottom, top]) {
  const { pen, width, height } = fresh(canvas);
  const point = (value, index) => [
    width * (1 - share + (share * index) / Math.max(low.length - 1, 1)),
    height - 3 - ((height - 6) * (Math.min(Math.max(value, bottom), top) - bottom)) / (top - bottom || 1),
  ];
  stroke(pen, [...Array.from(high, point), ...Array.from(low, point).reverse()], ACCENT, 1);
  pen.fillStyle = ACCENT;
  pen.fill();
}

/** Eases from point to point, as the recorder's own trace does. */
function targetAt({ points, move_s }, elapsedS) {
  const place = Math.min(Math.max(elapsedS / move_s, 0), points.length - 1);
  const index = Math.min(Math.floor(place), points.length - 2);
  return (
    points[index] + ((points[index + 1] - points[index]) * (1 - Math.cos(Math.PI * (place - index)))) / 2
  );
}

/** `measured` are [seconds, value], oldest first. */
export function drawTarget(canvas, trace, elapsedS, measured) {
  const { pen, width, height } = fresh(canvas);
  const x = (timeS) => AXIS + ((width - AXIS) * (timeS - elapsedS + BEHIND_S)) / (BEHIND_S + AHEAD_S);
  const share = (value) => Math.min(Math.max((value - trace.low) / (trace.high - trace.low), -0.1), 1.1);
  const y = (value) => height * (0.88 - 0.76 * share(value));
  const times = Array.from({ length: 81 }, (_, i) => elapsedS - BEHIND_S + ((BEHIND_S + AHEAD_S) * i) / 80);
  const path = times.map((timeS) => [x(timeS), y(targetAt(trace, timeS))]);
  stroke(pen, path, "#cfe5e7", Math.min(height / 7, 20));
  stroke(pen, path, ACCENT, 1.5, [5, 5]);
  stroke(
    pen,
    measured.map(([timeS, value]) => [x(timeS), y(value)]),
    INK,
    2.5,
  );
  if (measured.length) {
    pen.beginPath();
    pen.arc(x(elapsedS), y(measured.at(-1)[1]), 8, 0, 2 * Math.PI);
    pen.fillStyle = INK;
    pen.fill();
  }
  pen.clearRect(0, 0, AXIS, height);
  pen.fillStyle = SOFT;
  for (const end of [trace.low, trace.high]) pen.fillText(amount(end, trace.unit), 2, y(end));
}
