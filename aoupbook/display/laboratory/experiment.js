// One running experiment: the particles on this thread, and the solver on another.

import { Measurement, Particles } from "./particles.js";

/** @import { Setting } from "./landscape.js" */
/** @import { Answer } from "./solver.js" */

const CROWD = 2000;
const BEADS = 12;
const WORK_PER_FRAME_MS = 3;
// After so many steps the error nears the bias of the step, and the crowd slows to a walk.
const ENOUGH_STEPS = 200_000;
const MOST_BEAD_STEPS = 50; // in a frame
const LATE_FOR_MS = 300; // how long the answer to an earlier setting may linger

export class Experiment {
  /** @type {Answer | null} */
  answer = null;
  /** Settings are numbered, to tell which of them an answer belongs to. */
  asked = 0;
  answered = 0;
  expiry = 0;

  /**
   * @param {Setting} setting
   * @param {string} solverSource the text of worker.js and its imports
   * @param {() => void} onAnswer
   */
  constructor(setting, solverSource, onAnswer) {
    this.crowd = new Particles(CROWD, setting);
    this.beads = new Particles(BEADS, setting);
    this.measurement = new Measurement(this.crowd);
    this.onAnswer = onAnswer;
    // A page opened from a file may start a worker only from a Blob.
    this.solverAddress = URL.createObjectURL(new Blob([solverSource], { type: "text/javascript" }));
    this.worker = new Worker(this.solverAddress);
    this.worker.onmessage = ({ data }) => this.#receive(data.number, data.answer);
  }

  get late() {
    return this.answered !== this.asked;
  }

  /**
   * @param {Setting} setting
   * @param {boolean} afresh whether to place the particles anew, or leave them where they are
   */
  adopt(setting, afresh) {
    if (afresh) {
      [this.crowd, this.beads] = [new Particles(CROWD, setting), new Particles(BEADS, setting)];
      this.answer = null;
    }
    this.crowd.adopt(setting);
    this.beads.adopt(setting);
    this.measurement = new Measurement(this.crowd);
    if (!this.late) this.#expireSoon();
    this.worker.postMessage({ number: ++this.asked, setting });
    this.onAnswer();
  }

  /**
   * @param {number} number
   * @param {Answer} answer
   */
  #receive(number, answer) {
    if (!answer.density && !answer.final && this.answer?.density) return; // spare a flicker
    [this.answered, this.answer] = [number, answer];
    this.#expireSoon();
    this.onAnswer();
  }

  #expireSoon() {
    clearTimeout(this.expiry);
    this.expiry = setTimeout(() => {
      if (!this.late) return;
      this.answer = null;
      this.onAnswer();
    }, LATE_FOR_MS);
  }

  /**
   * Run the crowd as fast as the frame allows, and the beads slowly enough for the eye.
   * @param {number} seconds since the last frame
   */
  advance(seconds) {
    const { measurement, beads } = this;
    const deadline = performance.now() + WORK_PER_FRAME_MS;
    do measurement.step();
    while (measurement.steps < ENOUGH_STEPS && performance.now() < deadline);

    const { L, T } = beads.setting;
    const time = (seconds * L ** 2) / (130 * Math.sqrt(T + 0.05));
    const steps = Math.min(Math.ceil(time / measurement.dt), MOST_BEAD_STEPS);
    for (let i = 0; i < steps; i++) beads.step(Math.min(time / steps, measurement.dt));
  }

  close() {
    clearTimeout(this.expiry);
    this.worker.terminate();
    URL.revokeObjectURL(this.solverAddress);
  }
}
