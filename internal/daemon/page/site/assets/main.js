import { watch } from "./api.js";
import { showBench, showOffline } from "./bench.js";
import { $, warn } from "./dom.js";
import "./program.js";
import { showProgress, showQueue } from "./queue.js";
import { loadRuns, runs, showRuns } from "./runs.js";
import { onCurves, onPreview, refreshViewer } from "./viewer.js";

// The token is in a cookie by now, and has no place in the history or on the screen.
history.replaceState(null, "", location.pathname + location.hash);

const refresh = () => loadRuns().then(refreshViewer).catch(warn);

let folder; // what the status last said of the runs

// noticeOtherRuns catches the runs that no job makes: those of a hold, an import, or another acqd beside the daemon.
function noticeOtherRuns(status) {
  const now = JSON.stringify([status.data_changed, status.hold?.run, status.state === "capturing"]);
  const foreign = status.state === "idle" && runs.some((run) => run.state === "running");
  if (foreign || (folder !== undefined && now !== folder)) refresh();
  folder = now;
}

watch({
  status(status) {
    showBench(status);
    showProgress(status);
    noticeOtherRuns(status);
  },
  jobs({ jobs }) {
    showQueue(jobs);
    refresh();
  },
  curves: onCurves,
  preview: onPreview,
}, showOffline);

window.onhashchange = () => {
  showRuns();
  refreshViewer().catch(warn);
};
$("alert-close").onclick = () => ($("alert").hidden = true);
for (const button of document.querySelectorAll("dialog .close")) button.onclick = () => button.closest("dialog").close();
