// The run that is on show: the one chosen in the address, or else the latest. A live one follows the daemon's events.
import { get, url } from "./api.js";
import { hideCapture, showCapture } from "./capture.js";
import { showCurves } from "./curves.js";
import { $, el, fault, figureList, figures, replaceIfChanged, setBadge, warn } from "./dom.js";
import { measured, settings, si, statistics } from "./format.js";
import { onPointClick } from "./plot.js";
import { stoppedJobs } from "./queue.js";
import { offerActions } from "./run-actions.js";
import { chosenRun, runs } from "./runs.js";
import { hold } from "./tune.js";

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
  const id = chosenRun() ?? (runs.find((r) => r.state === "running") ?? runs[0])?.id;
  const turn = ++asked;
  $("welcome").hidden = id != null || hold != null;
  $("viewer").hidden = id == null || hold != null;
  if (id == null || hold) {
    run = undefined;
    if (!hold) hideCapture();
    return;
  }
  const [described, curves] = await readRun(id);
  if (turn !== asked) return;
  if (id !== run?.id) pinned = null;
  run = described;
  drawHeading();
  drawCurves(live.curves?.run === id && run.state === "running" ? live.curves : curves);
  $("point").max = Math.max(run.committed - 1, 0);
  const current = live.preview?.run === id && (run.state === "running" || live.preview.point.index < run.committed);
  if (current && pinned == null) onPreview(live.preview);
  else await loadPoint(curves ? pinned ?? run.committed - 1 : -1);
}

// A run that another acqd is writing cannot be opened yet, so its line in the list must do.
async function readRun(id) {
  try {
    return await Promise.all([get(url("runs", id)), get(url("runs", id, "curves"))]);
  } catch (error) {
    const listed = runs.find((r) => r.id === id);
    if (error.status !== 409 || !listed) throw error;
    return [{ ...listed, elsewhere: true }];
  }
}

function drawHeading() {
  $("run-name").textContent = run.name;
  $("run-name").title = run.id;
  $("run-simulated").hidden = !run.simulated;
  setBadge($("run-state"), run.state);
  $("follow").hidden = chosenRun() == null && pinned == null;
  offerActions(run);
  replaceIfChanged($("run-note"), ...remarks(run));
}

function remarks({ id, kind, state, error, outcome, elsewhere }) {
  if (elsewhere) return [el("p", {}, "Another acqd is taking this run. Its points show here once that has ended.")];
  if (error && error !== state && ![...stoppedJobs.values()].includes(id)) return [fault("The run stopped early.", error)];
  if (kind === "characterize" && outcome) return (outcome.findings ?? []).map(({ message }) => el("p", { className: "warning" }, message));
  if (kind !== "target" || !outcome?.measured) return [];
  const { aspect, aspect_error, angle, angle_error } = outcome.measured;
  return [
    el("p", {}, `The target was ${outcome.converged ? "reached" : "not reached"} in ${outcome.captures} captures: ` +
      `aspect ratio ${measured(aspect, aspect_error)}, angle ${measured(angle, angle_error, " rad")}, at these voltages.`),
    figureList(settings(outcome.controls)),
  ];
}

function drawCurves(curves) {
  showCurves(curves);
  const stride = curves?.map ? curves.map.stride[0] * curves.map.stride[1] : curves?.stride ?? 1;
  $("thinned").hidden = stride === 1;
  $("thinned").textContent = `The plots show one point in ${stride}. The report has them all.`;
}

async function loadPoint(index) {
  if (index < 0) {
    hideCapture();
    $("figures").replaceChildren();
    $("point-name").textContent = "no points yet";
    $("export-point").hidden = true;
    return;
  }
  const { id } = run;
  const preview = await get(url("runs", id, "points", index, "preview"));
  if (id === run?.id && (pinned ?? index) === index) drawPoint(preview);
}

function drawPoint(preview) {
  const { point } = preview;
  if (pinned == null) $("point").value = point.index;
  const role = point.role ? ` (${point.role})` : "";
  $("point-name").textContent = `point ${point.index}${role} · ${si(point.samples, "S")} at ${si(point.sample_rate, "S/s")}`;
  $("point-name").title = settings(point.controls).map((pair) => pair.join(" = ")).join("\n");
  $("export-point").hidden = !point.capture.file;
  $("run-waveform").href = url("runs", run.id, "points", point.index, "waveform.npy");
  const swept = point.role ? [] : run.axes?.flat() ?? [];
  $("figures").replaceChildren(...figures([
    ...settings(point.controls).filter(([name]) => swept.length === 0 || swept.includes(name)),
    ...statistics(point, run.signals, run.readings),
  ]));
  showCapture(preview, run.signals);
}

let loading = false; // dragging asks for one point at a time

async function pin(index) {
  $("point").value = pinned = index;
  $("follow").hidden = false;
  if (loading) return;
  loading = true;
  for (let loaded; pinned != null && loaded !== pinned; ) await loadPoint((loaded = pinned)).catch(warn);
  loading = false;
}

export function followLive() {
  pinned = null;
  if (chosenRun() == null) refreshViewer().catch(warn);
  location.hash = "";
}

onPointClick(pin);
$("point").oninput = () => pin($("point").valueAsNumber);
$("follow").onclick = followLive;
