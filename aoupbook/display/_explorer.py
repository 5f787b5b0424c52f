"""Panels under sliders. Every position is computed beforehand, so no kernel is needed to look."""

import base64
import gzip
import itertools
import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import anywidget
import ipywidgets
import traitlets

from ._figure import Figure, WithStill
from ._layers import PALETTE, Curve
from ._numbers import typeset
from ._panel import Panel

MAX_FRAMES = 20_000
_GREEK = {"tau": "τ", "alpha": "α", "beta": "β", "gamma": "γ", "kappa": "κ", "epsilon": "ε"}


class _Screen(anywidget.AnyWidget):
    _esm = files(__package__).joinpath("explorer.js").read_text("utf-8")
    _css = files(__package__).joinpath("explorer.css").read_text("utf-8")
    drawings = traitlets.Unicode().tag(sync=True)  # JSON, compressed by gzip, in base 64


class _Explorer(WithStill, ipywidgets.VBox):
    def __init__(
        self, sliders: dict[str, Any], frames: list[list[Panel]], play: str | None, alt: str
    ) -> None:
        self._sliders, self._frames, self._alt = sliders, frames, alt
        opening = self.figure()
        self._page = opening._page
        # Frames share most pieces, so each is stored once and frames list their numbers.
        pieces: dict[str, int] = {}
        numbered = [
            [[pieces.setdefault(piece, len(pieces)) for piece in slot] for slot in slots]
            for slots in map(self._page.slots, frames)
        ]
        drawings = {
            "html": self._page.html(opening._panels, opening._alt),
            "pieces": list(pieces),
            "frames": numbered,
            "sliders": [
                {"label": slider.description, "options": [text for text, _ in slider.options]}
                for slider in sliders.values()
            ],
            "play": list(sliders).index(play) if play else None,
        }
        packed = gzip.compress(json.dumps(drawings).encode(), compresslevel=6)
        screen = _Screen(drawings=base64.b64encode(packed).decode())
        for number, slider in enumerate(sliders.values()):
            screen.add_traits(**{f"position{number}": traitlets.Int(slider.index).tag(sync=True)})
            ipywidgets.jslink((slider, "index"), (screen, f"position{number}"))
        super().__init__([*sliders.values(), screen])
        self.add_class("aoup-explorer")

    def figure(self, /, **values: Any) -> Figure:
        """Return the figure at one position. Sliders that are not named stay where they are."""
        _check_names(values, self._sliders)
        frame = 0
        for name, slider in self._sliders.items():
            stops = [value for _, value in slider.options]
            wanted = values.get(name, slider.value)
            index = _nearest(name, stops, wanted)
            if stops[index] != wanted and not math.isclose(stops[index], wanted):
                message = f"{name} has no stop at {wanted}; the figure is for {stops[index]}."
                warnings.warn(message, stacklevel=2)
            frame = frame * len(stops) + index
        figure = Figure(*self._frames[frame], alt=self._alt)
        figure._frames = self._frames
        return figure

    def _still(self) -> Figure:
        figure, sliders = self.figure(), self._sliders.values()
        figure._page = self._page
        return figure._shown_at(", ".join(f"{s.description} = {s.label}" for s in sliders))

    def __repr__(self) -> str:
        return f"<Explorer of {', '.join(self._sliders)}>"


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
    ``explorer.figure(tau=0.2)`` gives the :class:`~aoupbook.display.Figure` at one position, to
    save or to edit; sliders that it does not name stay where they are.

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
        Two or more values for each parameter, or ``(min, max, step)``. Three numbers that rise or
        fall in order, such as ``(0.1, 0.3, 1)``, are three values.

    Examples
    --------
    >>> import numpy as np
    >>> import aoupbook as ab
    >>> x, well = np.linspace(-3, 3, 100), ab.Potential("x^4/4")
    >>> explorer = ab.explore(lambda T: (x, well.boltzmann(x, T)), T=[0.5, 1, 2])
    >>> explorer.children[0].options
    (('0.5', 0.5), ('1', 1), ('2', 2))
    >>> explorer.figure(T=2)
    <Figure: y against x>
    """
    start, labels = start or {}, labels or {}
    grid = _grid(values, [*start, *labels, *([play] if play else [])])
    combinations = itertools.product(*grid.values())
    frames = [_panels(function(**dict(zip(grid, chosen, strict=True)))) for chosen in combinations]
    if len({len(frame) for frame in frames}) > 1:
        raise ValueError("The function must return as many panels at every slider position.")
    sliders = {}
    for name, stops in grid.items():
        default = len(stops) - 1 if name == play else len(stops) // 2
        sliders[name] = ipywidgets.SelectionSlider(
            options=list(zip(_readouts(stops), stops, strict=True)),
            index=_nearest(name, stops, start[name]) if name in start else default,
            description=labels.get(name, _GREEK.get(name, name)),
        )
    return _Explorer(sliders, frames, play, alt)


def _grid(values: Mapping[str, Iterable[Any]], mentioned: list[str]) -> dict[str, list[Any]]:
    if not values:
        raise ValueError("explore needs values for a parameter, as in explore(f, tau=[0.1, 1]).")
    grid = {}
    for name, given in values.items():
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        grid[name] = list(itertools.islice(_stops(given), MAX_FRAMES + 1)) if is_list else []
        if len(grid[name]) < 2:
            raise ValueError(f"The slider {name} needs a list of two or more values.")
    _check_names(mentioned, grid)
    if math.prod(map(len, grid.values())) > MAX_FRAMES:
        raise ValueError(f"The sliders have over {MAX_FRAMES} combinations: give fewer values.")
    return grid


def _stops(given: Iterable[Any]) -> Iterable[Any]:
    """Spell out ``(min, max, step)``. Anything else lists its values already."""
    if not isinstance(given, tuple) or len(given) != 3:
        return given
    if not all(isinstance(number, Real) and math.isfinite(number) for number in given):
        return given
    # In decimal fractions, so that the stops are the numbers that one would type.
    first, last, step = (Fraction(f"{float(number):.15g}") for number in given)
    if not 0 < step <= min(last, last - first):
        return given
    kind = int if all(isinstance(number, Integral) for number in given) else float
    return (kind(first + i * step) for i in range(int((last - first) / step + 1e-9) + 1))


def _check_names(names: Iterable[str], sliders: Mapping[str, Any]) -> None:
    if unknown := [name for name in names if name not in sliders]:
        raise ValueError(f"There is no slider {unknown[0]!r}; there are {', '.join(sliders)}.")


def _readouts(options: Sequence[Any]) -> list[str]:
    """Write the values with the fewest digits, from three up, that tell them apart."""
    for digits in range(3, 16):
        texts = [
            option if isinstance(option, str) else typeset(option, digits) for option in options
        ]
        if len(set(texts)) == len(texts):
            return texts
    raise ValueError(f"A slider lists one value twice: {', '.join(texts):.80}.")


def _nearest(name: str, stops: list[Any], value: Any) -> int:
    if value in stops:
        return stops.index(value)
    try:
        return min(range(len(stops)), key=lambda i: abs(stops[i] - value))
    except TypeError:
        raise ValueError(f"The slider {name} has no value {value!r}: {stops!r:.80}.") from None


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
            curves = (Curve(x, y, label, colour=i % len(PALETTE)) for i, (label, y) in named)
            return [Panel(*curves)]
    raise ValueError(
        f"The function must return (x, y), a Panel or a list of panels, not {result!r:.60}."
    )
