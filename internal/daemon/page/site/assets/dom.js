// Everything that comes from the daemon enters the page through these, as text and never as markup.

export const $ = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child || child === 0));
  return element;
}

export const span = (className, text) => el("span", { className }, text);

export const badge = (state) => span(`badge ${state}`, state);

export function setBadge(element, state) {
  element.className = `badge ${state}`;
  element.textContent = state;
}

export const bar = () => el("div", { className: "bar" }, el("div"));

export function fill(bar, share) {
  bar.firstChild.style.width = `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;
}

// figures lays out pairs of a label and a value.
export const figures = (pairs) => pairs.map(([label, value]) => el("div", {}, el("dt", {}, label), el("dd", {}, value)));

export const figureList = (pairs) => el("dl", { className: "figures" }, ...figures(pairs));

export function warn(error) {
  $("alert-text").textContent = error.message;
  $("alert").hidden = false;
}

// action makes a click handler that keeps its button still while it works. An error goes into result, or else to the top of the page.
export function action(work, result) {
  return async ({ currentTarget: button }) => {
    button.disabled = true;
    try {
      await work();
    } catch (error) {
      if (result) result.replaceChildren(el("p", { className: "error" }, error.message));
      else warn(error);
    } finally {
      button.disabled = false;
    }
  };
}

// fault says what is wrong in plain words, with the detail folded away.
export const fault = (words, detail) => el("details", { className: "error" }, el("summary", {}, words), el("p", {}, detail));

// replaceIfChanged leaves alone what is the same as before, so that a fold that has been opened stays open.
export function replaceIfChanged(box, ...children) {
  const text = children.map((child) => child.textContent).join("\n");
  if (box.dataset.text !== text) box.replaceChildren(...children);
  box.dataset.text = text;
}
