// What can be plotted of a run's points. Each quantity gives its title, and a dot's value and error in the unit shown.
import { measured, prefixFor, takesPrefix } from "./format.js";

const shape = (id, title, unit) => ({ id, title, unit, value: (dot) => dot[id][0], error: (dot) => dot[id][1] });

export const shapes = [shape("aspect", "Aspect ratio", "ratio"), shape("angle", "Angle", "rad"), { ...shape("gyration", "Gyration", " "), signed: true }];

export const levels = [{ id: "mean", title: "Means", word: "Mean" }, { id: "std", title: "Standard deviations", word: "Deviation" }];

export const ofSignal = ({ id, word }, signal, j) =>
  ({ id: `${id}-${j}`, title: `${word} of ${signal}`, name: signal, unit: "mV", value: (dot) => 1e3 * dot[id][j] });

// A reading in a plain SI unit takes the prefix that suits its values, as a current in nA does.
export function ofReading({ name, unit }, dots) {
  const largest = dots.reduce((most, dot) => Math.max(most, Math.abs(dot.readings?.[name] ?? 0)), 0);
  const [prefix, factor] = takesPrefix(unit) ? prefixFor(largest) : ["", 1];
  const value = (dot) => (dot.readings?.[name] == null ? null : dot.readings[name] / factor);
  return { id: `reading-${name}`, title: name, unit: `${prefix}${unit}` || " ", value };
}

export const describe = (quantity, dot) =>
  `${quantity.name ?? quantity.title}: ${measured(quantity.value(dot), quantity.error?.(dot), ["ratio", " "].includes(quantity.unit) ? "" : ` ${quantity.unit}`)}`;
