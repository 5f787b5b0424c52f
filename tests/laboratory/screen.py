"""Read and work the laboratory as a reader does."""

import numpy as np

import aoupbook as ab


def settled(page):
    """Wait for the solver to stop, and return the root's data attributes."""
    root = page.wait_for_selector(".aoup-lab:not([data-solver=working])", timeout=120_000)
    return root.evaluate("root => ({ ...root.dataset })")


def run_python(page):
    """Run the code on screen, and return the names that it makes."""
    names = {"print": lambda value: None}
    exec(page.inner_text(".aoup-lab code"), names)
    return names


def shown_potential(page):
    """The potential in the code on screen, without the solve."""
    names = {}
    exec(page.inner_text(".aoup-lab code").partition("state =")[0], names)
    assert isinstance(names["phi"], ab.Potential)
    return names["phi"]


def shown_density(data, period, x):
    waves = np.array(data["density"].split(","), dtype=float)
    phases = np.outer(x, np.arange(1, waves.size // 2 + 1)) * 2 * np.pi / period
    return waves[0] + np.cos(phases) @ waves[1::2] + np.sin(phases) @ waves[2::2]


def slide(page, name, fraction):
    page.locator(f"input[name={name}]").evaluate(
        """(slider, fraction) => {
            slider.value = +slider.min + fraction * (slider.max - slider.min);
            slider.dispatchEvent(new Event("input"));
        }""",
        fraction,
    )


def handle_centre(page, index):
    box = page.locator(".aoup-lab-handle").nth(index).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def handle_heights(page):
    script = "handles => handles.map(handle => Number(handle.ariaValueNow))"
    return np.array(page.locator(".aoup-lab-handle").evaluate_all(script))


def drag(page, index, pixels):
    x, y = handle_centre(page, index)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y - pixels, steps=3)
    page.mouse.up()
