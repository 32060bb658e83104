// The dialog that finds the codes for a Gaussian, and leads on to a target plan or to samples.
import { post, request, url } from "./api.js";
import { status } from "./bench.js";
import { $, action, el, figureList } from "./dom.js";
import { measured, settings, si } from "./format.js";
import { runs } from "./runs.js";
import { openSampler } from "./sample.js";
import { openPlan } from "./submit.js";

const mostModels = 30;

let solved; // the wish and its solution

function forgetSolution() {
  $("program-steer").disabled = $("program-sample").disabled = true;
  $("program-result").replaceChildren();
}

const heldSupplies = () => Object.fromEntries([...$("program-supplies").querySelectorAll("input")]
  .filter((input) => input.value !== "").map((input) => [input.name, input.valueAsNumber / 1e3]));

async function solve() {
  forgetSolution();
  const run = $("program-model").value;
  $("program-result").append("Working…");
  const wish = {
    chip: await (await request(run ? await fittedTwin(run) : url("chip.toml"))).text(),
    aspect: $("program-aspect").valueAsNumber, angle: $("program-angle").valueAsNumber, low_energy: $("program-energy").checked,
    hold: heldSupplies(),
  };
  const solution = await post(url("program"), wish);
  $("program-result").replaceChildren(
    el("p", {}, solution.reached ? "The model reaches the target." : "The target is out of reach. This is the nearest."),
    figureList([["aspect ratio", measured(solution.aspect)], ["angle", measured(solution.angle, 0, " rad")], ["KL divergence", solution.kl.toPrecision(2)],
      ["correlation time", si(solution.tau, "s")], ["energy per sample", si(solution.energy, "J")]]),
    figureList(settings(solution.controls)));
  solved = { wish, solution };
  $("program-steer").disabled = $("program-sample").disabled = false;
}

async function fittedTwin(run) {
  await request(url("runs", run, "fit")).catch(() => post(url("runs", run, "fit")));
  return url("runs", run, "twin.toml");
}

// Each capture spans thousands of correlation times, so that its shape is known to about a percent.
function targetPlan({ wish, solution }) {
  const samples = 2 ** Math.min(Math.max(Math.ceil(Math.log2(2e4 * solution.tau * 1e9)), 18), 22);
  const held = Object.entries(wish.hold).map(([name, value]) => `${name} = "${Number((1e3 * value).toPrecision(9))} mV"\n`).join("");
  return `name = "target"\n\n${held && `[hold]\n${held}\n`}[target]\nchip = "twin.toml" # sent with the plan\naspect = ${wish.aspect}\nangle = ${wish.angle}\n` +
    `low_energy = ${wish.low_energy}\ncaptures = 15\n\n[capture]\nrate = "1 GS/s"\nsamples = ${samples}\n`;
}

$("open-program").onclick = () => {
  const fitted = runs.filter((run) => ["sweep", "import", "characterize", "hold"].includes(run.kind) && run.state === "done").slice(0, mostModels);
  $("program-model").replaceChildren(
    ...(status.has_model ? [el("option", { value: "" }, "the simulated chip")] : []),
    ...fitted.map((run) => el("option", { value: run.id }, `the fit of ${run.id}`)));
  const supplies = status.controls.filter(({ name, manual }) => name.startsWith("vdd") && !manual);
  $("program-supplies").replaceChildren(...supplies.map(({ name }) =>
    el("label", {}, `Hold ${name} at `, el("input", { name, type: "number", step: "any", placeholder: "free" }), " mV")));
  forgetSolution();
  $("program-solve").disabled = $("program-model").length === 0;
  if ($("program-solve").disabled) $("program-result").append("Run a sweep first: its fit is the model.");
  $("program-dialog").showModal();
};
$("program-dialog").oninput = forgetSolution;
$("program-solve").onclick = action(solve, $("program-result"));
$("program-steer").onclick = action(() => {
  $("program-dialog").close();
  return openPlan({ file: "target.toml", plan: targetPlan(solved), chip: solved.wish.chip });
});
$("program-sample").onclick = () => {
  $("program-dialog").close();
  openSampler({ controls: solved.solution.controls, chip: solved.wish.chip });
};
