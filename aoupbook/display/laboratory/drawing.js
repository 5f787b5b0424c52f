// The picture: the landscape with its particles and, on the same x axis below it, the densities.

import { Axes, REACH } from "./axes.js";
import { barrier, boltzmann, potentialAt, valueAt } from "./landscape.js";
import { BINS } from "./particles.js";

/** @import { Rescaling } from "./axes.js" */
/** @import { Experiment } from "./experiment.js" */
/** @import { Setting } from "./landscape.js" */
/** @import { Particles } from "./particles.js" */
/** @typedef {{ x: number, y: number, push: number }} Spot a particle, in pixels */

const BLUE = "#1f83c9";
const ORANGE = "#d55e00";
const GREY = "#888";
const POINTS = 330; // along a curve
const PLACES = Array.from({ length: POINTS + 1 }, (_, i) => REACH * ((2 * i) / POINTS - 1));

export class Picture {
  axes = new Axes();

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
    const { axes, canvas } = this;
    [axes.width, axes.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = Math.round(axes.width * devicePixelRatio);
    canvas.height = Math.round(axes.height * devicePixelRatio);
    this.pen.scale(devicePixelRatio, devicePixelRatio);
  }

  /**
   * @param {Setting} setting
   * @param {Rescaling} rescaling
   */
  adopt(setting, rescaling) {
    [this.setting, this.curves] = [setting, curvesOf(setting)];
    this.axes.makeRoomForPotential(this.curves.potential, rescaling);
  }

  /** @param {Experiment} experiment */
  draw({ crowd, beads, measurement, answer }) {
    const { pen, axes, curves, setting } = this;
    const ink = getComputedStyle(this.canvas).color;
    const [histogram, density] = [measurement.histogram(), answer?.density];
    const exact = density ? PLACES.map((turns) => valueAt(density, 1, turns)) : [];
    axes.makeRoomForDensity(Math.max(...exact, ...histogram, ...curves.boltzmann, 1 / setting.L));

    pen.clearRect(0, 0, axes.width, axes.height);
    pen.lineJoin = pen.lineCap = "round";
    const rows = curves.potential.map(axes.potentialRow, axes);
    this.#landscape(rows, ink);
    this.#haze(this.#spots(crowd, rows, (i) => 1 + (i % 4)));
    const radius = axes.width < 500 ? 5 : 6.5;
    for (const spot of this.#spots(beads, rows, () => radius)) this.#bead(spot, radius);

    this.#bars(histogram, ink);
    pen.setLineDash([0.1, 5]);
    this.#stroke(curves.boltzmann.map(axes.densityRow, axes), GREY, 2.4);
    pen.setLineDash([]);
    this.#stroke(exact.map(axes.densityRow, axes), BLUE, 2.4);
    this.#fadeEnds();
    pen.fillStyle = ink;
    axes.draw(pen, setting.L, `barrier ${curves.barrier.toFixed(2)}`);
  }

  /**
   * @param {number[]} rows one for each of PLACES
   * @param {string} colour
   * @param {number} width
   */
  #stroke(rows, colour, width) {
    const { pen, axes } = this;
    pen.beginPath();
    for (const [i, row] of rows.entries()) pen.lineTo(axes.column(PLACES[i]), row);
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: 1 });
    pen.stroke();
  }

  /**
   * @param {number[]} rows
   * @param {string} ink
   */
  #landscape(rows, ink) {
    const { pen, axes } = this;
    this.#stroke(rows, ink, 1.8);
    pen.lineTo(axes.column(REACH), axes.ground);
    pen.lineTo(axes.column(-REACH), axes.ground);
    const soil = pen.createLinearGradient(0, 0, 0, axes.ground);
    soil.addColorStop(0, "#8894a060");
    soil.addColorStop(1, "#8894a010");
    pen.fillStyle = soil;
    pen.fill();
  }

  /**
   * Where discs rest on the curve. A particle in the overlap of the two ends is there twice.
   * @param {Particles} particles
   * @param {number[]} rows
   * @param {(index: number) => number} radiusOf
   * @returns {Spot[]}
   */
  #spots({ turns, pushes }, rows, radiusOf) {
    const run = this.axes.column(PLACES[1]) - this.axes.column(PLACES[0]);
    const spots = [];
    for (let i = 0; i < turns.length; i++) {
      for (let at = turns[i] - Math.floor(turns[i] + REACH); at < REACH; at++) {
        const place = ((at + REACH) / (2 * REACH)) * POINTS;
        const below = Math.min(Math.floor(place), POINTS - 1);
        const fall = rows[below + 1] - rows[below];
        const lift = (radiusOf(i) + 1) / Math.sqrt(run * run + fall * fall); // along the normal
        const y = rows[below] + (place - below) * fall - lift * run;
        spots.push({ x: this.axes.column(at) + lift * fall, y, push: pushes[i] });
      }
    }
    return spots;
  }

  /** @param {Spot[]} spots */
  #haze(spots) {
    const { pen } = this;
    pen.globalAlpha = Math.min(0.3, this.axes.width / 3000);
    // A change of colour is slow, but all of one colour on top of the other would tint the haze.
    for (let start = 0; start < spots.length; start += 100) {
      for (const side of [-1, 1]) {
        pen.fillStyle = this.#colourOf(side);
        for (const { x, y, push } of spots.slice(start, start + 100)) {
          if (side * push > 0) pen.fillRect(x - 1.25, y - 1.25, 2.5, 2.5);
        }
      }
    }
  }

  /**
   * A disc with an arrow for its push. The strongest pushes are drawn shorter than they are.
   * @param {Spot} spot
   * @param {number} radius
   */
  #bead({ x, y, push }, radius) {
    const { pen, setting } = this;
    const strength = Math.abs(push) * Math.sqrt(setting.D / setting.tau);
    const length = 7 * radius * Math.tanh(strength / 3);
    const [side, head] = [Math.sign(push), Math.min(length, 5)];
    const tip = x + side * (radius + length);
    const colour = this.#colourOf(push);
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 1.8, globalAlpha: 1 });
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
    Object.assign(pen, { strokeStyle: "#fffc", lineWidth: 1 });
    pen.stroke();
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
    const { pen, axes } = this;
    const [floor, width] = [axes.densityRow(0), axes.column(1 / BINS) - axes.column(0)];
    Object.assign(pen, { fillStyle: ink, globalAlpha: 0.2 });
    for (let bin = -Math.floor(REACH * BINS); bin + 1 < REACH * BINS; bin++) {
      const top = axes.densityRow(histogram[(bin + BINS) % BINS]);
      pen.fillRect(axes.column(bin / BINS) + 0.5, top, width - 1, floor - top);
    }
  }

  /** Beyond one period the picture repeats, and fades out. */
  #fadeEnds() {
    const { pen, axes } = this;
    pen.globalCompositeOperation = "destination-out";
    for (const side of [-1, 1]) {
      const start = axes.column(side / 2);
      const fade = pen.createLinearGradient(start, 0, axes.column(side * REACH), 0);
      fade.addColorStop(0, "#0000");
      fade.addColorStop(1, "#000");
      pen.fillStyle = fade;
      pen.fillRect(start, 0, side * axes.width, axes.height);
    }
    pen.globalCompositeOperation = "source-over";
  }
}

/** @param {Setting} setting */
function curvesOf(setting) {
  const xs = PLACES.map((turns) => turns * setting.L);
  return {
    potential: xs.map((x) => potentialAt(setting, x)),
    boltzmann: setting.F ? [] : xs.map(boltzmann(setting)), // a loaded ring has no equilibrium
    barrier: barrier(setting.waves),
  };
}
