// The list of past runs.
import { get, url } from "./api.js";
import { $, badge, el, span } from "./dom.js";
import { when } from "./format.js";

const mostShown = 200;

export let runs = []; // the latest first

export async function loadRuns() {
  runs = (await get(url("runs"))).runs.reverse();
  showRuns();
}

export const chosenRun = () => new URLSearchParams(location.hash.slice(1)).get("run");

export function showRuns() {
  const wanted = $("run-filter").value.toLowerCase();
  const matching = runs.filter((run) => `${run.id} ${run.name} ${run.kind} ${run.state}`.toLowerCase().includes(wanted));
  $("runs").replaceChildren(...matching.slice(0, mostShown).map(newRow));
  if (matching.length > mostShown) $("runs").append(el("li", { className: "quiet" }, `${matching.length - mostShown} more: use the filter`));
}

function newRow(run) {
  const facts = [when(run.created), run.kind, run.state !== "running" && `${run.committed} points`, run.simulated && "simulated"];
  return el("li", {}, el("a", { href: `#${new URLSearchParams({ run: run.id })}`, title: run.id, ariaCurrent: run.id === chosenRun() ? "true" : null },
    el("div", { className: "row" }, span("name", run.name || run.id), badge(run.state)),
    span("quiet", facts.filter(Boolean).join(" · "))));
}

$("run-filter").oninput = showRuns;
