// Runs the solver on a thread of its own. It takes numbered settings, and posts their answers.

import { refine } from "./solver.js";

/** @import { Setting } from "./landscape.js" */
/** @typedef {{ number: number, setting: Setting }} Question */

// During a drag there is always a later question. A solution makes way for it once it has found
// the density, so that the curve keeps moving, or else after this long.
const PATIENCE_MS = 100;
const LISTEN_EVERY_MS = 5;

/** @type {Question | null} */
let waiting = null;
let busy = false;

// A message to itself lets the worker read its post. A timer would, too, but idles for 4 ms.
const echo = new MessageChannel();
const listen = () =>
  new Promise((resume) => {
    echo.port1.onmessage = resume;
    echo.port2.postMessage(null);
  });

/** @param {Question} question */
async function answerTo({ number, setting }) {
  const began = performance.now();
  let [listened, hasDensity] = [began, false];
  for (const answer of refine(setting)) {
    if (answer) postMessage({ number, answer });
    hasDensity ||= Boolean(answer?.density);
    if (performance.now() - listened < LISTEN_EVERY_MS) continue;
    await listen();
    listened = performance.now();
    if (waiting && (hasDensity || listened - began > PATIENCE_MS)) return;
  }
}

self.onmessage = async (/** @type {MessageEvent<Question>} */ { data }) => {
  waiting = data;
  if (busy) return;
  busy = true;
  while (waiting) {
    await listen(); // of the questions that have piled up, only the last is worth answering
    const question = waiting;
    waiting = null;
    await answerTo(question);
  }
  busy = false;
};
