"""What a panel shows: curves, guides and fields."""

from typing import Any, Literal, get_args

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from .. import _checks
from .._checks import FloatArray, Number, Numbers
from ..estimate import Estimate

Kind = Literal["exact", "series", "resummed", "simulation", "reference", "line", "dots", "bars"]
Colour = int | Literal["ink"] | None
Limits = tuple[Number, Number] | None

PALETTE = ("#1f83c9", "#d55e00", "#009e73", "#c568a0", "#c99700", "#56b4e9")
_POINTS = {"color": "black", "linestyle": "none", "marker": "o", "markersize": 2.8}
_STYLES: dict[str, dict[str, Any]] = {
    "exact": {"color": PALETTE[0], "linewidth": 1.4},
    "series": {"color": "#e07000", "linewidth": 1.5, "linestyle": (0, (3.2, 1.8))},
    # Broad, pale and underneath, so that both show where it coincides with the exact curve.
    "resummed": {"color": PALETTE[2], "linewidth": 3.8, "linestyle": (0, (1.9, 1, 0.6, 1))}
    | {"alpha": 0.65, "zorder": 1.9},
    "reference": {"color": "0.45", "linestyle": (0, (0.01, 2)), "dash_capstyle": "round"},
    "simulation": _POINTS,
    "dots": _POINTS,
    "line": {"color": "black", "linewidth": 1.0},
    "bars": {"color": "black", "linewidth": 0.6},
    "guide": {"color": "0.5", "linewidth": 0.7},
}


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
        ``"exact"`` (solid, blue), ``"series"`` (dashed, orange), ``"resummed"`` (broad and
        dash-dotted, green), ``"simulation"`` (points), ``"reference"`` (dotted, grey), or, for what
        belongs to no route, ``"line"``, ``"dots"`` and ``"bars"``.
    colour
        0 to 5, or ``"ink"`` for the colour of the text. It tells a family of curves apart, while
        the style of the line still names the route.
    yerr
        Error bars, as in matplotlib: one size, one for each point, or two rows (below, above).
    **line
        Matplotlib's keywords for a line, such as ``color``, ``lw``, ``ls``, ``marker``, ``alpha``.

    Examples
    --------
    >>> mine = Curve([1, 2], [3, 5], "measured", "dots", color="tab:red", yerr=0.4)
    """

    def __init__(
        self,
        x: Numbers,
        y: Numbers | list[Estimate],
        label: str = "",
        kind: Kind = "exact",
        colour: Colour = None,
        *,
        yerr: Numbers | None = None,
        **line: Any,
    ) -> None:
        if kind not in get_args(Kind):
            raise ValueError(f"kind must be one of {', '.join(get_args(Kind))}, not {kind!r}.")
        if isinstance(y, list | tuple) and y and all(isinstance(item, Estimate) for item in y):
            y = Estimate([item.value for item in y], [item.error for item in y])
        if yerr is None and isinstance(y, Estimate) and kind in ("simulation", "dots", "resummed"):
            yerr = y.error
        value = np.asarray(y, dtype=float)
        self._x = np.array(x, dtype=float, ndmin=1)
        if self._x.ndim > 1 or value.shape not in ((), self._x.shape):
            raise ValueError(
                f"A curve needs one y for each x, not the shapes {value.shape} and {self._x.shape}."
            )
        self._y: FloatArray = value + np.zeros(self._x.size)
        self._reach = None if yerr is None else _reach(self._y, yerr)
        self._label, self._style, self._kind = str(label), _style(kind, colour, line), kind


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
        self._label, self._style, self._kind = str(label), _style("guide", colour, {}), "guide"


class Field:
    """A colour map of ``z[j, i]``, the value at ``x[i]`` and ``y[j]``, in twelve bands.

    ``label`` names the colour bar. ``limits`` fixes its range, and values outside take the colours
    of its ends. ``log=True`` makes it logarithmic; without limits, what is not positive stays
    blank. Both axes must increase.
    """

    def __init__(
        self,
        x: Numbers,
        y: Numbers,
        z: Numbers,
        label: str = "",
        limits: Limits = None,
        *,
        log: bool = False,
    ) -> None:
        self._x, self._y = _checks.array("x", x), _checks.array("y", y)
        self._z = np.array(z, dtype=float)
        if self._z.shape != (self._y.size, self._x.size) or min(self._z.shape) < 2:
            raise ValueError(
                f"z needs a row for each y and a column for each x, two or more: {self._z.shape}."
            )
        self._label, self._limits, self._log = str(label), check_limits("limits", limits, log), log
        # Without edges, hairlines show between the bands.
        self._style: dict[str, Any] = {"zorder": 1.8, "edgecolor": "face", "linewidth": 0.3}
        if log and limits is None:
            self._z[self._z <= 0] = np.nan


Layer = Curve | Guide | Field


def _reach(y: FloatArray, yerr: Numbers) -> FloatArray:
    """Return the lower and the upper ends of the error bars, as two rows."""
    error = np.asarray(yerr, dtype=float)
    if error.shape not in ((), (1,), y.shape, (2, y.size)) or (error < 0).any():
        raise ValueError(
            f"yerr must not be negative, and needs the shape (), {y.shape} or {(2, y.size)}; "
            f"it is {yerr!r:.60}."
        )
    with np.errstate(invalid="ignore", over="ignore"):
        return y + np.array([[-1], [1]]) * error


def _style(kind: str, colour: Colour, line: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of a layer's ``Line2D``."""
    style = dict(_STYLES[kind])
    if colour == "ink":
        style["color"] = "black"
    elif colour is not None:
        style["color"] = PALETTE[_checks.whole("colour", colour, 0, len(PALETTE) - 1)]
    if line:
        try:
            style |= normalize_kwargs(line, Line2D)
            Line2D([], [], **style)
        except (AttributeError, TypeError) as error:
            raise ValueError(f"A curve takes the keywords of a matplotlib line: {error}") from None
    return style


def check_limits(name: str, limits: Limits, is_log: bool) -> tuple[float, float] | None:
    """Return the ends of a range as floats, if they are given."""
    if limits is None:
        return None
    lo, hi = (_checks.real(name, end) for end in limits)
    if lo >= hi or (is_log and lo <= 0):
        raise ValueError(f"{name} must increase, and be positive on a log axis, not {limits}.")
    return lo, hi
