// Keeps the setting in the page's address, so that a link brings it back.

import { fromAddress, toAddress } from "./setting.js";

/** @import { Setting } from "./landscape.js" */

const WRITE_EVERY_MS = 350; // browsers refuse a page that rewrites its address much more often

/** In a notebook the address is Jupyter's, and in a static page only one laboratory can have it. */
export function claimAddress() {
  const isStatic = document.querySelector('script[type$="jupyter.widget-state+json"]') !== null;
  const { dataset } = document.documentElement;
  if (!isStatic || dataset.aoupLab) return false;
  dataset.aoupLab = "addressed";
  return true;
}

/** @param {Setting} setting */
export function linkTo(setting) {
  return new URL(`#${toAddress(setting)}`, location.href).href;
}

/**
 * Call `open` with the setting in the address, at once and whenever a link changes it.
 * @param {(setting: Setting | null) => void} open is given null for a damaged link
 * @param {AbortSignal} signal
 */
export function followAddress(open, signal) {
  const read = () => {
    // Without "=" it names a heading of the page.
    if (/=|%3d/i.test(location.hash)) open(fromAddress(location.hash.slice(1)));
  };
  addEventListener("hashchange", read, { signal });
  read();
}

/**
 * A function that writes the present setting into the address, at once or very soon.
 * @param {() => Setting} present
 */
export function addressWriter(present) {
  let [written, timer] = [-Infinity, 0];
  const write = () => {
    written = performance.now();
    history.replaceState(history.state, "", linkTo(present()));
  };
  return () => {
    clearTimeout(timer);
    const wait = written + WRITE_EVERY_MS - performance.now();
    if (wait > 0) timer = setTimeout(write, wait);
    else write();
  };
}
