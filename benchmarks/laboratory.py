"""How smoothly the laboratory moves, and how soon its exact curve follows a drag.

Run `make book` first. It opens the built page from its file, in Chromium.
"""

import os
import shutil
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

PAGE = Path(__file__).parents[1] / "_build" / "html" / "chapters" / "laboratory.html"
SECONDS, MOVES, RANDOM_DRAGS = 5, 20, 40
RATCHET, DOUBLE_WELL = "s1=1&s2=1", "c0=2.4&c1=-2.6&c2=1.8"
CASES = [  # name, waves, T, D, tau
    ("ratchet", RATCHET, 1, 1, 0.3),
    ("ratchet", RATCHET, 0.3, 1, 1),
    ("ratchet", RATCHET, 0.3, 4, 10),
    ("ratchet", RATCHET, 0.3, 4, 0.3),
    ("double well", DOUBLE_WELL, 0.3, 4, 1),
    ("ratchet", RATCHET, 0.1, 1, 1),
]

# Notes when each frame starts and how long its script runs, and times each move of the pointer
# until the density for it, or for a later move, is there to be drawn.
PROBE = """
const request = requestAnimationFrame;
Object.assign(window, { drawn: [], asked: [], waits: [], moved: 0 });
window.requestAnimationFrame = (draw) => request((now) => {
  const start = performance.now();
  draw(now);
  drawn.push([now, performance.now() - start]);
});
addEventListener("pointermove", () => (moved = performance.now()), true);
window.Worker = class extends Worker {
  constructor(address) {
    super(address);
    this.addEventListener("message", ({ data: { number, answer } }) => {
      while (answer.density && asked[0]?.number <= number)
        waits.push(performance.now() - asked.shift().moved);
    });
  }
  postMessage(question) {
    asked.push({ number: question.number, moved });
    super.postMessage(question);
  }
};
"""
COUNT_EMPTY_FRAMES = """seconds => new Promise((done) => {
  const end = performance.now() + 1000 * seconds;
  const next = (now) => (now < end ? requestAnimationFrame(next) : done());
  requestAnimationFrame(next);
})"""


def frames(page: Page) -> str:
    """Describe the frames since the last call."""
    starts, work = np.array(page.evaluate("drawn.splice(0)")).T
    gaps = np.diff(np.unique(starts))
    return (
        f"{1000 / gaps.mean():4.1f} frames a second, longest gap {gaps.max():3.0f} ms, "
        f"script {np.median(work):.1f} ms a frame (95%: {np.percentile(work, 95):.1f})"
    )


def grab(page: Page, handle: int = 3) -> tuple[float, float]:
    box = page.locator(".aoup-lab-handle").nth(handle).bounding_box()
    assert box is not None
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    return x, y


def open_setting(page: Page, waves: str, T: float, D: float, tau: float, F: float = 0) -> None:
    page.goto(f"{PAGE.as_uri()}#{waves}&L=4&T={T}&D={D}&tau={tau}&F={F}&v=1")
    page.wait_for_selector(".aoup-lab[data-solver=settled]")
    page.wait_for_timeout(1000)
    page.evaluate("drawn.length = 0")


def lags(page: Page, handle: int = 3, pixels: float = 2) -> list[float]:
    """Drag a handle upwards without a pause, so many pixels at a time."""
    x, y = grab(page, handle)
    page.evaluate("waits.length = 0")
    page.mouse.move(x, y - pixels * MOVES, steps=MOVES)
    page.mouse.up()
    page.wait_for_timeout(300)
    page.wait_for_function("asked.length === 0")
    return page.evaluate("waits")


def report(setting: str, waits: list[float]) -> None:
    median, most, longest = np.percentile(waits, [50, 99, 100])
    print(f"{setting:36}{len(waits):6}{median:8.0f}{most:8.0f}{longest:9.0f}")


def random_lags(page: Page) -> list[float]:
    """Any preset, handle, D, τ and load, at the hardest temperature that must keep up."""
    rng, waits = np.random.default_rng(0), []
    presets = page.locator(".aoup-lab-toolbar button")
    for drag in range(RANDOM_DRAGS):
        D, exponent, F = rng.uniform([0, -3, -2], [4, 1, 2])
        open_setting(page, RATCHET, 0.3, D, 10**exponent, F * rng.integers(2))
        presets.nth(drag % presets.count()).click()
        page.wait_for_selector(".aoup-lab[data-solver=settled]")
        waits += lags(page, int(rng.integers(12)), rng.choice([-2, 2]))
    return waits


def main() -> None:
    with sync_playwright() as playwright:
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.add_init_script(PROBE)
        page.goto("about:blank")
        page.evaluate(COUNT_EMPTY_FRAMES, 2)
        print(f"empty page      {frames(page)}")

        open_setting(page, RATCHET, 0.3, 1, 1)
        page.wait_for_timeout(1000 * SECONDS)
        print(f"2,000 particles {frames(page)}")
        x, y = grab(page)
        for step in range(30 * SECONDS):
            page.mouse.move(x, y - 40 * np.sin(step / 10))
        page.mouse.up()
        print(f"during a drag   {frames(page)}")

        print("\nFrom a move to its density, in ms    moves  median     99%  longest")
        for name, waves, T, D, tau in CASES:
            open_setting(page, waves, T, D, tau)
            report(f"{name}, T = {T}, D = {D}, τ = {tau}", lags(page))
        report(f"{RANDOM_DRAGS} random drags at T = 0.3", random_lags(page))


if __name__ == "__main__":
    main()
