"""The part of a panel that moves: each layer, and the legend, as a piece of SVG or HTML."""

import base64
import io
from html import escape

import numpy as np
from matplotlib.image import imsave
from scipy.interpolate import RegularGridInterpolator

from .._checks import FloatArray
from ._axes import BANDS, UNITS_PER_PIXEL, Axes
from ._layers import Curve, Field, Guide, Panel

_SAMPLES = {"simulation": "M140 60h0", "dots": "M140 60h0", "bars": "M40 10h200v100h-200z"}


def contents(panel: Panel, axes: Axes) -> list[list[str]]:
    """Return the pieces that fill a panel's slots: its title, marks, legend and note."""
    marks = [_mark(layer, axes) for layer in panel._layers]
    return [[escape(panel._title)], marks, [_legend(panel)], [escape(panel._note)]]


def _mark(layer: Curve | Guide | Field, axes: Axes) -> str:
    if isinstance(layer, Field):
        return _image(layer, axes)
    if isinstance(layer, Guide):
        ends, place = np.array([0.0, 1.0]), np.full(2, layer._position)
        if layer._is_vertical:
            return _path(layer._style, _line(axes.x.fraction(place), ends, axes))
        return _path(layer._style, _line(ends, axes.y.fraction(place), axes))
    x, y = axes.x.fraction(layer._x), axes.y.fraction(layer._y)
    low, high = (axes.y.fraction(layer._y + sign * layer._error) for sign in (-1, 1))
    low = np.where(np.isnan(low), -1.0, low)  # below the foot of a log axis
    drawn = np.isfinite(x) & np.isfinite(y)
    has_error = drawn & (high - low > 2e-3)
    if layer._kind in ("simulation", "dots"):
        bars = "".join(
            _line(x[[i, i]], np.array([low[i], high[i]]), axes) for i in np.flatnonzero(has_error)
        )
        dots = "".join(f"M{a} {b}h0" for a, b in _units(x[drawn], y[drawn], axes).tolist())
        return _path(layer._style + " aoup-error", bars) + _path(layer._style, dots)
    if layer._kind == "bars":
        return _path(layer._style, _bars(x[drawn], y[drawn], axes))
    band = ""
    if layer._kind == "resummed" and has_error.any():
        known = drawn & ~np.isnan(high)
        outline = np.r_[x[known], x[known][::-1]], np.r_[low[known], high[known][::-1]].clip(-9, 9)
        band = _path(layer._style + " aoup-band", _line(*outline, axes))
    return band + _path(layer._style, _line(x, y, axes))


def _path(style: str, steps: str) -> str:
    return f"<path class='{style}' d='{steps}'/>" if steps else ""


def _units(x: FloatArray, y: FloatArray, axes: Axes) -> np.ndarray:
    # A diverging series reaches 1e80. Far outside the axes, only the direction matters.
    fractions = np.clip(np.c_[x, 1 - y], -20, 20)
    return np.rint(fractions * [axes.width, axes.height] * UNITS_PER_PIXEL).astype(int)


def _line(x: FloatArray, y: FloatArray, axes: Axes) -> str:
    drawn = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    stretches = []
    for run in np.split(drawn, np.flatnonzero(np.diff(drawn) > 1) + 1):
        if run.size > 1:
            points = _units(x[run], y[run], axes)
            steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
            stretches.append(f"M{points[0, 0]} {points[0, 1]}l{steps}".replace(" -", "-"))
    return "".join(stretches)


def _bars(x: FloatArray, y: FloatArray, axes: Axes) -> str:
    if not x.size:
        return ""
    half_gaps = np.diff(x) / 2 if x.size > 1 else np.array([0.02])
    edges = np.r_[x[0] - half_gaps[0], x[:-1] + half_gaps[: x.size - 1], x[-1] + half_gaps[-1]]
    foot = 0.0 if axes.y.is_log else float(axes.y.fraction(0.0))
    corners = _units(edges, np.r_[y, foot], axes)
    start = _units(edges[:1], np.array([foot]), axes)[0]
    rises, runs = np.diff(corners[:, 1], prepend=start[1]), np.diff(corners[:, 0], append=0)
    steps = "".join(f"v{rise}h{run}" for rise, run in zip(rises[:-1], runs, strict=False))
    return f"M{start[0]} {start[1]}{steps}v{rises[-1]}"


def _image(field: Field, axes: Axes) -> str:
    interpolate = RegularGridInterpolator(
        (axes.y.fraction(field._y), axes.x.fraction(field._x)),
        axes.z.fraction(field._z),
        bounds_error=False,
    )
    rows, columns = ((np.arange(count) + 0.5) / count for count in (axes.height, axes.width))
    levels = interpolate(tuple(np.meshgrid(rows[::-1], columns, indexing="ij")))
    bands = np.clip(np.nan_to_num(levels) * len(BANDS), 0, len(BANDS) - 1).astype(int)
    pixels = BANDS[bands] * np.isfinite(levels)[..., None]
    png = io.BytesIO()
    imsave(png, pixels, format="png", metadata={"Software": ""})
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return f"<image width='100%' height='100%' preserveAspectRatio='none' href='{source}'/>"


def _legend(panel: Panel) -> str:
    entries = {
        layer._label: _path(layer._style, _SAMPLES.get(layer._kind, "M0 60h280"))
        for layer in panel._layers
        if layer._label and not isinstance(layer, Field)
    }
    return "".join(
        f"<span><svg viewBox='0 0 280 120'>{sample}</svg>{escape(label)}</span>"
        for label, sample in entries.items()
    )
