"""What a figure shows, with nothing yet about how it is drawn."""

from typing import Literal, get_args

import numpy as np

from .. import _checks
from .._checks import FloatArray, Number, Numbers
from ..estimate import Estimate

Kind = Literal["exact", "series", "resummed", "simulation", "reference", "line", "dots", "bars"]
Colour = int | Literal["ink"] | None
Limits = tuple[Number, Number] | None
COLOURS = 6


class Curve:
    """Values ``y`` against ``x``. NaN leaves a gap.

    Parameters
    ----------
    x, y
        Arrays of one length; a single ``y`` is repeated. If ``y`` is an :class:`~aoupbook.Estimate`
        or a list of them, points get error bars and a resummed curve gets an error band.
    label
        The entry in the legend, if any.
    kind
        ``"exact"`` (solid, blue), ``"series"`` (dashed, orange), ``"resummed"`` (dash-dotted,
        green), ``"simulation"`` (points), ``"reference"`` (dotted, grey), or, for what belongs to
        no route, ``"line"``, ``"dots"`` and ``"bars"``.
    colour
        0 to 5, or ``"ink"`` for the colour of the text. It tells a family of curves apart, while
        the style of the line still names the route.
    """

    def __init__(
        self,
        x: Numbers,
        y: Numbers | list[Estimate],
        label: str = "",
        kind: Kind = "exact",
        colour: Colour = None,
    ) -> None:
        if kind not in get_args(Kind):
            raise ValueError(f"kind must be one of {', '.join(get_args(Kind))}, not {kind!r}.")
        if isinstance(y, list | tuple) and y and all(isinstance(item, Estimate) for item in y):
            y = Estimate([item.value for item in y], [item.error for item in y])
        value, error = np.asarray(y, dtype=float), y.error if isinstance(y, Estimate) else 0.0
        self._x = np.atleast_1d(np.asarray(x, dtype=float))
        if self._x.ndim > 1 or value.shape not in ((), self._x.shape):
            raise ValueError(
                f"A curve needs one y for each x, not the shapes {value.shape} and {self._x.shape}."
            )
        self._y: FloatArray = value + np.zeros(self._x.size)
        self._error: FloatArray = error + np.zeros(self._x.size)
        self._label, self._style, self._kind = str(label), _style(kind, colour), kind


class Guide:
    """A thin straight line across the panel: vertical at ``x``, or horizontal at ``y``."""

    def __init__(
        self,
        *,
        x: Number | None = None,
        y: Number | None = None,
        label: str = "",
        colour: Colour = None,
    ) -> None:
        if (x is None) == (y is None):
            raise ValueError("A guide needs either x or y.")
        self._is_vertical = y is None
        self._position = _checks.real("The position of a guide", x if y is None else y)
        self._label, self._style, self._kind = str(label), _style("guide", colour), "guide"


class Field:
    """A colour map of ``z[j, i]``, the value at ``x[i]`` and ``y[j]``, in twelve bands.

    ``label`` names the colour bar and ``limits`` fixes its range. Both axes must increase.
    """

    def __init__(
        self, x: Numbers, y: Numbers, z: Numbers, label: str = "", limits: Limits = None
    ) -> None:
        self._x, self._y = _checks.array("x", x), _checks.array("y", y)
        self._z = np.asarray(z, dtype=float)
        if self._z.shape != (self._y.size, self._x.size):
            raise ValueError(f"z needs a row for each y and a column for each x: {self._z.shape}.")
        self._label, self._limits = str(label), _limits("limits", limits, False)


class Panel:
    """One pair of axes with its curves, guides and at most one field, drawn in the order given.

    ``title`` stands above it and ``note`` below; in an explorer both may change with the sliders.
    Limits that are left out cover the data at every slider position. ``log`` is ``"x"``, ``"y"``
    or ``"xy"``.
    """

    def __init__(
        self,
        *layers: Curve | Guide | Field,
        xlabel: str = "x",
        ylabel: str = "",
        xlim: Limits = None,
        ylim: Limits = None,
        log: Literal["", "x", "y", "xy"] = "",
        title: str = "",
        note: str = "",
    ) -> None:
        if not all(isinstance(layer, Curve | Guide | Field) for layer in layers):
            raise ValueError("A panel holds Curve, Guide and Field objects; unpack a list with *.")
        if log not in ("", "x", "y", "xy"):
            raise ValueError(f"log must be 'x', 'y' or 'xy', not {log!r}.")
        self._layers, self._log = layers, log
        self._labels = {"x": str(xlabel), "y": str(ylabel)}
        self._limits = {
            "x": _limits("xlim", xlim, "x" in log),
            "y": _limits("ylim", ylim, "y" in log),
        }
        self._title, self._note = str(title), str(note)


def _style(kind: str, colour: Colour) -> str:
    """Return the CSS classes of a layer."""
    if colour is None:
        return f"k-{kind}"
    shade = colour if colour == "ink" else _checks.whole("colour", colour, 0, COLOURS - 1)
    return f"k-{kind} c-{shade}"


def _limits(name: str, limits: Limits, is_log: bool) -> tuple[float, float] | None:
    if limits is None:
        return None
    lo, hi = (_checks.real(name, end) for end in limits)
    if lo >= hi or (is_log and lo <= 0):
        raise ValueError(f"{name} must increase, and be positive on a log axis, not {limits}.")
    return lo, hi
