// Square matrices, and their inverse. Nearly all of the solver's time is spent here.

/** @typedef {Float64Array[]} Matrix a list of rows */

/** @param {number} size */
export function zeros(size) {
  return Array.from({ length: size }, () => new Float64Array(size));
}

/**
 * Invert in place, by Gauss–Jordan elimination with column pivoting. Four pivot rows are first
 * reduced among themselves, and then taken out of the other rows in one pass, which saves most of
 * the reading and writing.
 * @param {Matrix} A
 */
export function invert(A) {
  const size = A.length;
  const swaps = new Int32Array(size);
  const blank = new Float64Array(size); // fills up the last group of pivots, or pair of rows
  for (let first = 0; first < size; first += 4) {
    const pivots = A.slice(first, first + 4);
    for (let k = first; k < first + pivots.length; k++) {
      swaps[k] = bringLargestTo(A, k);
      clearColumn(pivots, A[k], k);
    }
    const others = [...A.slice(0, first), ...A.slice(first + 4)];
    while (pivots.length < 4) pivots.push(blank);
    for (let i = 0; i < others.length; i += 2) {
      clearFourColumns(others[i], others[i + 1] ?? blank, pivots, first);
    }
  }
  for (let k = size - 1; k >= 0; k--) [A[k], A[swaps[k]]] = [A[swaps[k]], A[k]];
}

/**
 * Swap column k with the later one that has the largest entry in row k, and say which that was.
 * @param {Matrix} A
 * @param {number} k
 */
function bringLargestTo(A, k) {
  let best = k;
  for (let j = k + 1; j < A.length; j++) if (Math.abs(A[k][j]) > Math.abs(A[k][best])) best = j;
  if (best !== k) for (const row of A) [row[k], row[best]] = [row[best], row[k]];
  return best;
}

/**
 * One step of the elimination. The column that it clears is reused, to hold one of the inverse.
 * @param {Matrix} rows
 * @param {Float64Array} pivot one of the rows
 * @param {number} k
 */
function clearColumn(rows, pivot, k) {
  const scale = 1 / pivot[k];
  pivot[k] = 1;
  for (let j = 0; j < pivot.length; j++) pivot[j] *= scale;
  for (const row of rows) {
    if (row === pivot) continue;
    const factor = row[k];
    row[k] = 0;
    for (let j = 0; j < row.length; j++) row[j] -= factor * pivot[j];
  }
}

/**
 * Four such steps at once, from column k on, for the rows a and b.
 * @param {Float64Array} a
 * @param {Float64Array} b
 * @param {Matrix} pivots
 * @param {number} k
 */
function clearFourColumns(a, b, [p, q, r, s], k) {
  const [ap, aq, ar, as] = [take(a, k), take(a, k + 1), take(a, k + 2), take(a, k + 3)];
  const [bp, bq, br, bs] = [take(b, k), take(b, k + 1), take(b, k + 2), take(b, k + 3)];
  for (let j = 0; j < a.length; j++) {
    const pj = p[j];
    const qj = q[j];
    const rj = r[j];
    const sj = s[j];
    a[j] -= ap * pj + aq * qj + ar * rj + as * sj;
    b[j] -= bp * pj + bq * qj + br * rj + bs * sj;
  }
}

/**
 * Remove an entry from a row. Past the end there is nothing to take.
 * @param {Float64Array} row
 * @param {number} k
 */
function take(row, k) {
  if (k >= row.length) return 0;
  const entry = row[k];
  row[k] = 0;
  return entry;
}
