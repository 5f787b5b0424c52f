"""The part of a panel that holds still: its ranges, ticks, labels and colour bar."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from .._checks import FloatArray
from ._layers import Curve, Field, Guide, Panel
from ._numbers import power_of_ten, typeset

UNITS_PER_PIXEL = 10  # lets paths be written in short whole numbers
BANDS = colormaps["viridis"](np.linspace(0, 1, 12), bytes=True)


@dataclass(frozen=True)
class Scale:
    """A range of values, linear or logarithmic."""

    lo: float
    hi: float
    is_log: bool = False

    @classmethod
    def covering(cls, arrays: Sequence[FloatArray], is_log: bool, margin: float) -> "Scale":
        values = np.concatenate([[], *(np.ravel(array) for array in arrays)])
        values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
        ends = np.array([values.min(), values.max()] if values.size else [1.0, 1.0])
        lo, hi = np.log10(ends) if is_log else ends
        flat = hi - lo <= 1e-13 * abs(hi)
        room = (abs(hi) or 1) / 2 if flat else margin * (hi - lo)
        # A quantity that starts from zero stands on the axis.
        lo = 0.0 if not is_log and not flat and 0 <= lo < room else lo - room
        return cls(10**lo, 10 ** (hi + room), True) if is_log else cls(lo, hi + room)

    def fraction(self, values: FloatArray | float) -> FloatArray:
        """Map the range to [0, 1]. On a log axis, what is not positive becomes NaN."""
        if not self.is_log:
            return (np.asarray(values) - self.lo) / (self.hi - self.lo)
        logs = np.log(np.where(np.asarray(values) > 0, values, np.nan))
        return (logs - math.log(self.lo)) / (math.log(self.hi) - math.log(self.lo))

    def ticks(self) -> tuple[dict[float, str], str]:
        """Return the labelled ticks, and the common factor that they leave out."""
        factor = ""
        if self.is_log and self.hi / self.lo >= 8:
            first, last = math.floor(math.log10(self.lo)), math.ceil(math.log10(self.hi))
            stride = 1 + (last - first) // 8
            leads = (1, 2, 5) if self.hi / self.lo < 60 and -4 < first < last < 5 else (1,)
            ticks = {
                lead * 10.0**n: f"{lead * 10.0**n:g}"
                if len(leads) > 1 or -4 < first < last < 4 or n == 0
                else power_of_ten(n)
                for n in range(first, min(last, 307) + 1)
                for lead in leads
                if n % stride == 0
            }
        else:
            values = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(self.lo, self.hi)
            size = math.floor(math.log10(max(abs(self.lo), abs(self.hi))))
            shift = 0 if -3 < size < 4 else size
            factor = f" (×{power_of_ten(shift)})" if shift else ""
            ticks = {value: typeset(round(value / 10.0**shift, 12), 8) for value in values}
        shown = {v: text for v, text in ticks.items() if -1e-9 <= self.fraction(v) <= 1 + 1e-9}
        return shown, factor


class Axes:
    """Axes that fit one panel as it appears at every slider position."""

    def __init__(self, versions: Sequence[Panel], width: int, height: int) -> None:
        self.x, self.y = _scale(versions, "x"), _scale(versions, "y")
        self.labels = versions[0]._labels
        self.fields = [f for panel in versions for f in panel._layers if isinstance(f, Field)]
        self.z = Scale.covering([np.array(f._limits or f._z) for f in self.fields], False, 0)
        self.size = width, height
        longest = max(map(len, self.y.ticks()[0].values()), default=0)
        self.left, self.top = max(62, 30 + 8 * longest), 8
        self.width, self.height = width - self.left - (78 if self.fields else 14), height - 52

    def draw(self, data: str) -> str:
        """Return the SVG of the axes around ``data``, which is clipped to them."""
        bottom, right = self.top + self.height, self.left + self.width
        (x_ticks, x_factor), (y_ticks, y_factor) = self.x.ticks(), self.y.ticks()
        grid, text = [], []
        for value, label in x_ticks.items():
            across = self.left + self.width * self.x.fraction(value)
            grid.append(f"M{across:.1f} {self.top}V{bottom + 4}")
            text.append(_text(label, across, bottom + 18, "middle"))
        for value, label in y_ticks.items():
            down = bottom - self.height * self.y.fraction(value)
            grid.append(f"M{self.left - 4} {down:.1f}H{right}")
            text.append(_text(label, self.left - 7, down + 4.5, "end"))
        middle = self.left + self.width / 2
        text.append(_text(self.labels["x"] + x_factor, middle, bottom + 38, "middle"))
        text.append(self._upright(self.labels["y"] + y_factor, 14))
        return (
            f'<svg class="aoup-axes" viewBox="0 0 {self.size[0]} {self.size[1]}">'
            f'<path class="aoup-grid" d="{"".join(grid)}"/>'
            f'<path class="aoup-spine" d="M{self.left} {self.top}V{bottom}H{right}"/>'
            f'<svg x="{self.left}" y="{self.top}" width="{self.width}" height="{self.height}" '
            f'viewBox="0 0 {self.width * UNITS_PER_PIXEL} {self.height * UNITS_PER_PIXEL}" '
            f'data-slot="marks">{data}</svg>{"".join(text)}{self._colour_bar(right + 8)}</svg>'
        )

    def _colour_bar(self, left: float) -> str:
        if not self.fields:
            return ""
        step, bottom = self.height / len(BANDS), self.top + self.height
        parts = [
            f'<rect x="{left}" y="{bottom - step * (band + 1):.1f}" width="10" '
            f'height="{step + 0.3:.1f}" fill="#{bytes(colour[:3]).hex()}"/>'
            for band, colour in enumerate(BANDS)
        ]
        ticks, factor = self.z.ticks()
        for value, label in ticks.items():
            down = bottom - self.height * self.z.fraction(value)
            parts.append(_text(label, left + 13, down + 4.5, "start"))
        return "".join(parts) + self._upright(self.fields[0]._label + factor, self.size[0] - 5)

    def _upright(self, label: str, across: float) -> str:
        turned = _text(label, -self.top - self.height / 2, across, "middle")
        return f'<g transform="rotate(-90)">{turned}</g>'


def _text(label: str, x: FloatArray | float, y: FloatArray | float, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(label)}</text>'


def _scale(versions: Sequence[Panel], axis: str) -> Scale:
    is_log = axis in versions[0]._log
    if given := [np.array(panel._limits[axis]) for panel in versions if panel._limits[axis]]:
        return Scale(float(np.min(given)), float(np.max(given)), is_log)
    layers = [layer for panel in versions for layer in panel._layers]
    if fields := [layer for layer in layers if isinstance(layer, Field)]:
        return Scale.covering([f._x if axis == "x" else f._y for f in fields], is_log, 0)
    arrays, margin = [], 0.0 if axis == "x" else 0.05
    for layer in layers:
        if isinstance(layer, Guide) and layer._is_vertical == (axis == "x"):
            arrays.append(np.array([layer._position]))
        elif isinstance(layer, Curve):
            arrays.append(layer._x if axis == "x" else layer._y)
            if layer._kind in ("simulation", "dots", "bars"):
                margin = 0.05
                if axis == "y":
                    low = 0 * layer._y if layer._kind == "bars" else layer._y - layer._error
                    arrays += [low, layer._y + layer._error]
    return Scale.covering(arrays, is_log, margin)
