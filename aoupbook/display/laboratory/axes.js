// The frame of the picture: two panels on one x axis, and where a value falls in them.

export const REACH = 0.55; // half the width of the view in periods, which shows the ring close up
const [LEFT, RIGHT, GAP, BOTTOM] = [32, 4, 12, 22]; // margins in pixels
const LANDSCAPE_SHARE = 0.6;

/** @typedef {"fit" | "grow" | "hold"} Rescaling what the potential's axis may do */

export class Axes {
  width = 0;
  height = 0;
  /** The ends of the potential's axis, and the top of the density's. */
  lowest = 0;
  highest = 1;
  peak = 0;

  /**
   * @param {number[]} potentials
   * @param {Rescaling} rescaling
   */
  makeRoomForPotential(potentials, rescaling) {
    const [low, high] = [Math.min(...potentials), Math.max(...potentials)];
    const span = Math.max(high - low, 1);
    if (rescaling === "fit") {
      const spare = Math.max(3.5 - span, 0) / 2;
      [this.lowest, this.highest] = [low - 0.2 * span - spare, high + 0.25 * span + spare];
    } else if (rescaling === "grow") {
      this.lowest = Math.min(this.lowest, low - 0.15 * span);
      this.highest = Math.max(this.highest, high + 0.2 * span);
    }
  }

  /** @param {number} tallest */
  makeRoomForDensity(tallest) {
    if (tallest > 0.92 * this.peak || tallest < 0.5 * this.peak) this.peak = 1.25 * tallest;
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

  /**
   * Draw the grid and the labels, in the pen's present colour.
   * @param {CanvasRenderingContext2D} pen
   * @param {number} L
   * @param {string} remark for the top right corner
   */
  draw(pen, L, remark) {
    const [floor, right] = [this.densityRow(0), this.width - RIGHT];
    /** @type {(value: number, row: number) => void} */
    const level = (value, row) => {
      if (row < 18) return; // it would run into the labels
      pen.globalAlpha = 0.08;
      pen.fillRect(LEFT, Math.round(row), right - LEFT, 1);
      pen.globalAlpha = 0.75;
      pen.fillText(tickLabel(value), LEFT - 5, row, LEFT - 5);
    };
    pen.font = "12px system-ui, sans-serif";
    pen.textAlign = "right";
    pen.textBaseline = "middle";
    for (const value of ticks(this.lowest, this.highest)) level(value, this.potentialRow(value));
    for (const value of ticks(0, 0.86 * this.peak)) level(value, this.densityRow(value));
    pen.fillText(remark, right - 4, 9);
    pen.fillRect(LEFT, floor, right - LEFT, 1);
    pen.textAlign = "center";
    for (const x of ticks(-L / 2, L / 2)) {
      pen.fillRect(Math.round(this.column(x / L)), floor, 1, 4);
      pen.fillText(tickLabel(x), this.column(x / L), floor + 13);
    }
    pen.font = "13px system-ui, sans-serif";
    pen.textAlign = "left";
    pen.globalAlpha = 1;
    pen.fillText("potential φ(x)", LEFT + 4, 9);
    pen.fillText("density P(x)", LEFT + 4, this.ground + GAP + 2);
    pen.fillText("x", right - 8, floor - 8);
  }
}

/**
 * At most five round numbers between two ends.
 * @param {number} low
 * @param {number} high
 */
function ticks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = decade * ([1, 2, 5].find((n) => (high - low) / (n * decade) < 5) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** @param {number} value */
function tickLabel(value) {
  return String(Number(value.toPrecision(4))).replace("-", "−");
}
