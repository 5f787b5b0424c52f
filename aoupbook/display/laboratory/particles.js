// Independent particles on the ring, stepped by the scheme of the chapter on numerics: the push
// and its integral are updated exactly, and the force by Heun's predictor and corrector.

import { boltzmann, derivative, mean, sample } from "./landscape.js";

/** @import { Setting } from "./landscape.js" */

export const BINS = 64;
const FORCE_POINTS = 2048; // a power of two, so that "&" wraps an index round the ring
const STEP_FRACTION = 0.1; // of the time in which the force on a particle changes
const FIRST_WINDOW = 30; // steps
const NORMALS = gaussianQuantiles(2 ** 14);

/**
 * Equally likely values of a standard normal. To pick one is much quicker than Box and Muller.
 * @param {number} count
 */
function gaussianQuantiles(count) {
  const table = new Float64Array(count);
  const dz = 1e-4;
  let [z, area] = [0, 0];
  for (let i = 0; i < count / 2; i++) {
    for (; area < (i + 0.5) / count; z += dz) {
      area += (dz * Math.exp(-((z + dz / 2) ** 2) / 2)) / Math.sqrt(2 * Math.PI);
    }
    table[2 * i] = z;
    table[2 * i + 1] = -z;
  }
  const deviation = Math.sqrt(mean(table.map((value) => value ** 2)));
  return table.map((value) => value / deviation);
}

const pickNormal = () => NORMALS[Math.floor(Math.random() * NORMALS.length)];

/**
 * A time step that resolves both the fall into a valley and the flight across a wave.
 * @param {Setting} setting
 */
export function timeStep({ waves, L, T, D, F }) {
  const size = (/** @type {number[]} */ list) => Math.hypot(...list) / Math.SQRT2;
  const curvature = derivative(derivative(waves, L), L);
  const k = size(derivative(curvature, L)) / size(curvature) || (2 * Math.PI) / L;
  const steepest = Math.max(...sample(curvature, 256).map(Math.abs));
  return STEP_FRACTION / Math.hypot(steepest / 2 + Math.abs(F) * k, ((T + D) * k ** 2) / 2);
}

export class Particles {
  /**
   * Start from Boltzmann's density, which the particles are then free to leave.
   * @param {number} count
   * @param {Setting} setting
   */
  constructor(count, setting) {
    const density = boltzmann(setting);
    /** Positions in units of L. They count whole turns too. */
    this.turns = new Float64Array(count);
    for (let i = 0, x = -0.5, area = 0; i < count; i++) {
      for (; area < (i + 0.5) / count && x < 0.5; x += 1e-3) {
        area += 1e-3 * setting.L * density(x * setting.L);
      }
      this.turns[i] = x;
    }
    /** Pushes in units of their standard deviation √(D/τ), so that they follow the sliders. */
    this.pushes = this.turns.map(pickNormal);
    this.setting = setting;
    this.forces = new Float64Array(FORCE_POINTS + 1);
    this.adopt(setting);
  }

  /** @param {Setting} setting */
  adopt(setting) {
    const { waves, L, F } = setting;
    this.setting = setting;
    this.forces.set(sample(derivative(waves, L), FORCE_POINTS).map((slope) => (F - slope) / L));
    this.forces[FORCE_POINTS] = this.forces[0];
  }

  /** @param {number} dt */
  step(dt) {
    const { turns, pushes, forces } = this;
    const { L, T, D, tau } = this.setting;
    const s = dt / tau;
    const bridge = s < 0.01 ? s ** 3 / 12 : s - 2 * Math.tanh(s / 2);
    const decay = Math.exp(-s);
    const renewal = Math.sqrt(-Math.expm1(-2 * s));
    const reach = (Math.sqrt(D * tau) * Math.tanh(s / 2)) / L;
    const kick = Math.sqrt(2 * T * dt + 2 * D * tau * bridge) / L;
    for (let i = 0; i < turns.length; i++) {
      const bits = (Math.random() * 2 ** 28) | 0; // enough to pick two normals
      const push = decay * pushes[i] + renewal * NORMALS[bits >> 14];
      const free = turns[i] + reach * (pushes[i] + push) + kick * NORMALS[bits & 0x3fff];
      const force = interpolate(forces, turns[i]);
      turns[i] = free + (dt / 2) * (force + interpolate(forces, free + dt * force));
      pushes[i] = push;
    }
  }
}

/**
 * @param {Float64Array} table
 * @param {number} turns
 */
function interpolate(table, turns) {
  const place = turns * FORCE_POINTS;
  const below = Math.floor(place);
  const index = below & (FORCE_POINTS - 1);
  return table[index] + (place - below) * (table[index + 1] - table[index]);
}

/**
 * The histogram and the drift of particles in one setting. The start of a run remembers the
 * setting before it, so two windows are kept, and the older is dropped when the run has tripled.
 */
export class Measurement {
  /** @param {Particles} particles */
  constructor(particles) {
    this.particles = particles;
    this.dt = timeStep(particles.setting);
    this.steps = 0;
    this.counts = new Float64Array(BINS);
    this.older = this.newer = this.#mark();
  }

  #mark() {
    return { steps: this.steps, counts: this.counts.slice(), turns: this.particles.turns.slice() };
  }

  step() {
    this.particles.step(this.dt);
    const { turns } = this.particles;
    for (let i = 0; i < turns.length; i++) this.counts[Math.floor(turns[i] * BINS) & (BINS - 1)]++;
    if (++this.steps >= Math.max(FIRST_WINDOW, 3 * this.newer.steps)) {
      [this.older, this.newer] = [this.newer, this.#mark()];
    }
  }

  /** The density in each bin, from x = 0 round the ring. */
  histogram() {
    const { turns, setting } = this.particles;
    const total = turns.length * Math.max(this.steps - this.older.steps, 1);
    return this.counts.map((n, bin) => ((n - this.older.counts[bin]) * BINS) / (total * setting.L));
  }

  /**
   * Distance over time. Its error is that from the scatter between the particles, together with
   * any shift of the crowd within the period, which shows that it is still settling.
   */
  drift() {
    const { turns, setting } = this.particles;
    const time = (this.steps - this.older.steps) * this.dt;
    const speeds = turns.map((now, i) => ((now - this.older.turns[i]) * setting.L) / time);
    const value = mean(speeds);
    const variance = mean(speeds.map((speed) => (speed - value) ** 2));
    const [now, then] = [turns, this.older.turns].map((all) =>
      mean(all.map((turn) => turn - Math.floor(turn))),
    );
    const settling = ((now - then) * setting.L) / time;
    const noise = Math.sqrt(variance / (speeds.length - 1));
    return { value, noise, error: Math.hypot(noise, settling), time };
  }
}
