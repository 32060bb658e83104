// The plots of one point's capture.
import { si } from "./format.js";
import { axis, colour, overData, Plot, theme, upright } from "./plot.js";

const lines = (signals, width) => [{}, ...signals.map((label, j) => ({ label, stroke: colour(j), width, points: { show: false } }))];

const traces = new Plot("plot-traces", ({ signals, unit }) => ({ series: lines(signals, 1), axes: [axis(`time, ${unit}`), upright("mV")] }));

const isDecade = (tick) => Math.abs(Math.log10(tick) - Math.round(Math.log10(tick))) < 1e-6;
const decades = (name) => ({
  filter: (_, ticks) => ticks.map((tick) => (isDecade(tick) ? tick : null)),
  values: (_, ticks) => ticks.map((tick) => (tick == null ? "" : name(tick))),
});
const wholeDecades = (_plot, _axis, low, high) => {
  const first = Math.ceil(Math.log10(low));
  return Array.from({ length: Math.floor(Math.log10(high)) - first + 1 }, (_, i) => 10 ** (first + i));
};
const tight = { distr: 3, range: (_, low, high) => [low / 1.2, high * 1.2] };

const spectra = new Plot("plot-spectra", ({ signals }) => ({
  series: lines(signals, 1.5),
  scales: { x: tight, y: { distr: 3 } },
  axes: [axis("frequency", { ...decades((f) => si(f, "Hz")), splits: wholeDecades }), upright("nV/√Hz", decades((a) => String(Number(a.toPrecision(1)))))],
}));

let shown; // the preview whose histogram is drawn

// range is centred on the mean, with the same volts to a pixel on both axes, so that the ellipse has its true shape.
const range = (j) => (plot) => {
  const { mean, covariance } = shown.point;
  const sides = [plot.bbox.width || 1, plot.bbox.height || 1];
  const perPixel = Math.max(1e-9, ...sides.map((side, k) => (3.6 * Math.sqrt(covariance[k][k])) / side));
  return [1e3 * (mean[j] - perPixel * sides[j]), 1e3 * (mean[j] + perPixel * sides[j])];
};

const histogram = new Plot("plot-histogram", ({ signals }) => ({
  series: [{}, {}],
  cursor: { show: false },
  scales: { x: { range: range(0) }, y: { range: range(1) } },
  axes: [axis(`${signals[0]}, mV`), upright(`${signals[1]}, mV`)],
  hooks: { draw: [(plot) => overData(plot, drawCounts), (plot) => overData(plot, drawEllipses)], setSize: [(plot) => queueMicrotask(() => plot.setData(plot.data))] },
}));

function drawCounts(ctx, x, y) {
  const { low, width, counts } = shown.histogram;
  const most = Math.max(1, ...counts.map((row) => Math.max(...row)));
  const edge = (toPixel, j, bin) => Math.round(toPixel(1e3 * (low[j] + bin * width[j])));
  ctx.fillStyle = colour(0);
  counts.forEach((row, i) => row.forEach((count, k) => {
    ctx.globalAlpha = Math.sqrt(count / most);
    if (count) ctx.fillRect(edge(x, 0, i), edge(y, 1, k + 1), edge(x, 0, i + 1) - edge(x, 0, i), edge(y, 1, k) - edge(y, 1, k + 1));
  }));
}

// The Cholesky factor of the covariance takes the unit circle to the 1σ ellipse.
function drawEllipses(ctx, x, y) {
  const { mean, covariance } = shown.point;
  const a = Math.sqrt(covariance[0][0]);
  const b = covariance[0][1] / a;
  const c = Math.sqrt(Math.max(covariance[1][1] - b * b, 0));
  ctx.strokeStyle = theme("--ink");
  ctx.lineWidth = 1.2 * devicePixelRatio;
  for (const sigmas of [1, 2]) {
    ctx.beginPath();
    for (let step = 0; step <= 90; step++) {
      const [u, v] = [Math.cos, Math.sin].map((f) => sigmas * f((2 * Math.PI * step) / 90));
      ctx.lineTo(x(1e3 * (mean[0] + a * u)), y(1e3 * (mean[1] + b * u + c * v)));
    }
    ctx.stroke();
  }
}

export function showCapture(preview, signals) {
  const { point } = preview;
  const [unit, perSecond] = [["ns", 1e9], ["µs", 1e6], ["ms", 1e3]].find(([, n]) => n / point.sample_rate <= 5) ?? ["s", 1];
  traces.show({ signals, unit }, preview.traces && [
    preview.traces[0].map((_, i) => (i * perSecond) / point.sample_rate),
    ...preview.traces.map((trace, j) => trace.map((v) => (v == null ? null : 1e3 * (v - point.mean[j])))),
  ]);
  spectra.show({ signals }, preview.density && [preview.frequency, ...preview.density.map((row) => row.map((d) => (d > 0 ? 1e9 * Math.sqrt(d) : null)))]);
  if (preview.histogram) shown = preview;
  histogram.show({ signals }, preview.histogram && [[0, 1], [null, null]]);
}

export function hideCapture() {
  for (const plot of [traces, spectra, histogram]) plot.show();
}
