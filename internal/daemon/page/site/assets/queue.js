// The line of jobs. Its rows are rebuilt only when the line changes, so that a button stays under the pointer.
import { post, url } from "./api.js";
import { $, action, badge, bar, el, fault, fill, span } from "./dom.js";
import { duration, when } from "./format.js";

const inLine = (job) => ["queued", "running", "paused"].includes(job.state);
const day = 24 * 3600e3;

let rows = new Map();
export let stoppedJobs = new Map(); // the run of each job whose fault the queue shows

export function showQueue(jobs) {
  const line = jobs.filter(inLine);
  const failed = jobs.filter((job) => job.state === "failed" && Date.now() - new Date(job.ended) < day).slice(0, 3);
  stoppedJobs = new Map([...line, ...failed].filter((job) => job.error).map((job) => [job.id, job.run]));
  rows = new Map([...line, ...failed].map((job, place) => [job.id, newRow(job, place, line)]));
  $("queue").replaceChildren(...[...rows.values()].map((row) => row.item));
  if (rows.size === 0) $("queue").append(el("li", { className: "quiet" }, "Nothing is queued."));
}

export function showProgress({ job, seconds_left: left, state }) {
  rows.get(job?.id)?.update(job);
  $("queue-left").textContent = state === "running" ? `${duration(left)} left, until ${when(Date.now() + 1e3 * left)}` : "";
}

function newRow(job, place, line) {
  const button = (label, verb, title, body) =>
    el("button", { className: `writes small ${verb}`, title, onclick: action(() => post(url("jobs", job.id, verb), body)) }, label);
  const waiting = inLine(job) && job.state !== "running";
  const [progress, text] = [bar(), span("quiet gap", "")];
  const item = el("li", {},
    el("div", { className: "row" }, span("quiet", `#${job.id}`), span("name", job.name), badge(job.state)),
    progress,
    el("div", { className: "row" }, text,
      waiting && place > 0 && line[place - 1].state !== "running" && button("↑", "move", "Run it sooner", { position: place }),
      waiting && place < line.length - 1 && button("↓", "move", "Run it later", { position: place + 2 }),
      ["paused", "failed"].includes(job.state) ? button("Resume", "resume", "Continue at the next point") : button("Pause", "pause", "Park the gates and hold the queue here"),
      inLine(job) && el("button", { className: "writes small abort", title: "Take it out of the queue; its points are kept", onclick: () => askAbort(job) }, "Abort…")),
    job.error && fault(job.cause ?? "The job has stopped.", job.error));
  function update({ committed, planned, seconds_per_point: pace }) {
    fill(progress, committed / planned);
    text.textContent = `${committed}/${planned}${inLine(job) && pace ? ` · ${duration((planned - committed) * pace)}` : ""}`;
  }
  update(job);
  return { item, update };
}

function askAbort(job) {
  $("abort-title").textContent = `Abort job ${job.id}, ${job.name}?`;
  $("abort-confirm").onclick = action(() => {
    $("abort-dialog").close();
    return post(url("jobs", job.id, "abort"));
  });
  $("abort-dialog").showModal();
}
