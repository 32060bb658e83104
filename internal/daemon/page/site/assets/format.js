const prefixes = ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T", "P"];

// prefixFor returns the SI prefix that suits a value, and its factor.
export function prefixFor(value) {
  const step = value === 0 ? 0 : Math.min(Math.max(Math.floor(Math.log10(Math.abs(value)) / 3 + 1e-9), -6), 5);
  return [prefixes[step + 6], 1000 ** step];
}

export function si(value, unit, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const [prefix, factor] = prefixFor(rounded);
  return `${Number((rounded / factor).toPrecision(digits))} ${prefix}${unit}`;
}

export const volts = (value) => (Math.abs(value) < 1 ? `${(1e3 * value).toFixed(1)} mV` : `${value.toFixed(3)} V`);

export const settings = (controls) => Object.entries(controls).map(([name, value]) => [name, volts(value)]);

// measured gives a value to the second digit of its error.
export function measured(value, error, unit = "") {
  if (value == null) return "–";
  if (!error) return `${Number(value.toPrecision(4))}${unit}`;
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 12);
  return `${value.toFixed(decimals)} ± ${error.toFixed(decimals)}${unit}`;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const when = (time) => new Date(time).toLocaleString([], { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" });

export const takesPrefix = (unit) => ["A", "V", "W", "Hz", "s"].includes(unit);

function reading(value, unit) {
  if (value == null) return "–";
  return takesPrefix(unit) ? si(value, unit, 5) : `${Number(value.toPrecision(6))} ${unit}`;
}

// statistics gives the labels and values that sum a point up.
export const statistics = (point, signals, readings = []) => [
  ...signals.map((name, j) => [`mean of ${name}`, measured(1e3 * point.mean[j], 1e3 * point.mean_error?.[j], " mV")]),
  ["aspect ratio", measured(point.aspect, point.aspect_error)],
  ["angle", measured(point.angle, point.angle_error, " rad")],
  ["gyration", measured(point.gyration, point.gyration_error)],
  ...readings.map(({ name, unit }) => [name, reading(point.readings?.[name], unit)]),
  ...(point.flags.length > 0 ? [["flags", point.flags.join(", ")]] : []),
];
