"""A still figure, and the forms in which notebooks, pages and files take it."""

import base64
import io
from collections.abc import Sequence
from functools import cached_property
from html import escape
from typing import Any

import matplotlib.figure
from IPython.display import display

from ._drawing import book_style
from ._page import Page
from ._panel import Panel
from ._paper import compose

_NOTEBOOK_DPI, _SCREEN_DPI = 200, 125


class Figure:
    """A still figure, which shows its panels two to a row.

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
        labels = (f"{p._labels['y'] or 'y'} against {p._labels['x']}" for p in panels)
        self._panels, self._alt, self._footer = panels, alt or "; ".join(labels), ""
        self._frames: Sequence[Sequence[Panel]] = [panels]  # all that the axes must fit

    def to_matplotlib(self) -> matplotlib.figure.Figure:
        """Return a new matplotlib figure to edit, at most 15 cm wide. Pyplot does not hold it.

        Examples
        --------
        >>> from aoupbook.display import Curve
        >>> drawing = Figure(Panel(Curve([0, 1], [0, 2]))).to_matplotlib()
        >>> drawing.axes[0].set_ylim(0, 3)
        (0.0, 3.0)
        """
        with book_style():
            return compose(self._panels, self._frames, self._footer)

    def savefig(self, fname: Any, **options: Any) -> None:
        """Write a file, such as ``"a.pdf"`` or ``"a.png"``, with the options of matplotlib's."""
        with book_style():
            self.to_matplotlib().savefig(fname, **options)

    def __repr__(self) -> str:
        return f"<Figure: {self._alt}>"

    def _shown_at(self, setting: str) -> "Figure":
        """Make this the still of a widget, with the widget's values stated under it."""
        self._footer = f"Shown at {setting}."
        return self

    @cached_property
    def _page(self) -> Page:
        return Page(self._frames)

    def _html(self, picture: str = "") -> str:
        html = self._page.html(self._panels, self._alt, is_still=True)
        html += f'<p class="aoup-setting">{escape(self._footer)}</p>' if self._footer else ""
        if picture:
            # An untrusted notebook drops SVG and style sheets. The picture then shows instead.
            html = f'<div class="aoup-trusted" style="display: none">{html}</div>{picture}'
        kind = "aoup-still" if self._footer else "aoup-plain"
        return f'<div class="{kind} tex2jax_ignore mathjax_ignore">{html}</div>'

    @cached_property
    def _bundle(self) -> tuple[dict[str, Any], dict[str, Any]]:
        file = io.BytesIO()
        with book_style():
            drawing = self.to_matplotlib()
            drawing.savefig(file, format="png", dpi=_NOTEBOOK_DPI)
        png, width = base64.b64encode(file.getvalue()).decode(), drawing.get_figwidth()
        picture = (
            f'<img class="aoup-picture" alt="{escape(self._alt)}" '
            f'width="{width * _SCREEN_DPI:.0f}" src="data:image/png;base64,{png}"/>'
        )
        forms = {"text/plain": repr(self), "text/html": self._html(picture), "image/png": png}
        return forms, {"image/png": {"width": round(width * _SCREEN_DPI)}}

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        return dict(self._bundle[0]), dict(self._bundle[1])

    def _repr_html_(self) -> str:
        return self._bundle[0]["text/html"]


class WithStill:
    """A base for a widget that leaves a figure behind wherever widgets do not run.

    The widget's view takes the class ``aoup-live`` once it has drawn, and that hides the still.
    """

    model_id: str

    def _still(self) -> Figure:
        raise NotImplementedError

    def _view(self) -> dict[str, Any]:
        view = {"version_major": 2, "version_minor": 0, "model_id": self.model_id}
        return {"application/vnd.jupyter.widget-view+json": view}

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Give one output, to a front end that does not run IPython's display."""
        return self._still()._bundle[0] | self._view()

    def _ipython_display_(self) -> None:
        # Two outputs, since a reopened notebook shows a dead widget in place of its other forms.
        display(self._view() | {"text/plain": "Run this cell to use its controls."}, raw=True)
        display(self._still())
