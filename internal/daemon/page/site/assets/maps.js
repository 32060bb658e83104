// A heat map of one quantity over a sweep's two innermost axes.
import { el } from "./dom.js";
import { volts } from "./format.js";
import { axis, overData, Plot, upright } from "./plot.js";
import { describe } from "./quantities.js";

// Both scales are ColorBrewer's, and safe for colour-blind readers.
const sequential = ["#253494", "#2c7fb8", "#41b6c4", "#a1dab4", "#ffffcc"];
const diverging = ["#0571b0", "#92c5de", "#f7f7f7", "#f4a582", "#ca0020"];

function shade(stops, share) {
  const position = share * (stops.length - 1);
  const below = Math.min(Math.floor(position), stops.length - 2);
  const channel = (stop, at) => parseInt(stops[stop].slice(at, at + 2), 16);
  return `rgb(${[1, 3, 5].map((at) => channel(below, at) + (position - below) * (channel(below + 1, at) - channel(below, at))).join(" ")})`;
}

export class HeatMap {
  constructor(id, title) {
    // The axes count cells, as a sweep's steps need not be even. Their ticks show the voltages.
    const ticks = (side) => ({
      incrs: [1, 2, 4, 5, 10, 20, 50],
      values: (_, places) => places.map((place) => (this.voltsAt[side][place] == null ? "" : String(Number((1e3 * this.voltsAt[side][place]).toPrecision(3))))),
      grid: { show: false },
    });
    const options = ({ controls, shape }) => ({
      series: [{}, {}],
      cursor: { x: false, points: { show: false } },
      scales: { x: { range: () => [-0.5, shape[0] - 0.5] }, y: { range: () => [-0.5, shape[1] - 0.5] } },
      axes: [axis(`${controls[0]}, mV`, ticks(0)), upright(`${controls[1]}, mV`, ticks(1))],
      hooks: { draw: [(plot) => overData(plot, (ctx, x, y) => this.drawCells(ctx, x, y))] },
    });
    this.plot = new Plot(id, title, options, { className: "of-run map", describe: (plot, left, top) => this.under(plot, left, top) });
  }

  show({ controls, shape, cells }, quantity) {
    Object.assign(this, { controls, quantity, stops: quantity.signed ? diverging : sequential, voltsAt: [[], []] });
    this.cells = new Map(cells.filter((cell) => quantity.value(cell) != null).map((cell) => [String(cell.place), cell]));
    for (const cell of cells) cell.place.forEach((place, side) => (this.voltsAt[side][place] = cell.volts[side]));
    const values = [...this.cells.values()].map(quantity.value);
    const reach = Math.max(...values.map(Math.abs));
    [this.low, this.high] = quantity.signed ? [-reach, reach] : [Math.min(...values), Math.max(...values)];
    this.plot.show({ controls, shape }, values.length > 0 && [[0, 1], [null, null]]);
    this.plot.box.dataset.values = values.length;
    if (values.length > 0) this.showScale();
  }

  showScale() {
    const bar = el("span", { className: "scale" });
    bar.style.background = `linear-gradient(to right, ${this.stops})`;
    // A narrow range, such as a thermometer's, needs more digits to tell its ends apart.
    const narrowness = Math.max(Math.abs(this.low), Math.abs(this.high)) / (this.high - this.low);
    const digits = Math.min(Math.max(Math.ceil(Math.log10(narrowness)) + 2 || 3, 3), 7);
    const end = (value) => String(Number(value.toPrecision(digits)));
    this.plot.setKey(end(this.low), bar, `${end(this.high)} ${this.quantity.unit.replace("ratio", "")}`);
  }

  drawCells(ctx, x, y) {
    for (const cell of this.cells.values()) {
      const [left, right] = [-0.5, 0.5].map((half) => Math.round(x(cell.place[0] + half)));
      const [bottom, top] = [-0.5, 0.5].map((half) => Math.round(y(cell.place[1] + half)));
      ctx.fillStyle = shade(this.stops, (this.quantity.value(cell) - this.low) / (this.high - this.low) || 0);
      ctx.fillRect(left, top, right - left, bottom - top);
    }
  }

  under(plot, left, top) {
    const cell = this.cells.get(String([Math.round(plot.posToVal(left, "x")) + 0, Math.round(plot.posToVal(top, "y")) + 0]));
    if (!cell) return null;
    const setting = this.controls.map((control, side) => `${control} = ${volts(cell.volts[side])}`);
    return { index: cell.index, text: [`point ${cell.index}`, ...setting, describe(this.quantity, cell)] };
  }
}
