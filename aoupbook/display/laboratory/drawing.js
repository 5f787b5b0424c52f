// The picture: the landscape with its particles and, on the same x axis below it, the densities.

import { barrier, boltzmann, potentialAt, valueAt } from "./landscape.js";
import { BINS } from "./particles.js";

/** @import { Setting } from "./landscape.js" */
/** @import { Particles } from "./particles.js" */
/**
 * @typedef {object} Scene
 * @property {Particles} crowd the many particles that are measured
 * @property {Particles} beads the few that are followed by eye
 * @property {Float64Array} histogram
 * @property {Float64Array | null} density the waves of the exact density
 */

const BLUE = "#1f83c9";
const ORANGE = "#d55e00";
const GREY = "#888";
const REACH = 0.55; // half the width of the view in periods, which shows the ring close up
const POINTS = 330; // along a curve
const [LEFT, RIGHT, GAP, BOTTOM] = [32, 4, 12, 22]; // margins in pixels
const LANDSCAPE_SHARE = 0.6;

export class Picture {
  width = 0;
  height = 0;
  /** The ends of the potential's axis, and the top of the density's. */
  lowest = 0;
  highest = 1;
  peak = 0;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Setting} setting
   */
  constructor(canvas, setting) {
    this.canvas = canvas;
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.curves = curvesOf(setting);
    this.setting = setting;
  }

  resize() {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.canvas.width = Math.round(this.width * devicePixelRatio);
    this.canvas.height = Math.round(this.height * devicePixelRatio);
    this.pen.scale(devicePixelRatio, devicePixelRatio);
  }

  /**
   * Take a setting. The axis holds still unless it is asked to fit, or to grow where it must.
   * @param {Setting} setting
   * @param {"fit" | "grow" | "hold"} axis
   */
  adopt(setting, axis) {
    [this.setting, this.curves] = [setting, curvesOf(setting)];
    const [low, high] = [Math.min(...this.curves.potential), Math.max(...this.curves.potential)];
    const span = Math.max(high - low, 1);
    if (axis === "fit") {
      const spare = Math.max(3 - span, 0) / 2;
      [this.lowest, this.highest] = [low - 0.22 * span - spare, high + 0.28 * span + spare];
    } else if (axis === "grow") {
      this.lowest = Math.min(this.lowest, low - 0.15 * span);
      this.highest = Math.max(this.highest, high + 0.2 * span);
    }
  }

  /** The pixel row at which the landscape's panel ends. */
  get ground() {
    return Math.round(LANDSCAPE_SHARE * (this.height - BOTTOM));
  }

  /** @param {number} turns x in units of L */
  column(turns) {
    return LEFT + ((turns + REACH) / (2 * REACH)) * (this.width - LEFT - RIGHT);
  }

  /** @param {number} potential */
  potentialRow(potential) {
    return (this.ground * (this.highest - potential)) / (this.highest - this.lowest);
  }

  /** @param {number} density */
  densityRow(density) {
    const floor = this.height - BOTTOM;
    return floor - (density / this.peak) * (floor - this.ground - GAP);
  }

  /** @param {Scene} scene */
  draw({ crowd, beads, histogram, density }) {
    const { pen, curves } = this;
    const ink = getComputedStyle(this.canvas).color;
    const exact = density ? PLACES.map((turns) => valueAt(density, 1, turns)) : [];
    const tallest = Math.max(...exact, ...histogram, ...curves.boltzmann, 1 / this.setting.L);
    if (tallest > 0.92 * this.peak || tallest < 0.5 * this.peak) this.peak = 1.25 * tallest;

    pen.clearRect(0, 0, this.width, this.height);
    pen.lineJoin = pen.lineCap = "round";
    const rows = curves.potential.map((potential) => this.potentialRow(potential));
    this.#landscape(rows, ink);
    this.#crowd(crowd, rows);
    this.#beads(beads, rows);
    this.#bars(histogram, ink);
    pen.setLineDash([0.1, 5]);
    this.#stroke(curves.boltzmann.map(this.densityRow, this), GREY, 2.4);
    pen.setLineDash([]);
    this.#stroke(exact.map(this.densityRow, this), BLUE, 2.4);
    this.#fadeEnds();
    this.#axes(ink);
  }

  /**
   * @param {number[]} rows one for each of PLACES
   * @param {string} colour
   * @param {number} width
   */
  #stroke(rows, colour, width, opacity = 1) {
    const { pen } = this;
    pen.beginPath();
    rows.forEach((row, i) => pen.lineTo(this.column(PLACES[i]), row));
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
    pen.stroke();
  }

  /**
   * @param {number[]} rows
   * @param {string} ink
   */
  #landscape(rows, ink) {
    const { pen } = this;
    this.#stroke(rows, ink, 2, 0.85);
    pen.lineTo(this.column(REACH), this.ground);
    pen.lineTo(this.column(-REACH), this.ground);
    const soil = pen.createLinearGradient(0, 0, 0, this.ground);
    soil.addColorStop(0, "#8894a060");
    soil.addColorStop(1, "#8894a010");
    pen.fillStyle = soil;
    pen.fill();
  }

  /**
   * Visit each particle where it rests on the curve, twice if it is in the overlap of the ends.
   * @param {Particles} particles
   * @param {number[]} rows
   * @param {(x: number, y: number, push: number, radius: number) => void} visit
   * @param {(index: number) => number} radiusOf
   */
  #onCurve({ turns, pushes }, rows, radiusOf, visit) {
    const run = this.column(PLACES[1]) - this.column(PLACES[0]);
    for (let i = 0; i < turns.length; i++) {
      for (let at = turns[i] - Math.floor(turns[i] + REACH); at < REACH; at++) {
        const place = ((at + REACH) / (2 * REACH)) * POINTS;
        const below = Math.min(Math.floor(place), POINTS - 1);
        const fall = rows[below + 1] - rows[below];
        const lift = (radiusOf(i) + 1) / Math.sqrt(run * run + fall * fall); // along the normal
        const y = rows[below] + (place - below) * fall;
        visit(this.column(at) + lift * fall, y - lift * run, pushes[i], radiusOf(i));
      }
    }
  }

  /**
   * @param {Particles} crowd
   * @param {number[]} rows
   */
  #crowd(crowd, rows) {
    const { pen } = this;
    pen.globalAlpha = Math.min(0.3, this.width / 3000);
    this.#onCurve(crowd, rows, (i) => 1 + (i % 4), (x, y, push) => {
      pen.fillStyle = this.#colourOf(push);
      pen.fillRect(x - 1.25, y - 1.25, 2.5, 2.5);
    });
  }

  /**
   * @param {Particles} beads
   * @param {number[]} rows
   */
  #beads(beads, rows) {
    const { pen } = this;
    const typical = Math.sqrt(this.setting.D / this.setting.tau);
    const size = this.width < 500 ? 5 : 6.5;
    pen.globalAlpha = 1;
    this.#onCurve(beads, rows, () => size, (x, y, push, radius) => {
      const length = 7 * radius * Math.tanh(Math.abs(typical * push) / 3);
      const [side, head] = [Math.sign(push), Math.min(length, 5)];
      const tip = x + side * (radius + length);
      pen.fillStyle = pen.strokeStyle = this.#colourOf(push);
      pen.lineWidth = 1.8;
      pen.beginPath();
      pen.moveTo(x, y);
      pen.lineTo(tip, y);
      pen.moveTo(tip - side * head, y - 0.7 * head);
      pen.lineTo(tip, y);
      pen.lineTo(tip - side * head, y + 0.7 * head);
      if (length) pen.stroke();
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
      Object.assign(pen, { strokeStyle: "#fffc", lineWidth: 1 }).stroke();
    });
  }

  /** @param {number} push */
  #colourOf(push) {
    if (this.setting.D === 0) return GREY;
    return push < 0 ? BLUE : ORANGE;
  }

  /**
   * @param {Float64Array} histogram
   * @param {string} ink
   */
  #bars(histogram, ink) {
    const { pen } = this;
    const [floor, width] = [this.densityRow(0), this.column(1 / BINS) - this.column(0)];
    Object.assign(pen, { fillStyle: ink, globalAlpha: 0.2 });
    for (let bin = -Math.floor(REACH * BINS); bin + 1 < REACH * BINS; bin++) {
      const top = this.densityRow(histogram[(bin + BINS) % BINS]);
      pen.fillRect(this.column(bin / BINS) + 0.5, top, width - 1, floor - top);
    }
  }

  /** Beyond one period the picture repeats, and fades out. */
  #fadeEnds() {
    const { pen } = this;
    Object.assign(pen, { globalCompositeOperation: "destination-out", globalAlpha: 1 });
    for (const side of [-1, 1]) {
      const start = this.column(side / 2);
      const fade = pen.createLinearGradient(start, 0, this.column(side * REACH), 0);
      fade.addColorStop(0, "#0000");
      fade.addColorStop(1, "#000");
      pen.fillStyle = fade;
      pen.fillRect(start, 0, side * this.width, this.height);
    }
    pen.globalCompositeOperation = "source-over";
  }

  /** @param {string} ink */
  #axes(ink) {
    const { pen } = this;
    const { L } = this.setting;
    const floor = this.densityRow(0);
    /** @type {(value: number, row: number) => void} */
    const level = (value, row) => {
      pen.globalAlpha = 0.75;
      pen.fillText(tickLabel(value), LEFT - 5, Math.max(row, 6));
      pen.globalAlpha = 0.08;
      pen.fillRect(LEFT, Math.round(row), this.width - LEFT - RIGHT, 1);
    };
    Object.assign(pen, { fillStyle: ink, font: "12px system-ui, sans-serif" });
    Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
    for (const value of ticks(this.lowest, this.highest)) level(value, this.potentialRow(value));
    for (const value of ticks(0, 0.9 * this.peak)) level(value, this.densityRow(value));
    pen.globalAlpha = 0.75;
    pen.fillText(`barrier ${this.curves.barrier.toFixed(2)}`, this.width - RIGHT - 4, 10);
    pen.fillRect(LEFT, floor, this.width - LEFT - RIGHT, 1);
    pen.fillText("x", this.width - RIGHT, floor - 8);
    pen.textAlign = "center";
    for (const x of ticks(-L / 2, L / 2)) {
      pen.fillRect(Math.round(this.column(x / L)), floor, 1, 4);
      pen.fillText(tickLabel(x), this.column(x / L), floor + 13);
    }
    Object.assign(pen, { textAlign: "left", globalAlpha: 1, font: "13px system-ui, sans-serif" });
    pen.fillText("potential φ", LEFT + 4, 10);
    pen.fillText("density P", LEFT + 4, this.ground + GAP + 4);
  }
}

const PLACES = Array.from({ length: POINTS + 1 }, (_, i) => REACH * ((2 * i) / POINTS - 1));

/** @param {Setting} setting */
function curvesOf(setting) {
  const xs = PLACES.map((turns) => turns * setting.L);
  return {
    potential: xs.map((x) => potentialAt(setting, x)),
    boltzmann: setting.F ? [] : xs.map(boltzmann(setting)), // a loaded ring has no equilibrium
    barrier: barrier(setting.waves),
  };
}

/**
 * At most five round numbers between two ends.
 * @param {number} low
 * @param {number} high
 */
function ticks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = decade * ([1, 2, 5].find((n) => (high - low) / (n * decade) <= 4.5) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** @param {number} value */
function tickLabel(value) {
  return String(Number(value.toPrecision(4))).replace("-", "−");
}
