// The numbers under the picture: three values of the current, and how far the solver has come.

import { add } from "./controls.js";
import { tauSquaredLaw } from "./landscape.js";

/** @import { Setting } from "./landscape.js" */
/** @import { Measurement } from "./particles.js" */
/** @import { Answer } from "./solver.js" */

const SMALLEST_CURRENT = 1e-8; // below this, rounding reaches the digits that would be shown
const FEWEST_STEPS = 300; // before a drift is worth quoting

export class Readout {
  /** @param {HTMLElement} root */
  constructor(root) {
    this.root = root;
    const row = add(root, "div", "numbers");
    this.exact = addTile(row, "exact", "exact current J");
    this.measured = addTile(row, "measured", "measured drift");
    this.law = addTile(row, "law", "paper’s τ² law");
    this.status = add(root, "p", "status");
  }

  /**
   * Show what the solver has found. A late answer is one to a setting that has changed since: it
   * is shown faintly, to be followed during a drag, and is not given out as the current.
   * @param {Answer | null} answer
   * @param {boolean} late
   */
  showAnswer(answer, late) {
    const { dataset } = this.root;
    const current = answer?.current ?? null;
    const failed = !late && answer !== null && answer.final && current === null;
    if (current === null || late) delete dataset.current;
    else dataset.current = String(current);
    if (!answer?.density || late) delete dataset.density;
    else dataset.density = answer.density.join();
    dataset.solver = failed ? "unsettled" : dataset.current ? "settled" : "working";

    const basis = answer ? `${answer.basis[0]} waves × ${answer.basis[1]} modes` : "";
    if (current !== null) {
      const direction = current < 0 ? "← to the left" : "to the right →";
      const tiny = Math.abs(current) < SMALLEST_CURRENT;
      write(this.exact, figure(current, 4), tiny ? "to eight decimals" : direction);
      this.status.textContent = `Two basis sizes agree, the larger ${basis}.`;
    } else if (failed) {
      write(this.exact, "—", "not settled");
      const what = answer.density ? "current" : "density";
      this.status.textContent = `Two basis sizes do not agree on the ${what}. Raise T.`;
    } else {
      write(this.exact, "…", "solving");
      this.status.textContent = answer ? `No agreement yet at ${basis}.` : "Solving.";
    }
  }

  /** @param {Setting} setting */
  showLaw(setting) {
    const law = tauSquaredLaw(setting);
    if (setting.F) write(this.law, "—", "needs F = 0");
    else write(this.law, figure(law || 0, 3), "for small τ");
  }

  /**
   * @param {Measurement} measurement
   * @param {boolean} playing
   */
  showDrift(measurement, playing) {
    const { dataset } = this.root;
    if (measurement.steps < FEWEST_STEPS) {
      delete dataset.drift;
      delete dataset.driftError;
      write(this.measured, "…", playing ? "measuring" : "press Play");
      return;
    }
    const { value, error } = measurement.drift();
    Object.assign(dataset, { drift: value, driftError: error });
    const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 6);
    const rounded = Number(value.toFixed(decimals)).toFixed(decimals); // twice, to lose a −0
    write(this.measured, rounded.replace("-", "−"), `± ${Math.max(error, 1e-6).toFixed(decimals)}`);
  }
}

/**
 * @param {HTMLElement} row
 * @param {string} role
 * @param {string} title
 */
function addTile(row, role, title) {
  const tile = add(row, "div", role);
  add(tile, "span", "", title);
  return { value: add(tile, "strong"), remark: add(tile, "small") };
}

/**
 * @param {{ value: HTMLElement, remark: HTMLElement }} place
 * @param {string} value
 * @param {string} remark
 */
function write(place, value, remark) {
  [place.value.textContent, place.remark.textContent] = [value, remark];
}

/**
 * @param {number} value
 * @param {number} digits
 */
function figure(value, digits) {
  const size = Math.abs(value);
  if (size < SMALLEST_CURRENT) return "0";
  const sign = value < 0 ? "−" : "+";
  if (size >= 1e-3 && size < 100) return sign + size.toPrecision(digits);
  const [mantissa, exponent] = size.toExponential(digits - 1).split(/e\+?/);
  const raisedDigits = [...exponent].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[Number(digit)] ?? "⁻");
  return `${sign}${mantissa}×10${raisedDigits.join("")}`;
}
