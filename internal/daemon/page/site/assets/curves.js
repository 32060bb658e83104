// The plots of a run's results, which grow point by point.
import { axis, colour, overData, Plot, theme, upright } from "./plot.js";

const crowd = 150; // more dots than this are drawn small, and without error bars

function dotted(j, label, { joined, crowded }) {
  const series = { label, stroke: colour(j), width: 1.25, points: { show: true, size: crowded ? 2.5 : 5, width: 0, fill: colour(j) } };
  return joined ? series : { ...series, paths: () => null };
}

// The errors ride along as a hidden third series.
function drawErrors(plot) {
  const [xs, ys, errors] = plot.data;
  overData(plot, (ctx, x, y) => {
    ctx.strokeStyle = colour(0);
    ctx.lineWidth = devicePixelRatio;
    ctx.beginPath();
    xs.forEach((at, i) => {
      if (ys[i] == null || errors[i] == null) return;
      ctx.moveTo(x(at), y(ys[i] - errors[i]));
      ctx.lineTo(x(at), y(ys[i] + errors[i]));
    });
    ctx.stroke();
  });
}

const padded = { range: (_, low, high) => [low - (0.03 * (high - low) || 1), high + (0.03 * (high - low) || 1)] };

const withErrors = (name, unit) => new Plot(`plot-${name}`, (layout) => ({
  series: [{}, dotted(0, "", layout), { show: false }],
  scales: { x: padded },
  axes: [axis(layout.x), upright(unit)],
  hooks: { draw: layout.crowded ? [] : [drawErrors] },
}));

const bySignal = (name) => new Plot(`plot-${name}`, (layout) => ({
  series: [{}, ...layout.signals.map((signal, j) => dotted(j, signal, layout))],
  scales: { x: padded },
  axes: [axis(layout.x), upright("mV")],
}));

const shapes = { aspect: withErrors("aspect", "ratio"), angle: withErrors("angle", "rad"), gyration: withErrors("gyration", " ") };
const levels = { mean: bySignal("mean"), std: bySignal("std") };

const plane = new Plot("plot-plane", ({ crowded }) => ({
  series: [{}, dotted(0, "", { crowded }), { ...dotted(1, "latest", {}), points: { show: true, size: 9, width: 1, stroke: theme("--card"), fill: colour(1) } }],
  scales: { x: { range: (_, low, high) => [low - 0.05, high + 0.05] } },
  axes: [axis("angle, rad"), upright("aspect ratio")],
}));

export function showCurves({ axis: control, dots, kind, signals }) {
  const layout = { x: control ? `${control}, mV` : "point", signals, joined: kind !== "explore", crowded: dots.length > crowd };
  const sorted = dots.toSorted((a, b) => a.x - b.x);
  const xs = sorted.map((dot) => (control ? 1e3 * dot.x : dot.x));
  for (const [name, plot] of Object.entries(shapes)) {
    const values = sorted.map((dot) => dot[name][0]);
    plot.show(layout, values.some((value) => value != null) && [xs, values, sorted.map((dot) => dot[name][1])]);
  }
  for (const [name, plot] of Object.entries(levels)) {
    plot.show(layout, dots.length > 0 && [xs, ...signals.map((_, j) => sorted.map((dot) => 1e3 * dot[name][j]))]);
  }
  const shaped = dots.filter((dot) => dot.aspect[0] != null && dot.angle[0] != null);
  const byAngle = shaped.toSorted((a, b) => a.angle[0] - b.angle[0]);
  plane.show({ crowded: layout.crowded }, shaped.length > 0 && [
    byAngle.map((dot) => dot.angle[0]), byAngle.map((dot) => dot.aspect[0]), byAngle.map((dot) => (dot === shaped.at(-1) ? dot.aspect[0] : null)),
  ]);
  // An exploration's points have no order to speak of, so its plane comes first.
  plane.box.parentElement.style.order = kind === "explore" ? -1 : 0;
}
