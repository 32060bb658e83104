// Tuning: the page holds the bench, turns the gates, and shows one capture after another. None is stored unless asked.
import { post, send, url } from "./api.js";
import { status } from "./bench.js";
import { showCapture } from "./capture.js";
import { $, action, el, fault, figures, span, warn } from "./dom.js";
import { statistics } from "./format.js";
import { openPlan } from "./submit.js";
import { refreshViewer } from "./viewer.js";

const leastFrameTime = 60; // ms
const holdTimeout = 10; // s
const planReach = 0.02; // V on either side of the present setting

export let hold = null; // while this page has the bench
let present = {}; // the controls, as the daemon last told them
let wanted = {}; // what has been typed or stepped since
let lastTurned; // the control that a plan would sweep

const call = (what, body) => post(url("holds", hold.id, what), body);
const millivolts = (volts) => (1e3 * volts).toFixed(1);
const driven = () => status.controls.filter((control) => !control.manual);
const shot = () => ({ rate: Number($("tune-rate").value), samples: Number($("tune-samples").value) });

function want(name, volts) {
  wanted[name] = volts;
  lastTurned = name;
}

function knob({ name, min, max, step }) {
  const input = el("input", { id: `knob-${name}`, inputMode: "decimal", value: millivolts(present[name]), ariaLabel: `${name} in mV` });
  const turn = (way) => want(name, Math.min(Math.max((wanted[name] ?? present[name]) + way * step * $("tune-step").value, min), max));
  input.onchange = () => {
    const typed = input.value.trim().replace(/\s*mV$/, "");
    if (typed !== "" && Number.isFinite(Number(typed))) want(name, typed / 1e3);
    else $("tune-result").replaceChildren(el("p", { className: "error" }, `Give ${name} as a number of millivolts, with a decimal point.`));
  };
  input.onkeydown = (event) => {
    const way = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!way) return;
    event.preventDefault();
    turn(way);
  };
  const button = (label, way, verb) => el("button", { className: verb, ariaLabel: `${verb} ${name}`, onclick: () => turn(way) }, label);
  return el("div", { className: "knob" }, span("", name), button("−", -1, "lower"), input, button("+", 1, "raise"), span("quiet", "mV"));
}

// A voltage that is refused moves nothing, and the tuning goes on.
async function applyWanted() {
  const set = { ...wanted };
  if (Object.keys(set).length === 0) return;
  try {
    present = (await call("controls", { set })).controls;
    $("tune-result").replaceChildren();
  } catch (error) {
    if (error.status !== 400) throw error;
    $("tune-result").replaceChildren(el("p", { className: "error" }, error.message));
  }
  for (const [name, volts] of Object.entries(set)) {
    if (wanted[name] === volts) delete wanted[name];
    $(`knob-${name}`).value = millivolts(present[name]);
  }
}

async function runFree(mine) {
  const times = [];
  while (hold === mine) {
    const paced = new Promise((resolve) => setTimeout(resolve, leastFrameTime));
    await applyWanted();
    const preview = hold === mine && await call("look", shot());
    if (hold !== mine) return;
    showCapture(preview, status.signals);
    $("tune-figures").replaceChildren(...figures(statistics(preview.point, status.signals, status.readings)));
    times.push(performance.now());
    if (times.length > 20) times.shift();
    if (times.length > 1) $("tune-pace").textContent = `${((1e3 * (times.length - 1)) / (times.at(-1) - times[0])).toFixed(1)} frames a second`;
    await paced;
  }
}

function showTuning(on) {
  document.body.classList.toggle("tuning", on);
  $("tuner").hidden = !on;
  return refreshViewer();
}

async function startTuning() {
  const mine = await post(url("holds"), { name: "tuning", timeout: holdTimeout });
  present = (await post(url("holds", mine.id, "controls"), { set: {} })).controls;
  hold = mine;
  const renewing = setInterval(() => post(url("holds", mine.id, "renew")).catch(() => {}), 250 * holdTimeout); // the next frame tells of a failure
  wanted = {};
  $("knobs").replaceChildren(...driven().map(knob));
  $("tune-result").replaceChildren();
  showTuning(true).catch(warn);
  runFree(mine).catch(async (error) => {
    if (hold !== mine) return;
    await stopTuning().catch(() => {}); // the error says why it has ended
    $("alert-text").replaceChildren(fault("Tuning has stopped.", error.message));
    $("alert").hidden = false;
  }).finally(() => clearInterval(renewing));
}

export async function stopTuning() {
  if (!hold) return;
  const releasing = call("release");
  hold = null;
  await releasing.finally(() => showTuning(false));
}

function planFromHere() {
  const swept = driven().find(({ name }) => name === lastTurned) ?? driven().find(({ name }) => name.startsWith("vp")) ?? driven()[0];
  const text = (volts) => `"${Number((1e3 * volts).toFixed(3))} mV"`;
  const held = driven().filter((control) => control !== swept).map(({ name }) => `${name} = ${text(present[name])}`);
  const [from, to] = [Math.max(present[swept.name] - planReach, swept.min), Math.min(present[swept.name] + planReach, swept.max)];
  return [
    `name = "around ${swept.name} = ${millivolts(present[swept.name])} mV"`, "", "[hold]", ...held, "",
    "[[sweep]]", "points = 21", `${swept.name} = { from = ${text(from)}, to = ${text(to)} }`, "",
    "[capture]", `rate = "${$("tune-rate").selectedOptions[0].text}"`, "samples = 262144", "",
  ].join("\n");
}

async function keep() {
  const reply = await (await send(url("holds", hold.id, "captures"), shot())).text();
  const { run, index } = JSON.parse(reply.slice(0, reply.indexOf("\n")));
  $("tune-result").replaceChildren(`Kept as point ${index} of ${run}.`);
}

$("tune").onclick = action(startTuning);
$("tune-stop").onclick = action(stopTuning);
$("tune-keep").onclick = action(keep, $("tune-result"));
$("tune-plan").onclick = action(() => openPlan({ plan: planFromHere() }));
// The timeout parks the gates if this never arrives.
addEventListener("pagehide", () => hold && navigator.sendBeacon(url("holds", hold.id, "release")));
