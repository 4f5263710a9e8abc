// One transducer: its last seconds (M-mode) beside its newest echo (A-mode), on one depth axis.
import { h } from "../dom.js";
import { ACCENT, bytes, fresh, paintEcho, SOFT, stroke } from "./canvas.js";

const HISTORY_S = 8;
const COLUMNS = 160;
const [LEFT, TOP, BOTTOM] = [46, 7, 20];

export function echoPlot(name, [nearMm, farMm]) {
  const element = h("canvas", { role: "img", "aria-label": `${name}: echoes by depth, over time` });
  const history = h("canvas", { width: COLUMNS, height: 1 });
  let column = 0;

  function scroll(echo) {
    const now = Math.floor((performance.now() / 1000) * (COLUMNS / HISTORY_S));
    const passed = Math.min(now - column, COLUMNS);
    if (history.height !== echo.length) history.height = echo.length;
    if (!passed) return;
    column = now;
    const pen = history.getContext("2d");
    pen.globalCompositeOperation = "copy";
    pen.drawImage(history, -passed, 0);
    // After a long gap, what was not seen stays blank.
    const image = new ImageData(Math.min(passed, COLUMNS / HISTORY_S), echo.length);
    for (let x = 0; x < image.width; x++) paintEcho(image, x, echo);
    pen.putImageData(image, COLUMNS - image.width, 0);
  }

  function show(encoded) {
    const echo = encoded ? bytes(encoded) : null;
    if (echo) scroll(echo);
    const { pen, width, height } = fresh(element);
    const [deep, split] = [height - TOP - BOTTOM, Math.round(width * 0.74)];
    pen.fillStyle = "#0a1418";
    pen.fillRect(LEFT, TOP, split - LEFT, deep);
    if (echo) pen.drawImage(history, LEFT, TOP, split - LEFT, deep);
    pen.fillStyle = SOFT;
    pen.fillText(`Last ${HISTORY_S} seconds`, LEFT, height - 8);
    pen.fillText("Echo now", split + 6, height - 8);
    pen.textAlign = "right";
    const stepMm = [1, 2, 5, 10, 20, 50].find((step) => (farMm - nearMm) / step <= 5) ?? (farMm - nearMm) / 4;
    for (let mm = Math.ceil(nearMm / stepMm) * stepMm; mm <= farMm && stepMm; mm += stepMm) {
      const y = TOP + (deep * (mm - nearMm)) / (farMm - nearMm);
      pen.fillText(`${Math.round(mm)} mm`, LEFT - 4, y);
      stroke(
        pen,
        [
          [split, y],
          [width, y],
        ],
        "#e1e8e9",
        1,
      );
    }
    const point = (level, index) => [
      split + 6 + ((width - split - 8) * level) / 255,
      TOP + (deep * index) / echo.length,
    ];
    if (echo) stroke(pen, Array.from(echo, point), ACCENT, 1.2);
  }

  return { element, show };
}
