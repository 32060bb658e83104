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

export class Plot {
  // options gives uPlot's options for a layout, which is any plain value.
  constructor(id, options) {
    Object.assign(this, { box: $(id), options });
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(this.box);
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
    const options = { ...this.size(), legend: { show: false }, cursor: { y: false }, padding: [10, 14, 0, 0], ...this.options(this.layout) };
    this.plot = new uPlot({ ...options, scales: { ...options.scales, x: { time: false, ...options.scales?.x } } }, data, this.box);
    const caption = this.box.previousElementSibling;
    caption.querySelector(".key")?.remove();
    const key = options.series.filter((series) => series.label).map((series) => {
      const entry = el("span", {}, `● ${series.label}`);
      entry.style.color = series.stroke;
      return entry;
    });
    caption.append(el("span", { className: "key" }, ...key));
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
