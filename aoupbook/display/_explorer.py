"""Panels under sliders. Every position is computed beforehand, so no kernel is needed to look."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import anywidget
import ipywidgets
import traitlets

from ._figure import describe, fit_axes, layout
from ._layers import COLOURS, Curve, Panel
from ._marks import contents
from ._numbers import typeset

MAX_FRAMES = 20_000
_GREEK = {"tau": "τ", "alpha": "α", "beta": "β", "gamma": "γ", "kappa": "κ", "epsilon": "ε"}


class _Screen(anywidget.AnyWidget):
    _esm = files(__package__).joinpath("explorer.js").read_text("utf-8")
    _css = files(__package__).joinpath("explorer.css").read_text("utf-8")
    drawings = traitlets.Unicode().tag(sync=True)


class _Explorer(ipywidgets.VBox):
    _still = ""

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Add a still picture, for viewers that run no widgets."""
        bundle = super()._repr_mimebundle_(**options)
        return {**bundle, "text/plain": "<explorer>", "text/html": self._still}


def explore(
    function: Callable[..., Any],
    /,
    *,
    start: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    play: str | None = None,
    alt: str = "",
    **values: Iterable[Any],
) -> ipywidgets.VBox:
    """Return a plot of ``function`` with one slider for each of its parameters.

    The function is called once for every combination of the values, at most 20,000 in all. The
    sliders then pick among the results in the browser, so they also work in a static page.

    Parameters
    ----------
    function
        Takes the parameters by name. It returns a :class:`~aoupbook.display.Panel`, a list of
        panels, or simply ``(x, y)`` or ``(x, {"label": y, ...})``.
    start
        Where the sliders start, as ``{"tau": 0.2}``; the nearest value is taken. The default is
        the middle, and the end for the slider that plays.
    labels
        Names to show beside the sliders, as ``{"order": "order N"}``.
    play
        The name of a parameter, usually time, that a Play button runs through.
    alt
        A description for those who cannot see the plot.
    **values
        Two or more values for each parameter.

    Examples
    --------
    >>> import numpy as np
    >>> import aoupbook as ab
    >>> x, well = np.linspace(-3, 3, 100), ab.Potential("x^4/4")
    >>> explorer = ab.explore(lambda T: (x, well.boltzmann(x, T)), T=[0.5, 1, 2])
    >>> explorer.children[0].options
    (('0.5', 0.5), ('1', 1), ('2', 2))
    """
    start, labels = start or {}, labels or {}
    grid = _grid(values, [*start, *labels, *([play] if play else [])])
    combinations = itertools.product(*grid.values())
    frames = [_panels(function(**dict(zip(grid, chosen, strict=True)))) for chosen in combinations]
    if len({len(frame) for frame in frames}) > 1:
        raise ValueError("The function must return as many panels at every slider position.")
    sliders = [
        ipywidgets.SelectionSlider(
            options=list(zip(_readouts(options), options, strict=True)),
            index=_first_position(name, options, start, play),
            description=labels.get(name, _GREEK.get(name, name)),
        )
        for name, options in grid.items()
    ]
    readouts = [_readouts(options) for options in grid.values()]
    opening = 0
    for slider in sliders:
        opening = opening * len(slider.options) + slider.index
    all_axes = fit_axes(frames)
    html = layout(frames[opening], all_axes, alt or describe(frames[0]))

    # Most pieces are shared between frames, so each is stored once and frames list their numbers.
    pieces: dict[str, int] = {}
    numbered = [
        [
            [pieces.setdefault(piece, len(pieces)) for piece in slot if piece]
            for panel, axes in zip(frame, all_axes, strict=True)
            for slot in contents(panel, axes)
        ]
        for frame in frames
    ]
    drawings = {
        "html": html,
        "pieces": list(pieces),
        "frames": numbered,
        "sliders": [
            {"label": slider.description, "options": texts}
            for slider, texts in zip(sliders, readouts, strict=True)
        ],
        "play": list(grid).index(play) if play else None,
    }
    screen = _Screen(drawings=json.dumps(drawings, ensure_ascii=False, separators=(",", ":")))
    for number, slider in enumerate(sliders):
        screen.add_traits(**{f"position{number}": traitlets.Int(slider.index).tag(sync=True)})
        ipywidgets.jslink((slider, "index"), (screen, f"position{number}"))
    explorer = _Explorer([*sliders, screen])
    explorer.add_class("aoup-explorer")
    setting = ", ".join(f"{slider.description} = {slider.label}" for slider in sliders)
    explorer._still = f'<div class="aoup-still">{html}<p>Shown at {escape(setting)}.</p></div>'
    return explorer


def _grid(values: Mapping[str, Iterable[Any]], mentioned: list[str]) -> dict[str, list[Any]]:
    if not values:
        raise ValueError("explore needs values for a parameter, as in explore(f, tau=[0.1, 1]).")
    grid = {}
    for name, given in values.items():
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        grid[name] = list(itertools.islice(given, MAX_FRAMES + 1)) if is_list else []
        if len(grid[name]) < 2:
            raise ValueError(f"The slider {name} needs a list of two or more values.")
    if unknown := [name for name in mentioned if name not in grid]:
        raise ValueError(f"There is no slider {unknown[0]!r}; there are {', '.join(grid)}.")
    if math.prod(map(len, grid.values())) > MAX_FRAMES:
        raise ValueError(f"The sliders have over {MAX_FRAMES} combinations: give fewer values.")
    return grid


def _readouts(options: Sequence[Any]) -> list[str]:
    """Write the values with the fewest digits, from three up, that tell them apart."""
    for digits in range(3, 16):
        texts = [
            option if isinstance(option, str) else typeset(option, digits) for option in options
        ]
        if len(set(texts)) == len(texts):
            return texts
    raise ValueError(f"A slider lists one value twice: {', '.join(texts):.80}.")


def _first_position(
    name: str, options: list[Any], start: Mapping[str, Any], play: str | None
) -> int:
    if name not in start:
        return len(options) - 1 if name == play else len(options) // 2
    if start[name] in options:
        return options.index(start[name])
    try:
        return min(range(len(options)), key=lambda i: abs(options[i] - start[name]))
    except TypeError:
        raise ValueError(f"The slider {name} has no value {start[name]!r} to start at.") from None


def _panels(result: Any) -> list[Panel]:
    if isinstance(result, Panel | Curve):
        result = [result]
    if isinstance(result, list | tuple) and result:
        if all(isinstance(item, Panel) for item in result):
            return list(result)
        if all(isinstance(item, Curve) for item in result):
            return [Panel(*result)]
        if len(result) == 2:
            x, ys = result
            named = enumerate(ys.items() if isinstance(ys, Mapping) else [("", ys)])
            return [Panel(*(Curve(x, y, label, colour=i % COLOURS) for i, (label, y) in named))]
    raise ValueError(
        f"The function must return (x, y), a Panel or a list of panels, not {result!r:.60}."
    )
