// The laboratory: lays out the parts, and ties them to one setting. Start reading here.

import { addressWriter, claimAddress, followAddress, linkTo } from "./address.js";
import { add, addButton, addCopyButton, addHandles, addPresets, addSlider } from "./controls.js";
import { Picture } from "./drawing.js";
import { Experiment } from "./experiment.js";
import { Readout } from "./readout.js";
import { toAddress, toPython } from "./setting.js";

/** @import { Rescaling } from "./axes.js" */
/** @import { Change, Show } from "./controls.js" */
/** @import { Setting } from "./landscape.js" */
/** @typedef {{ setting: Setting, compact: boolean, note: string, solver: string }} Traits */
/** @typedef {{ get<Name extends keyof Traits>(name: Name): Traits[Name] }} Model */

const SLIDERS = /** @type {const} */ (["T", "tau", "D", "F"]);
const LONGEST_FRAME_SECONDS = 0.05;
const DRIFT_EVERY_MS = 250; // any faster, and the digits cannot be read
const DAMAGED = "This link is damaged, so the laboratory has opened on its usual setting.";

/** @param {{ model: Model, el: HTMLElement }} view */
function render({ model, el }) {
  const [opening, compact] = [model.get("setting"), model.get("compact")];
  const addressed = !compact && claimAddress();
  const closing = new AbortController();
  let setting = opening;
  let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  let [visible, frame, lastFrame, lastDrift] = [false, 0, 0, 0];

  const root = add(el, "div");
  root.className = `aoup-lab aoup-live${compact ? " aoup-lab-compact" : ""}`;
  const note = Object.assign(add(root, "p", "note", model.get("note")), { role: "status" });
  const toolbar = add(root, "div", "toolbar");
  const stage = add(root, "div", "stage");
  const canvas = Object.assign(add(stage, "canvas"), { role: "img" });
  canvas.ariaLabel = "Particles on a potential, above their histogram and their exact density";
  const legend = add(root, "div", "legend");
  add(legend, "span", "bars", "2,000 particles");
  add(legend, "span", "line", "exact");
  const dots = add(legend, "span", "dots", "Boltzmann at T + D");
  const sliders = add(root, "div", "sliders");
  const readout = new Readout(root);
  const picture = new Picture(canvas, setting);
  const experiment = new Experiment(setting, model.get("solver"), () => {
    readout.showAnswer(experiment.answer, experiment.late);
    wake();
  });
  const writeAddress = addressWriter(() => setting);

  /** @type {Change} */
  const change = (changes, rescaling = "grow") => {
    const before = toAddress(setting);
    setting = { ...setting, ...changes };
    if (note.textContent === DAMAGED) note.textContent = model.get("note");
    if (rescaling === "fit" || toAddress(setting) !== before)
      experiment.adopt(setting, rescaling === "fit");
    if (addressed) writeAddress();
    show(rescaling);
  };

  /** @type {Show[]} */
  const controls = [addHandles(stage, picture, change), addPresets(toolbar, change)];
  for (const name of compact ? SLIDERS.slice(0, 2) : SLIDERS) {
    controls.push(addSlider(sliders, name, change));
  }
  const actions = add(legend, "div", "actions");
  const play = addButton(actions, "", () => {
    playing = !playing;
    show("hold");
  });
  addButton(actions, "Reset", () => change(opening, "fit"));
  if (!compact) {
    const python = add(root, "div", "python");
    const bar = add(python, "div", "", "The same in Python");
    const code = add(Object.assign(add(python, "pre"), { tabIndex: 0 }), "code");
    addCopyButton(bar, "Copy code", () => toPython(setting));
    if (addressed) addCopyButton(bar, "Copy link", () => linkTo(setting));
    controls.push(() => code.replaceChildren(toPython(setting)));
  }

  /** @param {Rescaling} rescaling */
  function show(rescaling) {
    picture.adopt(setting, rescaling);
    for (const control of controls) control(setting);
    readout.showLaw(setting);
    readout.showDrift(experiment.measurement, playing);
    play.textContent = playing ? "Pause" : "Play";
    dots.style.visibility = setting.F ? "hidden" : "";
    wake();
  }

  /** Ask for a frame. Out of sight there are none, and in a pause only one for each change. */
  function wake() {
    if (visible && !frame) frame = requestAnimationFrame(animate);
  }

  /** @param {number} now */
  function animate(now) {
    frame = 0;
    if (playing) {
      experiment.advance(Math.min((now - lastFrame) / 1000, LONGEST_FRAME_SECONDS));
      if (now - lastDrift > DRIFT_EVERY_MS) {
        readout.showDrift(experiment.measurement, playing);
        lastDrift = now;
      }
      wake();
    }
    lastFrame = now;
    picture.draw(experiment);
  }

  const sight = new IntersectionObserver((entries) => {
    visible = entries[entries.length - 1].isIntersecting;
    wake();
  });
  const size = new ResizeObserver(() => {
    picture.resize();
    show("hold");
  });
  const theme = new MutationObserver(wake); // the canvas takes its ink from the page
  sight.observe(root);
  size.observe(canvas);
  for (const element of [document.documentElement, document.body]) {
    theme.observe(element, { attributes: true });
  }

  experiment.adopt(setting, false);
  show("fit");
  if (addressed) {
    followAddress((linked) => {
      change(linked ?? opening, "fit");
      if (!linked) note.textContent = DAMAGED;
      requestAnimationFrame(() => root.scrollIntoView());
    }, closing.signal);
  }

  return () => {
    for (const observer of [sight, size, theme]) observer.disconnect();
    closing.abort();
    cancelAnimationFrame(frame);
    experiment.close();
  };
}

export default { render };
