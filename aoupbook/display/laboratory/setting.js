// What a setting may be, and how it is written down: as an address, and as Python.

/** @import { Setting } from "./landscape.js" */
/** @typedef {"T" | "D" | "tau" | "F"} Parameter */

/** @type {Record<Parameter | "L", [number, number]>} */
export const RANGES = { L: [0.1, 100], T: [0.03, 10], D: [0, 4], tau: [0.001, 10], F: [-2, 2] };
export const LARGEST_AMPLITUDE = 100;
export const MOST_HARMONICS = 24;

/** Potentials on a ring of length 4, as [c₀, c₁, s₁, c₂, s₂, …]. */
export const PRESETS = {
  Ratchet: [0, 0, 1, 0, 1],
  Sawtooth: [0, 0, 1.6, 0, 0.6, 0, 0.25, 0, 0.08],
  Well: [3, -4, 0, 1, 0],
  "Double well": [2.4, -2.6, 0, 1.8, 0],
  Flat: [0],
};

/**
 * The part of the address after "#". It ends in the format's version, which a cut link lacks.
 * @param {Setting} setting
 */
export function toAddress({ waves, L, T, D, tau, F }) {
  const named = waves.map((value, i) => `${i % 2 || !i ? "c" : "s"}${Math.ceil(i / 2)}=${value}`);
  const rest = `L=${L}&T=${T}&D=${D}&tau=${tau}&F=${F}&v=1`;
  return [...named.filter((_, i) => waves[i] !== 0), rest].join("&");
}

/**
 * The setting in an address, or null if anything in it is missing, unknown or out of range.
 * @param {string} address
 * @returns {Setting | null}
 */
export function fromAddress(address) {
  const entries = [...new URLSearchParams(address)];
  const numbers = new Map(entries.map(([name, text]) => [name, text.trim() ? Number(text) : NaN]));
  if (numbers.size < entries.length || numbers.get("v") !== 1) return null;
  numbers.delete("v");

  const setting = { waves: [0], L: 0, T: 0, D: 0, tau: 0, F: 0 };
  for (const name of /** @type {(keyof RANGES)[]} */ (Object.keys(RANGES))) {
    const value = numbers.get(name) ?? NaN;
    if (!(value >= RANGES[name][0] && value <= RANGES[name][1])) return null;
    setting[name] = value;
    numbers.delete(name);
  }
  for (const [name, value] of numbers) {
    const n = /^(c0|[cs][1-9]\d?)$/.test(name) ? Number(name.slice(1)) : NaN;
    if (!(n <= MOST_HARMONICS && Math.abs(value) <= LARGEST_AMPLITUDE)) return null;
    while (setting.waves.length <= 2 * n) setting.waves.push(0);
    setting.waves[name[0] === "s" || n === 0 ? 2 * n : 2 * n - 1] = value;
  }
  return setting;
}

/**
 * A program that solves this very setting, with every digit.
 * @param {Setting} setting
 */
export function toPython({ waves, L, T, D, tau, F }) {
  const terms = waves.map((amplitude, i) =>
    term(amplitude, i ? `${i % 2 ? "cos" : "sin"}(${phase(Math.ceil(i / 2), L)})` : ""),
  );
  const lines = [""];
  for (const text of [...terms, term(-F, "x")]) {
    if (lines[lines.length - 1].length + text.length > 66) lines.push("");
    lines[lines.length - 1] += text;
  }
  lines[0] = lines[0].replace(/^ \+ /, "").replace(/^ - /, "-") || "0";
  const formula = lines.map((line) => `"${line}"`).join("\n    ");
  return [
    "import aoupbook as ab",
    `phi = ab.Potential(${formula.length > 42 ? "\n    " : ""}${formula}, period=${L})`,
    `state = ab.solve(phi, T=${T}, D=${D}, tau=${tau})`,
    "print(state.current())",
  ].join("\n");
}

/**
 * @param {number} amplitude
 * @param {string} shape
 */
function term(amplitude, shape) {
  const size = Math.abs(amplitude);
  const factors = size === 1 && shape ? [shape] : [size, shape].filter(Boolean);
  return size ? ` ${amplitude < 0 ? "-" : "+"} ${factors.join("*")}` : "";
}

/**
 * 2πnx/L, in its lowest terms.
 * @param {number} n
 * @param {number} L
 */
function phase(n, L) {
  let common = 2 * n;
  while (common > 1 && ((2 * n) % common || L % common)) common--;
  const [above, below] = [(2 * n) / common, L / common];
  return `${above === 1 ? "" : `${above}*`}pi*x${below === 1 ? "" : `/${below}`}`;
}
