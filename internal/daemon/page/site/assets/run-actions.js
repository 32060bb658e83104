// What can be done with the run that is on show: its notebook, comparing, exporting, and taking it again.
import { get, post, url } from "./api.js";
import { $, action, el, figures, span } from "./dom.js";
import { when } from "./format.js";
import { loadRuns, runs } from "./runs.js";
import { openSampler } from "./sample.js";
import { openPlan } from "./submit.js";

let run;

export function offerActions(shown) {
  run = shown;
  const planned = !["hold", "import"].includes(run.kind);
  $("run-report").href = url("runs", run.id, "report");
  $("run-resume").hidden = !planned || ["done", "running"].includes(run.state);
  $("run-again").hidden = !planned;
  $("run-sample").hidden = !(run.kind === "target" && run.outcome);
  $("run-compare").hidden = runs.length < 2;
  showNotebook();
}

function showNotebook() {
  const [labels, notes] = [Object.entries(run.meta ?? {}), run.notes ?? []];
  const counted = notes.length > 0 && `${notes.length} ${notes.length === 1 ? "note" : "notes"}`;
  $("notebook-summary").textContent = ["Notebook", ...labels.slice(0, 3).map((pair) => pair.join(" ")), counted].filter(Boolean).join(" · ");
  $("labels").replaceChildren(...figures(labels));
  $("notes").replaceChildren(...notes.map((note) => el("li", {}, span("quiet", `${when(note.time)}, ${note.author}: `), note.text)));
}

$("note-add").onclick = action(async () => {
  const note = await post(url("runs", run.id, "notes"), { text: $("note-text").value });
  $("note-text").value = "";
  await loadRuns();
  run.notes = runs.find(({ id }) => id === run.id)?.notes ?? [note];
  showNotebook();
});
$("note-text").onkeydown = ({ key }) => {
  if (key === "Enter") $("note-add").click();
};

function linkComparison() {
  $("compare-open").href = `${url("runs", run.id, "report")}?${new URLSearchParams({ compare: $("compare-with").value })}`;
}

$("compare-with").onchange = linkComparison;
$("run-compare").onclick = () => {
  $("compare-with").replaceChildren(...runs.filter(({ id }) => id !== run.id).map(({ id }) => el("option", { value: id }, id)));
  linkComparison();
  $("compare-dialog").showModal();
};

$("run-export").onclick = () => {
  const queries = { "export-csv": "format=csv", "export-nc": "format=nc", "export-all": "format=nc&waveforms=true" };
  for (const [id, query] of Object.entries(queries)) $(id).href = `${url("runs", run.id, "export")}?${query}`;
  $("export-dialog").showModal();
};

$("run-again").onclick = action(async () => openPlan(await get(url("runs", run.id, "plan"))));
$("run-resume").onclick = action(() => post(url("runs", run.id, "resume")));
$("run-sample").onclick = () => openSampler({ run: run.id });
