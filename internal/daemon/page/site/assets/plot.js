// A uPlot that fills its box, follows the colour scheme, and is rebuilt only when its layout changes.
import { $, el } from "./dom.js";

const dark = matchMedia("(prefers-color-scheme: dark)");

// Okabe and Ito's colours, which colour-blind readers can tell apart.
export const colour = (i) => [dark.matches ? "#56b4e9" : "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#999999"][i % 6];

export const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

export function axis(label, more = {}) {
  return {
    label, labelSize: 18, size: 26, gap: 2, font: "11px system-ui, sans-serif", labelFont: "12px system-ui, sans-serif",
    stroke: theme("--quiet"), grid: { stroke: theme("--well"), width: 1 }, ticks: { stroke: theme("--line"), width: 1, size: 4 },
    values: (_, ticks) => ticks.map((tick) => String(Number(tick.toPrecision(8)))), ...more,
  };
}

export const upright = (label, more) => axis(label, { size: 46, ...more });

let openPoint = () => {};

// onPointClick says what a click on a point of any plot does.
export function onPointClick(open) {
  openPoint = open;
}

const digits = (value) => String(Number(value.toPrecision(4)));

// valuesAt describes the column of data under the pointer.
function valuesAt(plot) {
  const at = plot.cursor.idx;
  if (at == null) return null;
  const values = plot.series.map((series, i) => [series, plot.data[i][at]]).slice(1).filter(([series, value]) => series.show && value != null);
  return { text: [`${plot.axes[0].label}: ${digits(plot.data[0][at])}`, ...values.map(([series, value]) => `${series.name ?? ""} ${digits(value)}`)] };
}

function newFigure(id, title, className) {
  const box = el("div", { id });
  $("plots").append(el("figure", { className, hidden: true }, el("figcaption", {}, el("span", { className: "caption" }, title)), box));
  return box;
}

export class Plot {
  // options gives uPlot's options for a layout, which is any plain value. describe gives { text, index } for what is
  // under the pointer: lines to show, and the point that a click opens.
  constructor(id, title, options, { describe = valuesAt, className = "" } = {}) {
    Object.assign(this, { box: $(id) ?? newFigure(id, title, className), options, describe, tip: el("div", { className: "tip", hidden: true }) });
    new ResizeObserver(() => this.box.clientWidth > 0 && this.plot?.setSize(this.size())).observe(this.box);
    dark.addEventListener("change", () => this.plot && this.build(this.plot.data));
  }

  size() {
    return { width: this.box.clientWidth, height: this.box.clientHeight };
  }

  // show hides the plot if there is no data.
  show(layout, data) {
    this.box.parentElement.hidden = !data;
    this.box.dataset.values = data ? data[0].length : 0;
    if (!data) return;
    const changed = JSON.stringify(layout) !== JSON.stringify(this.layout);
    this.layout = layout;
    if (changed) this.build(data);
    else this.plot.setData(data);
  }

  build(data) {
    this.plot?.destroy();
    const own = this.options(this.layout);
    this.plot = new uPlot({
      ...this.size(), legend: { show: false }, padding: [10, 14, 0, 0], ...own,
      cursor: { y: false, drag: { x: false, y: false, click() {} }, ...own.cursor }, // uPlot would swallow a click whose pointer has moved
      scales: { ...own.scales, x: { time: false, ...own.scales?.x } },
      hooks: { ...own.hooks, setCursor: [(plot) => this.hover(plot)] },
    }, data, this.box);
    this.plot.over.append(this.tip);
    this.plot.over.addEventListener("click", (event) => this.click(event));
    this.setKey(...own.series.filter((series) => series.name).map((series) => {
      const entry = el("span", {}, `● ${series.name}`);
      entry.style.color = series.stroke;
      return entry;
    }));
  }

  setKey(...entries) {
    const caption = this.box.previousElementSibling;
    caption.querySelector(".key")?.remove();
    caption.append(el("span", { className: "key" }, ...entries));
  }

  hover(plot) {
    const { left, top } = plot.cursor;
    const under = left >= 0 ? this.describe(plot, left, top) : null;
    this.tip.hidden = !under;
    plot.over.classList.toggle("opens", under?.index != null);
    if (!under) return;
    this.tip.textContent = under.text.join("\n");
    this.tip.classList.toggle("left", left > plot.over.clientWidth / 2);
  }

  click({ clientX, clientY }) {
    const { left, top } = this.plot.over.getBoundingClientRect();
    const index = this.describe(this.plot, clientX - left, clientY - top)?.index;
    if (index != null) openPoint(index);
  }
}

// overData draws in the plot's own area, with functions from values to pixels.
export function overData(plot, draw) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(ctx, (x) => plot.valToPos(x, "x", true), (y) => plot.valToPos(y, "y", true));
  ctx.restore();
}
