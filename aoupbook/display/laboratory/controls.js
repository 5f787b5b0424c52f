// What the reader takes hold of: sliders, handles and buttons, all of them plain HTML.

import { HANDLES, handlePosition, potentialAt, raised } from "./landscape.js";
import { LARGEST_AMPLITUDE, PRESETS, RANGES } from "./setting.js";

/** @import { Rescaling } from "./axes.js" */
/** @import { Picture } from "./drawing.js" */
/** @import { Setting } from "./landscape.js" */
/** @import { Parameter } from "./setting.js" */
/** @typedef {(changes: Partial<Setting>, rescaling?: Rescaling) => void} Change */
/** @typedef {(setting: Setting) => void} Show how a control is told of the present setting */

const LABELS = {
  T: ["T", "temperature"],
  tau: ["τ", "persistence"],
  D: ["D", "activity"],
  F: ["F", "load"],
};
const KEY_RISES = new Map([
  ["ArrowUp", 0.1],
  ["ArrowRight", 0.1],
  ["ArrowDown", -0.1],
  ["ArrowLeft", -0.1],
  ["PageUp", 0.5],
  ["PageDown", -0.5],
]);

/**
 * Append an element. Its text is never read as HTML.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {HTMLElement} parent
 * @param {Tag} tag
 * @param {string} [role] the end of its class name
 * @param {string} [text]
 */
export function add(parent, tag, role, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  if (role) element.className = `aoup-lab-${role}`;
  element.textContent = text;
  return element;
}

/**
 * @param {HTMLElement} parent
 * @param {string} text
 * @param {() => void} act
 */
export function addButton(parent, text, act) {
  return Object.assign(add(parent, "button", "", text), { type: "button", onclick: act });
}

/**
 * @param {HTMLElement} parent
 * @param {Change} change
 * @returns {Show}
 */
export function addPresets(parent, change) {
  const buttons = Object.entries(PRESETS).map(([name, waves]) => ({
    waves,
    button: addButton(parent, name, () => change({ waves, L: 4 }, "fit")),
  }));
  return (setting) => {
    for (const { waves, button } of buttons) {
      button.ariaPressed = String(setting.L === 4 && `${setting.waves}` === `${waves}`);
    }
  };
}

/**
 * A slider, and a box for an exact value. Its scale is logarithmic or, if the range holds zero,
 * quadratic: both leave room for small values.
 * @param {HTMLElement} parent
 * @param {Parameter} name
 * @param {Change} change
 * @returns {Show}
 */
export function addSlider(parent, name, change) {
  const [[low, high], [symbol, meaning]] = [RANGES[name], LABELS[name]];
  /** @type {(value: number) => number} */
  const toPlace = (value) =>
    low > 0 ? Math.log10(value) : Math.sign(value) * Math.abs(value) ** 0.5;
  /** @type {(place: number) => number} */
  const toValue = (place) => (low > 0 ? 10 ** place : Number((place * Math.abs(place)).toFixed(4)));
  const clamp = (/** @type {number} */ value) => Math.min(Math.max(value, low), high);

  const row = add(parent, "div", "slider");
  add(add(row, "span", "", `${meaning} `), "i", "", symbol);
  const slider = Object.assign(add(row, "input"), { type: "range", name, step: "any" });
  Object.assign(slider, {
    min: toPlace(low),
    max: toPlace(high),
    ariaLabel: `${meaning} ${symbol}`,
  });
  const box = Object.assign(add(row, "input"), { type: "text", ariaLabel: `value of ${symbol}` });
  box.title = `from ${low} to ${high}`;

  let shown = NaN;
  const slid = () => clamp(Number(toValue(slider.valueAsNumber).toPrecision(3)));
  slider.oninput = () => change({ [name]: slid() });
  box.onchange = () => {
    const typed = Number(box.value.trim().replace("−", "-").replace(",", ".") || NaN);
    change({ [name]: Number.isNaN(typed) ? shown : clamp(typed) });
  };
  return (setting) => {
    shown = setting[name];
    if (slid() !== shown) slider.valueAsNumber = toPlace(shown);
    box.value = slider.ariaValueText = String(shown);
  };
}

/**
 * Handles that sit on the potential, and reshape it under a pointer or the arrow keys.
 * @param {HTMLElement} stage the element that holds the picture
 * @param {Picture} picture
 * @param {Change} change
 * @returns {Show}
 */
export function addHandles(stage, picture, change) {
  const { axes } = picture;
  /** @type {(setting: Setting, index: number) => number} */
  const heightOf = (setting, index) => potentialAt(setting, handlePosition(index, setting.L));

  const handles = Array.from({ length: HANDLES }, (_, index) => {
    const handle = add(stage, "div", "handle");
    Object.assign(handle, { role: "slider", tabIndex: 0, ariaOrientation: "vertical" });
    handle.ariaLabel = `potential at handle ${index + 1} of ${HANDLES}`;
    /** @type {(from: Setting, rise: number, rescaling: Rescaling) => void} */
    const lift = (from, rise, rescaling) => {
      const waves = raised(from.waves, index, rise);
      if (waves.every((value) => Math.abs(value) <= LARGEST_AMPLITUDE))
        change({ waves }, rescaling);
    };

    handle.onkeydown = (event) => {
      const rise = KEY_RISES.get(event.key);
      if (rise === undefined) return;
      event.preventDefault();
      event.stopPropagation(); // the book and JupyterLab have their own uses for the arrows
      lift(picture.setting, rise, "grow");
    };
    handle.onpointerdown = (grab) => {
      if (grab.button !== 0) return;
      const [{ setting }, { lowest, highest, ground }] = [picture, axes];
      const start = heightOf(setting, index);
      handle.setPointerCapture(grab.pointerId);
      handle.onpointermove = (move) => {
        const wanted = start + ((grab.clientY - move.clientY) / ground) * (highest - lowest);
        const margin = 0.05 * (highest - lowest);
        const height = Math.min(Math.max(wanted, lowest + margin), highest - margin);
        if (height !== heightOf(picture.setting, index)) lift(setting, height - start, "hold");
      };
    };
    handle.onlostpointercapture = () => {
      handle.onpointermove = null;
      change({}, "grow");
    };
    return handle;
  });

  return (setting) =>
    handles.forEach((handle, index) => {
      const height = heightOf(setting, index);
      handle.style.left = `${axes.column(handlePosition(index, 1))}px`;
      handle.style.top = `${axes.potentialRow(height)}px`;
      handle.ariaValueNow = height.toFixed(2);
      handle.ariaValueMin = axes.lowest.toFixed(2);
      handle.ariaValueMax = axes.highest.toFixed(2);
    });
}

/**
 * @param {HTMLElement} parent
 * @param {string} label
 * @param {() => string} text
 */
export function addCopyButton(parent, label, text) {
  const button = addButton(parent, label, async () => {
    try {
      await navigator.clipboard.writeText(text());
      button.textContent = "Copied";
      setTimeout(() => button.replaceChildren(label), 1500);
    } catch {
      prompt("The browser keeps its clipboard closed. Copy this by hand:", text());
    }
  });
  button.ariaLive = "polite";
}
