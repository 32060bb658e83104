// The plots of one point's capture.
import { get, url } from "./api.js";
import { $, action, warn } from "./dom.js";
import { si } from "./format.js";
import { axis, colour, overData, Plot, theme, upright } from "./plot.js";

const lines = (signals, width) => [{}, ...signals.map((name, j) => ({ name, stroke: colour(j), width, points: { show: false } }))];

let traced; // the preview whose traces are drawn, with its signals and its unit of time

const traces = new Plot("plot-traces", "", ({ signals, unit }) => ({
  series: lines(signals, 1),
  axes: [axis(`time, ${unit}`), upright("mV, less the mean")],
  cursor: { drag: { x: true, y: false, setScale: false } },
  hooks: { setSelect: [(plot) => zoom(plot).catch(warn)] },
}));

// The unit of time keeps the end of the stretch below 5000 or so.
function drawTraces(samples, rows) {
  const { point, signals } = traced;
  const [unit, perSecond] = [["ns", 1e9], ["µs", 1e6], ["ms", 1e3]].find(([, n]) => (n * samples.at(-1)) / point.sample_rate <= 5000) ?? ["s", 1];
  traced.perSample = perSecond / point.sample_rate;
  const lessMean = (row, j) => row.map((v) => (v == null ? null : 1e3 * (v - point.mean[j])));
  traces.show({ signals, unit }, [samples.map((sample) => sample * traced.perSample), ...rows.map(lessMean)]);
}

// showStretch draws each bin as a stroke from its lowest sample to its highest.
async function showStretch(query) {
  const asked = traced;
  const { from, width, low, high } = await get(`${url("runs", asked.run, "points", asked.point.index, "trace")}?${new URLSearchParams(query)}`);
  if (asked !== traced) return;
  const ends = width === 1 ? [0] : [0, 0.5];
  drawTraces(low[0].flatMap((_, bin) => ends.map((end) => from + (bin + end) * width)),
    low.map((lows, j) => lows.flatMap((lowest, bin) => [lowest, high[j][bin]].slice(0, ends.length))));
}

async function zoom(plot) {
  const { left, width } = plot.select;
  plot.setSelect({ width: 0, height: 0 }, false);
  if (width < 4 || $("trace-whole").hidden) return;
  const [from, to] = [left, left + width].map((at) => Math.max(0, Math.round(plot.posToVal(at, "x") / traced.perSample)));
  await showStretch({ from, to: Math.max(to, from + 10) });
}

$("trace-whole").onclick = action(() => showStretch({}));

let shown; // the preview whose histogram is drawn

// range is centred on the mean, with the same volts to a pixel on both axes, so that the ellipse has its true shape.
const range = (j) => (plot) => {
  const { mean, covariance } = shown.point;
  const sides = [plot.bbox.width || 1, plot.bbox.height || 1];
  const perPixel = Math.max(1e-9, ...sides.map((side, k) => (3.6 * Math.sqrt(covariance[k][k])) / side));
  return [1e3 * (mean[j] - perPixel * sides[j]), 1e3 * (mean[j] + perPixel * sides[j])];
};

const histogram = new Plot("plot-histogram", "Histogram, with 1σ and 2σ ellipses", ({ signals }) => ({
  series: [{}, {}],
  cursor: { show: false },
  scales: { x: { range: range(0) }, y: { range: range(1) } },
  axes: [axis(`${signals[0]}, mV`), upright(`${signals[1]}, mV`)],
  hooks: { draw: [(plot) => overData(plot, drawCounts), (plot) => overData(plot, drawEllipses)], setSize: [(plot) => queueMicrotask(() => plot.setData(plot.data))] },
}));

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

const spectra = new Plot("plot-spectra", "Spectra", ({ signals }) => ({
  series: lines(signals, 1.5),
  scales: { x: tight, y: { distr: 3 } },
  axes: [axis("frequency", { ...decades((f) => si(f, "Hz")), splits: wholeDecades }), upright("nV/√Hz", decades((a) => String(Number(a.toPrecision(1)))))],
}), {
  describe: ({ cursor: { idx }, data, series }) =>
    idx != null && { text: [si(data[0][idx], "Hz"), ...series.slice(1).map(({ name }, j) => `${name} ${data[j + 1][idx]?.toPrecision(3) ?? "–"} nV/√Hz`)] },
});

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

function showTraces(preview, signals) {
  $("trace-whole").hidden = !preview.run || !preview.point.capture.file;
  // A point is loaded again when its run changes, which must not undo a zoom.
  if (preview.run && preview.run === traced?.run && preview.point.index === traced.point.index && traced.traces) return;
  traced = { ...preview, signals };
  if (preview.traces) drawTraces(preview.traces[0].map((_, i) => i), preview.traces);
  else traces.show();
}

export function showCapture(preview, signals) {
  showTraces(preview, signals);
  spectra.show({ signals }, preview.density && [preview.frequency, ...preview.density.map((row) => row.map((d) => (d > 0 ? 1e9 * Math.sqrt(d) : null)))]);
  if (preview.histogram) shown = preview;
  histogram.show({ signals }, preview.histogram && [[0, 1], [null, null]]);
}

export function hideCapture() {
  traced = undefined;
  for (const plot of [traces, spectra, histogram]) plot.show();
}
