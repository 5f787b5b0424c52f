// The potential: a sum of waves on a ring, φ(x) = c₀ + Σ [cₙ cos nkx + sₙ sin nkx] − Fx with
// k = 2π/L. Every periodic function here is such a list of amplitudes, [c₀, c₁, s₁, c₂, s₂, …].

/**
 * One experiment: all that the reader can change.
 * @typedef {object} Setting
 * @property {number[]} waves the amplitudes of the potential
 * @property {number} L the length of the ring
 * @property {number} T the temperature of the bath
 * @property {number} D the strength of the push
 * @property {number} tau its persistence time
 * @property {number} F the load, a constant force to the right
 */

export const HANDLES = 12;
// The share of each wave in a handle's bump. Waves n and 12 − n look alike at the handles, and
// their shares add up to one, so the bump is 1 at its own handle and 0 at all the others.
const BUMP = [0.5, 1, 1, 1, 0.933, 0.75, 0.5, 0.25, 0.067];

/**
 * The sum of the waves at x.
 * @param {ArrayLike<number>} waves
 * @param {number} L
 * @param {number} x
 */
export function valueAt(waves, L, x) {
  const turnCos = Math.cos((2 * Math.PI * x) / L);
  const turnSin = Math.sin((2 * Math.PI * x) / L);
  let [sum, cos, sin] = [waves[0], 1, 0];
  for (let i = 1; i < waves.length; i += 2) {
    const nextCos = cos * turnCos - sin * turnSin;
    sin = sin * turnCos + cos * turnSin;
    cos = nextCos;
    sum += waves[i] * cos + waves[i + 1] * sin;
  }
  return sum;
}

/**
 * The sum of the waves at `count` even steps from x = 0 round the ring.
 * @param {ArrayLike<number>} waves
 * @param {number} count
 */
export function sample(waves, count) {
  return Float64Array.from({ length: count }, (_, i) => valueAt(waves, count, i));
}

/**
 * The waves of the derivative.
 * @param {number[]} waves
 * @param {number} L
 */
export function derivative(waves, L) {
  const k = (2 * Math.PI) / L;
  return waves.map((_, i) => k * Math.ceil(i / 2) * (i % 2 ? waves[i + 1] : -(waves[i - 1] ?? 0)));
}

/**
 * The potential at x, with its tilt.
 * @param {Setting} setting
 * @param {number} x
 */
export function potentialAt({ waves, L, F }, x) {
  return valueAt(waves, L, x) - F * x;
}

/**
 * Where a handle stands. The handles cover the period from −L/2 to L/2.
 * @param {number} handle
 * @param {number} L
 */
export function handlePosition(handle, L) {
  return L * ((handle + 0.5) / HANDLES - 0.5);
}

/**
 * The waves after one handle has been raised, with the other handles left where they are.
 * @param {number[]} waves
 * @param {number} handle
 * @param {number} rise
 */
export function raised(waves, handle, rise) {
  const angle = handlePosition(handle, 2 * Math.PI);
  return Array.from({ length: Math.max(waves.length, 2 * BUMP.length - 1) }, (_, i) => {
    const n = Math.ceil(i / 2);
    const phase = i > 0 && i % 2 === 0 ? Math.sin(n * angle) : Math.cos(n * angle);
    const amplitude = (waves[i] ?? 0) + (2 / HANDLES) * rise * (BUMP[n] ?? 0) * phase;
    return Number(amplitude.toFixed(4)); // few digits keep the link and the Python short
  });
}

/**
 * The height of the hills, max φ − min φ, without the tilt.
 * @param {number[]} waves
 */
export function barrier(waves) {
  const heights = sample(waves, 512);
  return Math.max(...heights) - Math.min(...heights);
}

/**
 * Boltzmann's density at the temperature T + D, as a function of x. It ignores the load.
 * @param {Setting} setting
 * @returns {(x: number) => number}
 */
export function boltzmann({ waves, L, T, D }) {
  const heights = sample(waves, 512);
  const lowest = Math.min(...heights);
  const weight = (/** @type {number} */ height) => Math.exp((lowest - height) / (T + D));
  const Z = L * mean(heights.map(weight));
  return (x) => weight(valueAt(waves, L, x)) / Z;
}

/**
 * The paper's current at order τ², J = D τ² L ∫φ′²φ‴ dx / (2Θ Z₊Z₋). It ignores the load.
 * @param {Setting} setting
 */
export function tauSquaredLaw({ waves, L, T, D, tau }) {
  const first = derivative(waves, L);
  const third = sample(derivative(derivative(first, L), L), 512);
  const asymmetry = mean(sample(first, 512).map((slope, i) => slope ** 2 * third[i]));
  const weights = sample([0, ...waves.slice(1)], 512).map((height) => Math.exp(height / (T + D)));
  const mobility = 1 / (mean(weights) * mean(weights.map((weight) => 1 / weight)));
  return (mobility * D * tau ** 2 * asymmetry) / (2 * (T + D));
}

/** @param {Float64Array} values */
export function mean(values) {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}
