// The list of past runs.
import { get, url } from "./api.js";
import { $, badge, el, span } from "./dom.js";
import { when } from "./format.js";

const mostShown = 200;

export let runs = []; // the latest first

export async function loadRuns() {
  runs = (await get(url("runs"))).runs?.reverse() ?? [];
  showRuns();
}

export const chosenRun = () => new URLSearchParams(location.hash.slice(1)).get("run");

// A term such as sample=a3 must equal a label, as in `acqd runs --where`. Any other may stand anywhere, in a note too.
function matches(run, term) {
  const labels = Object.entries({ name: run.name, kind: run.kind, state: run.state, ...run.meta }).map((pair) => pair.join("=").toLowerCase());
  if (/=./.test(term)) return labels.includes(term);
  return [run.id, ...labels, ...(run.notes ?? []).map((note) => note.text)].join(" ").toLowerCase().includes(term);
}

export function showRuns() {
  const filter = $("run-filter").value.trim().toLowerCase();
  const terms = filter.split(/\s+/);
  // Taken whole, the filter finds a label with a space in it.
  const matching = runs.filter((run) => matches(run, filter) || terms.every((term) => matches(run, term)));
  $("runs").replaceChildren(...matching.slice(0, mostShown).map(newRow));
  if (matching.length > mostShown) $("runs").append(el("li", { className: "quiet" }, `${matching.length - mostShown} more: use the filter`));
}

function newRow(run) {
  const facts = [when(run.created), run.kind, run.state !== "running" && `${run.committed} points`, run.meta?.sample, run.simulated && "simulated"];
  return el("li", {}, el("a", { href: `#${new URLSearchParams({ run: run.id })}`, title: run.id, ariaCurrent: run.id === chosenRun() ? "true" : null },
    el("div", { className: "row" }, span("name", run.name || run.id), badge(run.state)),
    span("quiet", facts.filter(Boolean).join(" · "))));
}

$("run-filter").oninput = showRuns;
