// The run that is on show: the one chosen in the address, or else the latest. A live one follows the daemon's events.
import { get, post, url } from "./api.js";
import { hideCapture, showCapture } from "./capture.js";
import { showCurves } from "./curves.js";
import { $, action, figures, setBadge, warn } from "./dom.js";
import { measured, settings, si } from "./format.js";
import { chosenRun, runs } from "./runs.js";
import { openSampler } from "./sample.js";

const live = {}; // the latest curves and preview from the daemon
let run; // as GET /runs/{run} gave it
let pinned = null; // the index of the point that the user chose
let asked = 0; // counts requests, so that a late reply is dropped

export function onCurves(curves) {
  live.curves = curves;
  if (curves.run === run?.id) drawCurves(curves);
}

export function onPreview(preview) {
  live.preview = preview;
  if (preview.run !== run?.id) return;
  $("point").max = Math.max($("point").max, preview.point.index);
  if (pinned == null) drawPoint(preview);
}

export async function refreshViewer() {
  const id = chosenRun() ?? (runs.find((r) => r.state === "running") ?? runs.find((r) => r.id === live.curves?.run) ?? runs[0])?.id;
  $("welcome").hidden = id != null;
  $("viewer").hidden = id == null;
  if (id == null) return;
  const turn = ++asked;
  const [described, curves] = await Promise.all([get(url("runs", id)), get(url("runs", id, "curves"))]);
  if (turn !== asked) return;
  if (id !== run?.id) pinned = null;
  run = described;
  drawHeading();
  drawCurves(live.curves?.run === id && run.state === "running" ? live.curves : curves);
  $("point").max = Math.max(run.committed - 1, 0);
  if (live.preview?.run === id && pinned == null && (run.state === "running" || live.preview.point.index < run.committed)) onPreview(live.preview);
  else await loadPoint(pinned ?? run.committed - 1);
}

function drawHeading() {
  $("run-name").textContent = run.name;
  $("run-name").title = run.id;
  $("run-simulated").hidden = !run.simulated;
  setBadge($("run-state"), run.state);
  $("run-report").href = url("runs", run.id, "report");
  $("run-resume").hidden = ["done", "running"].includes(run.state);
  $("run-sample").hidden = !(run.kind === "target" && run.outcome);
  $("follow").hidden = chosenRun() == null && pinned == null;
  $("run-note").textContent = run.state === "failed" ? run.error : conclusion(run);
  $("run-note").className = run.state === "failed" ? "error" : "";
  $("run-note").hidden = $("run-note").textContent === "";
}

function conclusion({ kind, outcome }) {
  if (kind !== "target" || !outcome?.measured) return "";
  const { aspect, aspect_error, angle, angle_error } = outcome.measured;
  return `The target was ${outcome.converged ? "reached" : "not reached"} in ${outcome.captures} captures: ` +
    `aspect ratio ${measured(aspect, aspect_error)}, angle ${measured(angle, angle_error, " rad")}.`;
}

function drawCurves(curves) {
  showCurves(curves);
  $("thinned").hidden = curves.stride === 1;
  $("thinned").textContent = `The curves show one point in ${curves.stride}. The report has them all.`;
}

async function loadPoint(index) {
  if (index < 0) {
    hideCapture();
    $("figures").replaceChildren();
    $("point-name").textContent = "no points yet";
    $("run-waveform").hidden = true;
    return;
  }
  const { id } = run;
  const preview = await get(url("runs", id, "points", index, "preview"));
  if (id === run.id && (pinned ?? index) === index) drawPoint(preview);
}

function drawPoint(preview) {
  const { point } = preview;
  if (pinned == null) $("point").value = point.index;
  $("point-name").textContent = `point ${point.index} · ${si(point.samples, "S")} at ${si(point.sample_rate, "S/s")}`;
  $("point-name").title = settings(point.controls).map((pair) => pair.join(" = ")).join("\n");
  $("run-waveform").hidden = !point.capture.file;
  $("run-waveform").href = url("runs", run.id, "points", point.index, "waveform.npy");
  $("figures").replaceChildren(...figures([
    ...settings(point.controls).filter(([name]) => run.axes?.flat().includes(name)),
    ...run.signals.map((name, j) => [`mean of ${name}`, measured(1e3 * point.mean[j], 1e3 * point.mean_error?.[j], " mV")]),
    ["aspect ratio", measured(point.aspect, point.aspect_error)],
    ["angle", measured(point.angle, point.angle_error, " rad")],
    ["gyration", measured(point.gyration, point.gyration_error)],
    ...(point.flags.length > 0 ? [["flags", point.flags.join(", ")]] : []),
  ]));
  showCapture(preview, run.signals);
}

let loading = false; // dragging asks for one point at a time
$("point").oninput = async () => {
  pinned = $("point").valueAsNumber;
  $("follow").hidden = false;
  if (loading) return;
  loading = true;
  for (let loaded; pinned != null && loaded !== pinned; ) await loadPoint((loaded = pinned)).catch(warn);
  loading = false;
};

export function followLive() {
  pinned = null;
  if (chosenRun() == null) refreshViewer().catch(warn);
  location.hash = "";
}

$("follow").onclick = followLive;
$("run-resume").onclick = action(() => post(url("runs", run.id, "resume")));
$("run-sample").onclick = () => openSampler({ run: run.id });
