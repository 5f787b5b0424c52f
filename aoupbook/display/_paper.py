"""Panels on one matplotlib figure, for files and for print. Long text wraps, as in a page."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy
from numpy import array_split

from . import _drawing
from ._layers import Curve, Guide
from ._panel import Panel

_LETTER_INCHES = 0.53 * _drawing.FONT_POINTS / 72
_LINE_INCHES = 1.45 * _drawing.FONT_POINTS / 72
_SAMPLE_LETTERS = 7  # the room for a legend's sample and the gaps around it
_LABEL_POINTS = 26  # the room for the ticks and the label under the axes


def compose(panels: Sequence[Panel], frames: Sequence[Sequence[Panel]], footer: str) -> Figure:
    """Lay the panels out two to a row, on axes that fit them in all the frames."""
    width, height = _drawing.panel_inches(len(panels))
    columns, rows = min(len(panels), 2), math.ceil(len(panels) / 2)
    letters = int((width - 0.35) / _LETTER_INCHES)
    figure, shared = Figure(), shares_legend(panels)
    lines = []
    for number, (panel, *versions) in enumerate(zip(panels, *frames, strict=True)):
        ax = figure.add_subplot(rows, columns, number + 1)
        _drawing.panel(ax, panel, versions)
        title, note = _wrap(panel._title, int(0.8 * letters)), _wrap(panel._note, letters)
        ax.title.set_text("\n".join(title))
        below = offset_copy(ax.transAxes, figure, y=-_LABEL_POINTS, units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        legend, used = _legend(ax, {} if shared else _drawing.entries(panel), letters, place)
        _drawing.note(ax, "\n".join(note), legend or ax.xaxis.label)
        lines.append(len(title) + used + len(note))

    letters = int(columns * width / _LETTER_INCHES)
    ending = _wrap(footer, letters)
    if ending:
        figure.text(0.5, 0.01, "\n".join(ending), ha="center", va="bottom", parse_math=False)
    above = offset_copy(figure.transFigure, figure, y=len(ending) * _LINE_INCHES)
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 0), "bbox_transform": above}
    _, used = _legend(figure, _drawing.entries(panels[0]) if shared else {}, letters, place)
    foot = (len(ending) + used + 0.3) * _LINE_INCHES
    text_lines = sum(max(lines[first : first + 2]) for first in range(0, len(lines), 2))
    total = rows * height + text_lines * _LINE_INCHES + foot
    figure.set_size_inches(columns * width, total)
    figure.set_layout_engine(
        "constrained", wspace=0.05, rect=(0, foot / total, 1, 1 - foot / total)
    )
    return figure


def shares_legend(panels: Sequence[Panel]) -> bool:
    """Tell whether several panels all have one legend, which is then shown once, under all."""
    legends = {
        repr([(label, it._kind == "bars", it._style) for label, it in entries.items()])
        for entries in map(_drawing.entries, panels)
    }
    return len(legends) == 1 < len(panels)


def _wrap(text: str, letters: int) -> list[str]:
    return [line for part in text.splitlines() for line in textwrap.wrap(part, letters)]


def _legend(
    parent: Any, entries: dict[str, Curve | Guide], letters: int, place: dict[str, Any]
) -> tuple[Any, int]:
    """Add a legend with as many columns as fit. Return it, and the lines that it takes."""
    wrapped = {"\n".join(_wrap(k, letters - _SAMPLE_LETTERS)): v for k, v in entries.items()}
    widths = [len(label) + _SAMPLE_LETTERS for label in entries]
    counts = range(1, len(widths) + 1)
    columns = max(
        (n for n in counts if sum(map(max, array_split(widths, n))) <= letters), default=1
    )
    spacing = {"columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3, "borderaxespad": 0}
    legend = _drawing.legend(parent, wrapped, ncols=columns, handlelength=2.4, **spacing, **place)
    return legend, math.ceil(sum(1 + label.count("\n") for label in wrapped) / columns)
