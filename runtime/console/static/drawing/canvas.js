// What the plots share.

export const INK = "#1b2a30";
export const SOFT = "#52646b";
export const PAPER = "#f3f6f6";
export const ACCENT = "#0b6470";

/** A cleared context that is drawn on in CSS pixels, and its size. */
export function fresh(canvas) {
  const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  const size = [Math.round(width * density), Math.round(height * density)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(density, 0, 0, density, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, {
    font: "12px system-ui, sans-serif",
    textBaseline: "middle",
    textAlign: "left",
    lineJoin: "round",
  });
  return { pen, width, height };
}

/** `points` are [x, y], or null for a gap. */
export function stroke(pen, points, colour, width = 1.5, dashes = []) {
  pen.beginPath();
  points.forEach(
    (point, index) => point && (points[index - 1] ? pen.lineTo(...point) : pen.moveTo(...point)),
  );
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
}

export function bytes(base64) {
  const text = atob(base64);
  const found = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) found[index] = text.charCodeAt(index);
  return found;
}

export const floats = (base64) => new Float32Array(bytes(base64).buffer);

/** Paints one echo as the column `x` of an image. */
export function paintEcho(image, x, echo) {
  for (let y = 0; y < echo.length; y++) {
    const level = (echo[y] * echo[y]) / 255;
    const at = 4 * (y * image.width + x);
    image.data[at] = 10 + 1.2 * level;
    image.data[at + 1] = 20 + 1.35 * level;
    image.data[at + 2] = 24 + 1.35 * level;
    image.data[at + 3] = 255;
  }
}
