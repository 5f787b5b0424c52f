"""Panels side by side, as HTML."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files

from ._axes import Axes
from ._layers import Panel
from ._marks import contents

STYLE = " ".join(files(__package__).joinpath("figure.css").read_text("utf-8").split())


class Figure:
    """A still figure, which a notebook shows as its panels two to a row.

    ``alt`` describes it for those who cannot see it; without it the axis labels are used.

    Examples
    --------
    >>> import numpy as np
    >>> from aoupbook.display import Curve, Figure, Panel
    >>> x = np.linspace(-2, 2, 50)
    >>> Figure(Panel(Curve(x, x**4 / 4, "quartic well"), ylabel="φ(x)"))
    <Figure: φ(x) against x>
    """

    def __init__(self, *panels: Panel, alt: str = "") -> None:
        if not panels or not all(isinstance(panel, Panel) for panel in panels):
            raise ValueError("A figure holds one or more Panel objects; unpack a list with *.")
        self._alt = alt or describe(panels)
        self._html = layout(panels, fit_axes([panels]), self._alt, is_still=True)

    def __repr__(self) -> str:
        return f"<Figure: {self._alt}>"

    def _repr_html_(self) -> str:
        return self._html


def describe(panels: Sequence[Panel]) -> str:
    """Return a default alternative text."""
    return "; ".join(f"{p._labels['y'] or 'y'} against {p._labels['x']}" for p in panels)


def fit_axes(frames: Sequence[Sequence[Panel]]) -> list[Axes]:
    """Return axes for each panel that suit it in every frame."""
    size = (440, 290) if len(frames[0]) == 1 else (360, 280)
    return [Axes(versions, *size) for versions in zip(*frames, strict=True)]


def layout(
    panels: Sequence[Panel], all_axes: Sequence[Axes], alt: str, is_still: bool = False
) -> str:
    """Return the HTML of one frame. An explorer refills the elements marked ``data-slot``."""
    slots = [list(map("".join, contents(*pair))) for pair in zip(panels, all_axes, strict=True)]
    legends = {legend for _, _, legend, _ in slots}
    common = legends.pop() if is_still and len(legends) == 1 else ""  # shown once, under all
    parts = []
    for (title, marks, legend, note), axes in zip(slots, all_axes, strict=True):
        legend = "" if common else legend
        parts.append(
            f'<div class="aoup-panel"><div class="aoup-title" data-slot="title">{title}</div>'
            f'{axes.draw(marks)}<div class="aoup-legend" data-slot="legend">{legend}</div>'
            f'<div class="aoup-note" data-slot="note">{note}</div></div>'
        )
    if common:
        parts.append(f'<span class="aoup-legend">{common}</span>')
    return (
        f'<div class="aoup-figure tex2jax_ignore mathjax_ignore" role="img" '
        f'aria-label="{escape(alt)}"><style>{STYLE}</style>{"".join(parts)}</div>'
    )
