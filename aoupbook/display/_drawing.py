"""Panels as matplotlib artists: the axes, which hold still, and the marks, which sliders move."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, to_rgba
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle, StepPatch

from .._checks import FloatArray
from ._layers import Curve, Field, Guide, Layer
from ._numbers import power_of_ten, typeset

if TYPE_CHECKING:
    from ._panel import Panel

FONT_POINTS = 8.5
_BANDS = colormaps["viridis"].resampled(12)
_MARGIN = 0.05
_NO_RANGE = (1.0, 1.0)
_MOST_VERTICES = 30_000  # a field with rougher contours is stored as an image
_VAST = 1e200  # beyond it, margins and ticks overflow


def book_style() -> AbstractContextManager[None]:
    """Draw in the book's style, whatever the user's own, which is put back afterwards."""
    sizes = {"font.size": FONT_POINTS, "xtick.major.size": 2.5, "ytick.major.size": 2.5}
    own = {"axes.grid": True, "axes.axisbelow": True, "svg.fonttype": "none"}
    return matplotlib.style.context(["default", "aoupbook.display.book", sizes | own])


def panel_inches(count: int) -> tuple[float, float]:
    """Return the size of each of ``count`` panels. Two abreast fill a text 15 cm wide."""
    return (3.8, 2.45) if count == 1 else (2.95, 2.25)


def panel(ax: Axes, shown: "Panel", versions: Sequence["Panel"]) -> None:
    """Draw a panel and its title, on axes that fit all its versions."""
    colours = axes(ax, versions)
    for layer in shown._layers:
        marks(ax, layer, colours)
    if shown._title:
        ax.set_title(shown._title, parse_math=False)


def axes(ax: Axes, versions: Sequence["Panel"]) -> Normalize:
    """Set the scales, ranges and labels, and return the range of the colour bar."""
    layers = list(dict.fromkeys(layer for version in versions for layer in version._layers))
    fields = [layer for layer in layers if isinstance(layer, Field)]
    has_points = any(
        isinstance(layer, Curve) and (layer._kind == "bars" or "marker" in layer._style)
        for layer in layers
    )
    ax.margins(x=_MARGIN * (has_points and not fields), y=_MARGIN * (not fields))
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if is_log := name in versions[0]._log:
            getattr(ax, f"set_{name}scale")("log", nonpositive="mask")
        ends = _ends([_extent(layer, name) for layer in fields or layers], is_log)
        if ends != _NO_RANGE or not ax.has_data():
            ax.update_datalim(np.c_[ends, ends], updatex=name == "x", updatey=name == "y")
        ax.autoscale_view(scalex=name == "x", scaley=name == "y")
        if name == "y" and ax.get_ylim()[0] < 0 <= ax.dataLim.y0 < ax.dataLim.y1:
            ax.set_ylim(bottom=0, auto=None)  # a quantity that starts from zero stands on the axis
        if given := [version._limits[name] for version in versions if version._limits[name]]:
            ax.set(**{f"{name}lim": _ends(given, is_log)})
        axis.set_label_text(versions[0]._labels[name], parse_math=False)
        _write_ticks(axis)
    if not fields:
        return Normalize()
    ends = _ends([field._limits or field._z for field in fields], fields[0]._log)
    colours = (LogNorm if fields[0]._log else Normalize)(*ends)
    bar = ax.figure.colorbar(ScalarMappable(colours, _BANDS), ax=ax, pad=0.03)
    bar.set_label(fields[0]._label, parse_math=False)
    _write_ticks(bar.ax.yaxis)
    return colours


def _extent(layer: Layer, name: str) -> Any:
    """Return the values that a layer needs to see on one axis."""
    if isinstance(layer, Guide):
        return [layer._position] if layer._is_vertical == (name == "x") else []
    if isinstance(layer, Field) or name == "x":
        return layer._x if name == "x" else layer._y
    reach: Any = [] if layer._reach is None or layer._kind == "resummed" else layer._reach.ravel()
    return np.concatenate([layer._y, reach, [0] if layer._kind == "bars" else []])


def _ends(arrays: Sequence[Any], is_log: bool) -> tuple[float, float]:
    """Return the least and the greatest value that a scale can show, or 1 if there is none."""
    values = np.concatenate([[], *map(np.ravel, arrays)])
    values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    values = np.clip(values, 1 / _VAST if is_log else -_VAST, _VAST)
    return (values.min(), values.max()) if values.size else _NO_RANGE


class _Decimals(ticker.ScalarFormatter):
    """Writes the common factor of the ticks as ×10⁻⁵."""

    def get_offset(self) -> str:
        factor = super().get_offset().replace("−", "-")
        return ("×" if factor.startswith("1e") else "") + typeset(factor)


def _write_ticks(axis: Axis) -> None:
    """Label few ticks, in Unicode: mathtext is slow, and a browser cannot set it in its font."""
    lo, hi = sorted(axis.get_view_interval())
    if is_log := axis.get_scale() == "log":
        axis.set_minor_locator(ticker.NullLocator())
    if not is_log or hi < 8 * lo:
        axis.set_major_locator(ticker.MaxNLocator(4 if is_log else 6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(decimals := _Decimals(useOffset=hi - lo < 1e-5 * abs(hi)))
        decimals.set_powerlimits((-3, 4))
    elif hi < 60 * lo or 1e-4 < lo < hi < 1e4:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if hi < 60 * lo else (1,)))
        axis.set_major_formatter(lambda value, _: typeset(value))
    else:
        axis.set_major_locator(ticker.LogLocator(numticks=7))
        axis.set_major_formatter(lambda value, _: power_of_ten(round(np.log10(value))))


def marks(ax: Axes, layer: Layer, colours: Normalize) -> list[Artist]:
    """Add the artists of one layer to the axes, and return them."""
    if isinstance(layer, Field):
        levels = colours.inverse(np.linspace(0, 1, _BANDS.N + 1))
        z = np.clip(layer._z, levels[0], levels[-1])
        bands = ax.contourf(layer._x, layer._y, z, levels, colors=_BANDS(range(_BANDS.N)))
        bands.set(rasterized=sum(map(len, bands.get_paths())) > _MOST_VERTICES, **layer._style)
        return [bands]
    if isinstance(layer, Curve):
        return [ax.add_artist(artist) for artist in _curve(ax, layer)]
    across, place = [0, 1], [layer._position] * 2
    line = _line(layer, place, across) if layer._is_vertical else _line(layer, across, place)
    line.set_transform(ax.get_xaxis_transform() if layer._is_vertical else ax.get_yaxis_transform())
    return [ax.add_artist(line)]


def _line(layer: Curve | Guide, x: Any, y: Any) -> Line2D:
    line = Line2D(x, y, label=layer._label, **layer._style)
    line.set_color(to_rgba(line.get_color()))  # "C1" would change with the style in force
    return line


def _curve(ax: Axes, curve: Curve) -> list[Artist]:
    line = _line(curve, curve._x, curve._y)
    drawn = np.isfinite(ax.xaxis.get_transform().transform(curve._x)) & np.isfinite(curve._y)
    x, artists = curve._x[drawn], list[Artist]()
    if curve._reach is not None:
        low, high = _near(ax, curve._reach[:, drawn])
        paint: dict[str, Any] = {"color": line.get_color(), "zorder": line.get_zorder()}
        if curve._kind == "resummed":
            outline = np.r_[np.c_[x, low], np.c_[x, high][::-1]]
            known = outline[~np.isnan(outline[:, 1])]
            artists.append(Polygon(known, closed=False, alpha=0.2, linewidth=0, **paint))
        else:
            bars = list(np.c_[x, low, x, high].reshape(-1, 2, 2))
            artists.append(LineCollection(bars, linewidth=0.9, alpha=line.get_alpha(), **paint))
    if curve._kind != "bars" or not x.size:
        return [*artists, line]
    scale = ax.xaxis.get_transform()  # bars meet halfway, on a log axis too
    at = scale.transform(x)
    gaps = np.diff(at) if x.size > 1 else np.diff(scale.transform(ax.get_xlim())) / 25
    ends = np.r_[at[0] - gaps[0] / 2, at + np.r_[gaps, gaps[-1]][: x.size] / 2]
    edges = scale.inverted().transform(ends)
    heights, foot = _near(ax, curve._y[drawn]), _near(ax, np.zeros(1))[0]
    return [StepPatch(heights, edges, baseline=foot, **_shading(line)), *artists]


def _near(ax: Axes, y: FloatArray) -> FloatArray:
    """Pull in what lies far outside the axes, or below a log scale: no format can fill to there."""
    lo, hi = sorted(map(float, ax.get_ylim()))
    if ax.get_yscale() == "log":
        return np.clip(y, lo / 1e20, hi * 1e20)
    return np.clip(y, lo - 20 * (hi - lo), hi + 20 * (hi - lo))


def _shading(line: Line2D) -> dict[str, Any]:
    return {
        "facecolor": to_rgba(line.get_color(), line.get_alpha() or 0.18),
        "edgecolor": to_rgba(line.get_color(), 0.6),
        "linewidth": line.get_linewidth(),
        "label": line.get_label(),
        "zorder": line.get_zorder(),
    }


def entries(shown: "Panel") -> dict[str, Curve | Guide]:
    """Return the layers that the legend lists, by their labels."""
    return {it._label: it for it in shown._layers if it._label and not isinstance(it, Field)}


def sample(layer: Curve | Guide) -> Artist:
    """Return what stands for a layer in a legend, within 22 by 8 points."""
    line = _line(layer, [1, 11, 21], [4, 4, 4])
    line.set_markevery([1])
    return Rectangle((4, 1), 14, 6, **_shading(line)) if layer._kind == "bars" else line


def legend(parent: Any, listed: dict[str, Curve | Guide], **place: Any) -> Legend | None:
    """Add a legend to axes or to a figure, unless it would be empty."""
    if not listed:
        return None
    box = parent.legend(list(map(sample, listed.values())), ["-"] * len(listed), **place)
    for text, label in zip(box.get_texts(), listed, strict=True):
        text.set(text=label, parse_math=False)  # set late, or a leading _ would hide the entry
    return box


def note(ax: Axes, text: str, above: Artist) -> None:
    """Write a line of text under an artist."""
    if text:
        place: dict[str, Any] = {"xycoords": above, "textcoords": "offset points"}
        ax.annotate(text, (0.5, 0), (0, -3), ha="center", va="top", parse_math=False, **place)
