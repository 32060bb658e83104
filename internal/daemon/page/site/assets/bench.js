// The header and the gates.
import { post, url } from "./api.js";
import { $, action, bar, el, fill, replaceIfChanged, setBadge, span } from "./dom.js";
import { si, volts } from "./format.js";
import { stoppedJobs } from "./queue.js";

export let status; // the latest from the daemon
let gates = new Map();
let unknown = [];

export function showBench(latest) {
  status = latest;
  document.body.classList.remove("offline");
  const share = status.state === "running" && status.job ? `${Math.floor((100 * status.job.committed) / status.job.planned)}%` : status.state;
  document.title = `${share} · ${status.bench} · acqd`;
  $("bench-name").textContent = status.bench;
  $("bench-simulated").hidden = !status.simulated;
  $("disk").textContent = `${si(status.free_bytes, "B")} free`;
  setBadge($("bench-state"), status.state);
  showGates(status.controls);
  $("tune").disabled = !["idle", "paused"].includes(status.state) || status.signals.length === 0;
  showNotices();
}

// showNotices tells each thing once. A job that has stopped tells its own fault in the queue.
function showNotices() {
  const current = (notice) => (status.job && notice.job === status.job.id) || Date.now() - Date.parse(notice.time) < 600e3;
  const notices = status.notices.filter(current);
  const distinct = (some) => [...new Set(some.map((notice) => notice.message))];
  const fold = (words, messages) => messages.length > 0 && el("details", {}, el("summary", {}, words), ...messages.map((message) => el("p", {}, message)));
  const faults = notices.filter((notice) => notice.kind === "fault" && !stoppedJobs.has(notice.job));
  const remarks = distinct(notices.filter((notice) => notice.kind !== "fault"));
  replaceIfChanged($("notices"), ...[
    status.hold && el("p", {}, `The bench is held by “${status.hold.name}”. Queued jobs wait.`),
    status.fitting && el("p", {}, `Fitting: ${status.fitting.stage}`),
    fold(`An instrument faltered ${faults.length === 1 ? "once" : `${faults.length} times`}, and acqd tried again.`, distinct(faults)),
    fold(remarks.length === 1 ? "1 notice" : `${remarks.length} notices`, remarks),
  ].filter(Boolean));
}

export function showOffline() {
  document.body.classList.add("offline");
  document.title = "offline · acqd";
  setBadge($("bench-state"), "offline");
}

function showGates(controls) {
  if (String([...gates.keys()]) !== String(controls.map((control) => control.name))) {
    gates = new Map(controls.map(({ name }) => [name, [span("", name), bar(), span("volts", "")]]));
    $("gates").replaceChildren(...[...gates.values()].flat());
  }
  for (const control of controls) {
    const [, level, text] = gates.get(control.name);
    const known = control.volts != null;
    fill(level, known && !control.manual ? (control.volts - control.min) / (control.max - control.min) : 0);
    level.title = control.manual ? "set by hand" : `${volts(control.min)} to ${volts(control.max)}, parks at ${volts(control.park)}`;
    text.textContent = known ? volts(control.volts) : control.manual ? "by hand" : "unknown";
    text.classList.toggle("unknown", !known && !control.manual);
  }
  unknown = controls.filter((control) => control.volts == null && !control.manual).map((control) => control.name);
  $("open-assume").hidden = unknown.length === 0;
}

async function assume(change) {
  await post(url("controls"), change);
  $("assume-dialog").close();
}

function statedVoltages() {
  const inputs = [...$("assume-fields").querySelectorAll("input")];
  if (inputs.some((input) => input.value === "")) throw new Error("Enter every voltage.");
  return Object.fromEntries(inputs.map((input) => [input.name, input.valueAsNumber / 1e3]));
}

$("park").onclick = action(() => post(url("park")));
$("open-assume").onclick = () => {
  $("assume-fields").replaceChildren(...unknown.map((name) => el("label", {}, `${name}, mV `, el("input", { name, type: "number", step: "any" }))));
  $("assume-result").replaceChildren();
  $("assume-dialog").showModal();
};
$("assume-power-on").onclick = action(() => assume({ assume_power_on: true }), $("assume-result"));
$("assume-stated").onclick = action(() => assume({ assume: statedVoltages() }), $("assume-result"));
