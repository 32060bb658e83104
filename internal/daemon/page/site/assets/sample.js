// The dialog that draws samples from the chip and saves them.
import { get, send, url } from "./api.js";
import { $, action, el, figureList } from "./dom.js";
import { measured, si } from "./format.js";

let where; // a target run, or controls

export function openSampler(setting) {
  where = setting;
  $("sample-result").replaceChildren();
  $("sample-dialog").showModal();
}

async function draw() {
  if (!$("sample-count").reportValidity()) return;
  const format = $("sample-format").value;
  $("sample-result").replaceChildren("Sampling…");
  const response = await send(url("samples"), { ...where, format, samples: $("sample-count").valueAsNumber, whiten: $("sample-whiten").checked });
  const file = await response.blob().catch(() => null);
  const { report, error } = await get(url("samples"));
  if (!file || error) throw new Error(error ?? "The samples were cut short.");
  const bySignal = (label, values, error) => (values ?? []).map((value, j) => [`${label}, ${report.signals[j]}`, measured(value, error)]);
  $("sample-result").replaceChildren(
    el("p", {}, el("a", { href: URL.createObjectURL(file), download: `samples.${format}` }, `Save samples.${format}`),
      ` · ${report.samples} samples${report.simulated ? " of a simulated chip" : ""}, one point in ${report.stride}`),
    figureList([["delivered", si(report.samples_per_second, "S/s")], ["correlation time", report.tau ? si(report.tau, "s") : "–"],
      ["energy per sample", report.energy ? si(report.energy, "J") : "–"]]),
    figureList(bySignal("autocorrelation", report.autocorrelation, report.autocorrelation_error)),
    figureList([...bySignal("skewness", report.skewness, report.skewness_error), ...bySignal("excess kurtosis", report.excess_kurtosis, report.excess_kurtosis_error)]));
}

$("sample-draw").onclick = action(draw, $("sample-result"));
