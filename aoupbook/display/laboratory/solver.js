// The exact stationary state, by the matrix continued fraction of the Hermite chapter:
//
//     Rₙ = −n [n − τ (𝓛₃ − D ∂ Rₙ₊₁)]⁻¹ ∂,     (𝓛₃ − D ∂ R₁) P = 0,     𝓛₃ = ∂ (φ′ + T ∂).
//
// Functions of x are lists of waves, as in landscape.js, so an operator is a matrix. The long
// computations are generators: they yield after every rung, and so can be dropped half done.

import { derivative, sample } from "./landscape.js";
import { invert, zeros } from "./matrix.js";

/** @import { Setting } from "./landscape.js" */
/** @typedef {{ density: Float64Array, current: number }} Solution */
/**
 * What two bases have agreed on so far. The rest is null.
 * @typedef {object} Answer
 * @property {Float64Array | null} density the waves of P(x)
 * @property {number | null} current
 * @property {[number, number]} basis the numbers of waves and of modes last tried
 * @property {boolean} final whether the solver has stopped
 */

const AGREEMENT = 3e-5; // relative; the larger basis is then usually far closer than this
const DRAWABLE = 1e-3; // of the peak, and under a pixel: enough to draw the curve while work goes on
const ROUNDING = 1e-13; // of a current, in units of the steepest force
const GROWTH = 1.2;
const TAPER = 0.6; // the share of the waves that the highest mode does without
const MOST_FIRST_DETAIL = 9000; // so that no first try takes long
const MOST_WORK = 1.5e10; // modes × waves³ of one solution: a few seconds

/**
 * Grow the basis until two in a row agree. Yields null while it works, and each new answer.
 * @param {Setting} setting
 * @returns {Generator<Answer | null, void>}
 */
export function* refine(setting) {
  const steepest = Math.max(...sample(slopeOf(setting), 256).map(Math.abs));
  let [harmonics, modes] = firstBasis(setting, steepest);
  let coarse = yield* solveIn(setting, harmonics, modes);
  let [agreed, final] = [/** @type {Float64Array | null} */ (null), false];
  while (!final) {
    [harmonics, modes] = [Math.ceil(GROWTH * harmonics), Math.ceil(GROWTH * modes)];
    const fine = yield* solveIn(setting, harmonics, modes);
    const change = densityChange(coarse.density, fine.density);
    if (change < AGREEMENT) agreed = fine.density;
    // A chance agreement on one number proves little, so the current waits for the density.
    const allowed = AGREEMENT * Math.abs(fine.current) + ROUNDING * steepest;
    const settled = agreed !== null && Math.abs(fine.current - coarse.current) <= allowed;
    final = settled || GROWTH ** 4 * modes * fine.density.length ** 3 > MOST_WORK;
    yield {
      density: agreed ?? (change < DRAWABLE && !final ? fine.density : null),
      current: settled ? fine.current : null,
      basis: [fine.density.length, modes],
      final,
    };
    coarse = fine;
  }
}

/**
 * Where to start: a cold bath on a steep slope leaves fine detail. This sets only the cost.
 * @param {Setting} setting
 * @param {number} steepest the largest force
 * @returns {[number, number]} harmonics of x, and Hermite modes of the push
 */
function firstBasis({ waves, L, T, D, tau }, steepest) {
  const detail = Math.min(waves.length * (1 + (steepest * L) / T), MOST_FIRST_DETAIL);
  const harmonics = Math.max(4 + 0.6 * Math.sqrt(detail), waves.length);
  return [Math.ceil(harmonics), Math.ceil(6 + 4 * Math.sqrt(D / T / (1 + tau)))];
}

/**
 * The largest difference between two densities, over the peak.
 * @param {Float64Array} coarse
 * @param {Float64Array} fine
 */
function densityChange(coarse, fine) {
  const change = fine.map((amplitude, i) => amplitude - (coarse[i] ?? 0));
  const points = 2 * fine.length;
  const peak = Math.max(...sample(fine, points));
  return Math.max(...sample(change, points).map(Math.abs)) / peak;
}

/**
 * The waves of φ′, with the load.
 * @param {Setting} setting
 */
function slopeOf({ waves, L, F }) {
  return [-F, ...derivative(waves, L).slice(1)];
}

/**
 * The density and the current in one basis, right or wrong.
 * @param {Setting} setting
 * @param {number} harmonics
 * @param {number} modes
 * @returns {Generator<null, Solution>}
 */
function* solveIn(setting, harmonics, modes) {
  const { L, T, D, tau } = setting;
  const size = 2 * harmonics + 1;
  const slope = multiplicationBy(slopeOf(setting), size);
  // ∂ swaps each cosine with its sine: row i holds the one entry rate[i], in column partner[i].
  const partner = Int32Array.from({ length: size }, (_, i) => (i % 2 ? i + 1 : Math.max(i - 1, 0)));
  const rate = Float64Array.from(partner, (j, i) => ((j - i) * Math.ceil(i / 2) * 2 * Math.PI) / L);

  const R = zeros(size);
  let A = zeros(0);
  for (let n = modes - 1; n >= 0; n--) {
    // The fine detail of a high mode hardly reaches the density, so it keeps fewer waves.
    const kept = 2 * Math.ceil(harmonics * (1 - TAPER * Math.sqrt(n / modes))) + 1;
    if (kept > A.length) A = zeros(kept);
    for (let i = 0; i < kept; i++) {
      // A = n − τ ∂ (φ′ + T ∂ − D R)
      const [row, slopeRow, RRow] = [A[i], slope[partner[i]], R[partner[i]]];
      for (let j = 0; j < kept; j++) row[j] = -tau * rate[i] * (slopeRow[j] - D * RRow[j]);
      row[i] += n + tau * T * rate[i] ** 2;
    }
    if (n === 0) A[0][0] = L; // this row said 0 = 0, and is free to normalise the density
    invert(A);
    for (let i = 0; i < kept && n > 0; i++) {
      // R = −n A⁻¹ ∂
      const [row, inverse] = [R[i], A[i]];
      for (let j = 0; j < kept; j++) row[j] = n * rate[j] * inverse[partner[j]];
    }
    yield null;
  }
  const density = Float64Array.from(A, (row) => row[0]);
  // The push and the kicks average to zero, which leaves J = −⟨φ′⟩.
  const current = -L * density.reduce((sum, amplitude, j) => sum + slope[0][j] * amplitude, 0);
  return { density, current };
}

/**
 * The matrix that multiplies by a function: waves m and n make the waves m + n and m − n.
 * @param {number[]} waves
 * @param {number} size
 */
function multiplicationBy(waves, size) {
  const cos = (/** @type {number} */ n) => (n ? (waves[2 * Math.abs(n) - 1] ?? 0) / 2 : waves[0]);
  const sin = (/** @type {number} */ n) => (Math.sign(n) * (waves[2 * Math.abs(n)] ?? 0)) / 2;
  const matrix = zeros(size);
  for (let m = 0; 2 * m < size; m++) {
    const weight = m ? 1 : 0.5;
    for (let n = 0; 2 * n < size; n++) {
      const [cosM, cosN] = [Math.max(2 * m - 1, 0), Math.max(2 * n - 1, 0)];
      matrix[cosM][cosN] = weight * (cos(m - n) + cos(m + n));
      if (n) matrix[cosM][2 * n] = weight * (sin(m + n) - sin(m - n));
      if (m) matrix[2 * m][cosN] = sin(m + n) + sin(m - n);
      if (m && n) matrix[2 * m][2 * n] = cos(m - n) - cos(m + n);
    }
  }
  return matrix;
}
