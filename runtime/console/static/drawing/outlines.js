// SVG paths round circles, each given as [x, y, radius].

const at = ([x, y, radius], angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)];
const text = (point) => `${point[0].toFixed(1)} ${point[1].toFixed(1)}`;

export const line = (points) => `M${points.map(text).join("L")}`;

/** A tapered bone. Its `edge` is open at the base, so that it grows out of what is under it. */
export function bone(base, tip) {
  const heading = Math.atan2(tip[1] - base[1], tip[0] - base[0]);
  const length = Math.hypot(tip[0] - base[0], tip[1] - base[1]);
  const side = Math.acos(Math.min(Math.max((base[2] - tip[2]) / (length || 1e-6), -1), 1));
  const arc = (circle, from, sweep) =>
    Array.from({ length: 13 }, (_, i) => at(circle, from + (sweep * i) / 12));
  const edge = [at(base, heading - side), ...arc(tip, heading - side, 2 * side), at(base, heading + side)];
  return {
    edge: line(edge),
    skin: `${line([...edge, ...arc(base, heading + side, 2 * (Math.PI - side))])}Z`,
  };
}

/** The shape of a band stretched round the circles. */
export function hull(circles) {
  const points = Array.from({ length: 48 }, (_, step) => {
    const angle = (step * Math.PI) / 24;
    const reach = ([x, y, radius]) => x * Math.cos(angle) + y * Math.sin(angle) + radius;
    return at(
      circles.reduce((best, each) => (reach(each) > reach(best) ? each : best)),
      angle,
    );
  });
  return `${line(points)}Z`;
}
