// The dialog for a new plan. A plan can be queued only once its dry run has been shown.
import { get, post, url } from "./api.js";
import { $, action, el, figureList } from "./dom.js";
import { duration, si, volts } from "./format.js";
import { stopTuning } from "./tune.js";
import { followLive } from "./viewer.js";

let shipped = [];
let origin = {}; // the plan as it was loaded, with its file's name and the chip that goes with it
let checked; // the submission whose dry run is on show

function setPlan(submission) {
  $("plan-text").value = submission.plan;
  origin = { ...submission, plan: $("plan-text").value }; // with the line ends that the box gives it
  forgetCheck();
}

function forgetCheck() {
  checked = null;
  $("plan-submit").disabled = true;
  $("plan-result").replaceChildren();
}

function chooseShipped() {
  const { name, text } = shipped[$("plan-shipped").selectedIndex];
  setPlan({ file: name, plan: text });
}

export async function openPlan(submission) {
  if (shipped.length === 0) {
    shipped = (await get(url("plans"))).plans;
    $("plan-shipped").append(...shipped.map(({ name }) => el("option", { selected: name === "paper-sweep.toml" }, name)));
    chooseShipped();
  }
  if (submission) setPlan(submission);
  forgetCheck();
  $("plan-dialog").showModal();
}

function labels() {
  const pairs = $("plan-labels").value.split(",").filter((pair) => pair.trim()).map((pair) => pair.split(/=(.*)/).map((part) => part.trim()));
  if (pairs.some(([, value]) => !value)) throw new Error("Write each label as key=value, with commas between.");
  return Object.fromEntries(pairs);
}

// A text that has been edited or pasted over is no longer the file, so errors must not cite the file's name.
function typedSubmission() {
  const plan = $("plan-text").value;
  const chipLine = (text) => text?.match(/\bchip\s*=.*/)?.[0];
  return {
    plan, file: plan === origin.plan ? origin.file : undefined, chip: chipLine(plan) === chipLine(origin.plan) ? origin.chip : undefined,
    meta: labels(), calibrate: $("plan-calibrate").checked,
  };
}

async function dryRun() {
  forgetCheck();
  const submission = typedSubmission();
  const estimate = await post(url("dry-run"), submission);
  if (JSON.stringify(submission) !== JSON.stringify(typedSubmission())) return;
  const ranges = Object.entries(estimate.ranges).map(([name, [low, high]]) => [name, low === high ? volts(low) : `${volts(low)} to ${volts(high)}`]);
  $("plan-result").replaceChildren(
    el("p", {}, `${estimate.plan} is within the limits of ${estimate.bench}${estimate.simulated ? " (simulated)" : ""}.`),
    figureList([["points", `${estimate.kind === "sweep" ? "" : "up to "}${estimate.points}`], ["time", `about ${duration(estimate.seconds)}`],
      ["disk", `${si(estimate.bytes, "B")} of ${si(estimate.free_bytes, "B")} free`]]),
    figureList([...ranges, ...estimate.untouched.map((name) => [name, "left as found"])]),
    ...(estimate.warnings ?? []).map((warning) => el("p", { className: "warning" }, warning)));
  checked = submission;
  $("plan-submit").disabled = false;
}

// Windows editors may save UTF-16, which begins with a byte-order mark.
async function readText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  try {
    return new TextDecoder({ 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

$("open-plan").onclick = action(() => openPlan());
$("plan-shipped").onchange = chooseShipped;
for (const id of ["plan-text", "plan-labels", "plan-calibrate"]) $(id).oninput = forgetCheck;
$("plan-file").onchange = async ({ target: { files: [file] } }) => file && setPlan({ file: file.name, plan: await readText(file) });
$("plan-check").onclick = action(dryRun, $("plan-result"));
$("plan-submit").onclick = action(async () => {
  if (!checked) return;
  await post(url("jobs"), { ...checked, report: $("plan-report").checked });
  $("plan-dialog").close();
  await stopTuning(); // or the job would wait for it
  followLive();
}, $("plan-result"));
