import { watch } from "./api.js";
import { showBench, showOffline } from "./bench.js";
import { $, warn } from "./dom.js";
import { offerModels } from "./program.js";
import { showProgress, showQueue } from "./queue.js";
import { loadRuns, showRuns } from "./runs.js";
import { onCurves, onPreview, refreshViewer } from "./viewer.js";

// The token is in a cookie by now, and has no place in the history or on the screen.
history.replaceState(null, "", location.pathname + location.hash);

const refresh = () => loadRuns().then(refreshViewer).catch(warn);

watch({
  status(status) {
    showBench(status);
    showProgress(status);
    offerModels(status.has_model);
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
