const prefixes = ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T", "P"];

export function si(value, unit, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const step = rounded === 0 ? 0 : Math.min(Math.max(Math.floor(Math.log10(Math.abs(rounded)) / 3 + 1e-9), -6), 5);
  return `${Number((rounded / 1000 ** step).toPrecision(digits))} ${prefixes[step + 6]}${unit}`;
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
