// The plots of a run's results, which grow point by point: curves along one axis, and maps over two.
import { volts } from "./format.js";
import { HeatMap } from "./maps.js";
import { axis, colour, overData, Plot, upright } from "./plot.js";
import { describe, levels, ofReading, ofSignal, shapes } from "./quantities.js";

const crowd = 150; // more dots than this are drawn small, and without error bars

function dotted(j, name, { joined, crowded }) {
  const series = { name, stroke: colour(j), width: 1.25, spanGaps: true, points: { show: true, size: crowded ? 2.5 : 5, width: 0, fill: colour(j) } };
  return joined ? series : { ...series, paths: () => null };
}

const padded = { range: (_, low, high) => [low - (0.03 * (high - low) || 1), high + (0.03 * (high - low) || 1)] };

// Curve draws lines along one axis. A line is a quantity, of the dots that pass its filter.
class Curve {
  constructor(id, title) {
    const options = (layout) => ({
      series: [{}, ...layout.names.map((name, j) => dotted(j, name, layout))],
      scales: { x: layout.padded ? padded : { range: (_, low, high) => [low - 0.05, high + 0.05] } },
      axes: [axis(layout.x), upright(layout.y)],
      hooks: { draw: layout.crowded ? [] : [(plot) => overData(plot, (ctx, x, y) => this.drawErrors(ctx, x, y))] },
    });
    this.plot = new Plot(id, title, options, { className: "of-run", describe: (plot, left, top) => this.nearest(plot, left, top) });
  }

  // along gives the label of the horizontal axis, a dot's place on it, and the words for that.
  show(dots, along, lines, joined) {
    this.dots = dots.filter((dot) => along.x(dot) != null).toSorted((a, b) => along.x(a) - along.x(b));
    Object.assign(this, { along, lines });
    const rows = lines.map((line) => this.dots.map((dot) => this.valueOf(line, dot)));
    const layout = { x: along.label, y: lines[0].unit, names: lines.map((line) => line.name), padded: along.padded, joined, crowded: dots.length > crowd };
    this.plot.show(layout, rows.flat().some((value) => value != null) && [this.dots.map(along.x), ...rows]);
  }

  valueOf(line, dot) {
    return line.filter?.(dot) === false ? null : line.value(dot);
  }

  drawErrors(ctx, x, y) {
    ctx.lineWidth = devicePixelRatio;
    this.lines.forEach((line, j) => {
      ctx.strokeStyle = colour(j);
      ctx.beginPath();
      for (const dot of this.dots.filter((dot) => this.valueOf(line, dot) != null && line.error?.(dot) != null)) {
        ctx.moveTo(x(this.along.x(dot)), y(line.value(dot) - line.error(dot)));
        ctx.lineTo(x(this.along.x(dot)), y(line.value(dot) + line.error(dot)));
      }
      ctx.stroke();
    });
  }

  nearest(plot, left, top) {
    let best = { distance: Infinity };
    for (const line of this.lines) {
      for (const dot of this.dots.filter((dot) => this.valueOf(line, dot) != null)) {
        const distance = Math.hypot(plot.valToPos(this.along.x(dot), "x") - left, plot.valToPos(line.value(dot), "y") - top);
        if (distance < best.distance) best = { distance, line, dot };
      }
    }
    const { line, dot } = best;
    return dot && { index: dot.index, text: [`point ${dot.index}`, ...this.along.words(dot), describe(line, dot)] };
  }
}

const figures = new Map();

// draw gives work a way to get each figure by its id, and then hides those that it did not ask for.
function draw(work) {
  const used = new Set();
  work((Kind, id, title) => {
    if (!figures.has(id)) figures.set(id, new Kind(id, title));
    const figure = figures.get(id);
    figure.plot.box.previousElementSibling.querySelector(".caption").textContent = title;
    used.add(figure);
    return figure;
  });
  for (const figure of figures.values()) if (!used.has(figure)) figure.plot.show();
}

function drawCurves(figure, { axis: control, dots, kind, signals, readings = [] }) {
  const along = control
    ? { label: `${control}, mV`, padded: true, x: (dot) => 1e3 * dot.x, words: (dot) => [`${control} = ${volts(dot.x)}`] }
    : { label: "point", padded: true, x: (dot) => dot.x, words: () => [] };
  const both = dots.some((dot) => dot.back);
  const directions = (quantity) => (both
    ? [false, true].map((back) => ({ ...quantity, name: `${quantity.name ?? ""} ${back ? "back" : "there"}`.trim(), filter: (dot) => Boolean(dot.back) === back }))
    : [quantity]);
  const joined = !["explore", "characterize"].includes(kind);
  const curve = (id, title, quantities) => figure(Curve, `plot-${id}`, title).show(dots, along, quantities.flatMap(directions), joined);
  for (const shape of shapes) curve(shape.id, shape.title, [shape]);
  for (const level of levels) curve(level.id, level.title, signals.map((signal, j) => ofSignal(level, signal, j)));
  for (const reading of readings.map((reading) => ofReading(reading, dots))) curve(reading.id, reading.title, [reading]);
}

function drawMaps(figure, { map, signals, readings = [] }) {
  const quantities = [
    ...shapes, ...levels.flatMap((level) => signals.map((signal, j) => ofSignal(level, signal, j))),
    ...readings.map((reading) => ofReading(reading, map.cells)),
  ];
  for (const quantity of quantities) figure(HeatMap, `map-${quantity.id}`, quantity.title).show(map, quantity);
}

function drawPlane(figure, { dots, kind }) {
  const [aspect, angle] = shapes;
  const plane = figure(Curve, "plot-plane", "Shapes visited");
  const bare = { ...aspect, error: undefined };
  plane.show(dots, { label: "angle, rad", x: angle.value, words: (dot) => [describe(angle, dot)] },
    [{ ...bare, filter: (dot) => dot !== dots.at(-1) }, { ...bare, name: "latest", filter: (dot) => dot === dots.at(-1) }], false);
  // An exploration's points have no order to speak of, so its plane comes first.
  plane.plot.box.parentElement.style.order = kind === "explore" ? -1 : 1;
}

export function showCurves(curves) {
  draw((figure) => {
    if (!curves) return;
    (curves.map ? drawMaps : drawCurves)(figure, curves);
    drawPlane(figure, curves);
  });
}
