"""Build a copy of the book with cold caches, and measure each chapter, a rebuild and the sliders.

Run it with the Python in which the test extra is installed. It needs Chromium on the PATH.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]

# From a key press to the end of the frame that shows its result: the longest of ten on each slider.
SLOWEST_REDRAW = """async () => {
  let slowest = 0;
  for (const handle of document.querySelectorAll(".aoup-explorer .noUi-handle")) {
    const figure = handle.closest(".aoup-explorer").querySelector(".aoup-live");
    figure.scrollIntoView();
    const keys = ["ArrowLeft", "ArrowRight"];
    if (Number(handle.ariaValueNow) === 0) keys.reverse();
    for (let press = 0; press < 10; press++) {
      await new Promise((done) => setTimeout(done, 50));
      const changed = new Promise((done) =>
        new MutationObserver(done).observe(figure, { childList: true, subtree: true }));
      const start = performance.now();
      handle.dispatchEvent(new KeyboardEvent("keydown", { key: keys[press % 2] }));
      await changed;
      await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
      slowest = Math.max(slowest, performance.now() - start);
    }
  }
  return slowest;
}"""


def watch(command: list[str], cache: Path) -> tuple[str, float, float]:
    """Return a command's output, its time, and the peak memory of it and its children in GB."""
    environment = {**os.environ, "AOUPBOOK_CACHE": str(cache)}
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
        log.seek(0)
        output = log.read()
    if process.returncode:
        raise SystemExit(output)
    return output, time.perf_counter() - start, peak / 1e9


def main() -> None:
    programs = Path(sys.executable).parent
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        book = Path(folder)
        for name in ("chapters", "_ext"):
            shutil.copytree(ROOT / name, book / name)
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(ROOT / name, book)
        build = [str(programs / "jupyter-book"), "build", folder, "-W", "-n"]
        print(f"Cold build: {watch(build, book / '.cache')[1]:.0f} s")

        chapter = book / "chapters" / "model.md"
        edits = {"prose": ("## Summary", "## In short"), "code": ("import numpy", "import  numpy")}
        for kind, (old, new) in edits.items():
            chapter.write_text(chapter.read_text("utf-8").replace(old, new), "utf-8")
            output, seconds, _ = watch(build, book / ".cache")
            ran = re.findall(r"(\S+)\.md: Executing notebook", output)
            print(f"After an edit of {kind}: {seconds:.0f} s, ran {[Path(n).name for n in ran]}")

        print("| Chapter | Run time (s) | Memory (GB) | Page (MB) | Slowest redraw (ms) |")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        site = book / "_build" / "html"
        for notebook in sorted((site / "notebooks").glob("*.ipynb")):
            run = [str(programs / "jupyter-execute"), str(notebook)]
            _, seconds, memory = watch(run, book / f".cache-{notebook.stem}")
            html = site / "chapters" / f"{notebook.stem}.html"
            page = browser.new_page(reduced_motion="reduce")
            page.goto(html.as_uri())
            page.wait_for_timeout(4000)
            redraw, size = page.evaluate(SLOWEST_REDRAW), html.stat().st_size / 1e6
            page.close()
            print(f"| {notebook.stem} | {seconds:.0f} | {memory:.2f} | {size:.2f} | {redraw:.0f} |")


if __name__ == "__main__":
    main()
