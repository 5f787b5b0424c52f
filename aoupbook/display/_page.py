"""Panels in a web page: matplotlib's SVG, in the page's colours, with text around it that wraps."""

import io
import re
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import Any

from matplotlib.artist import Artist
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure

from . import _drawing
from ._layers import Curve, Field, Guide, Layer
from ._panel import Panel
from ._paper import shares_legend

STYLE = " ".join(files(__package__).joinpath("figure.css").read_text("utf-8").split())
_EXTRA_DIGITS = re.compile(r"(\.\d\d)\d+")
_IMAGE_DPI = 200
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])


class Page:
    """Draws each panel's axes once, and then only the marks of each frame."""

    def __init__(self, frames: Sequence[Sequence[Panel]]) -> None:
        self._samples: dict[str, str] = {}
        self._plots = []
        self._marks: dict[tuple[int, Layer], str] = {}
        with _drawing.book_style():
            for versions in zip(*frames, strict=True):
                figure = Figure(_drawing.panel_inches(len(frames[0])), dpi=72, facecolor="none")
                ax = figure.add_subplot(facecolor="none")
                colours = _drawing.axes(ax, versions)
                backdrop = _svg([figure], figure)
                ax.set_autoscale_on(False)
                self._plots.append((figure, colours, backdrop))
            for frame in frames:
                for number, panel in enumerate(frame):
                    for layer in panel._layers:
                        self._draw(number, layer)

    def _draw(self, number: int, layer: Layer) -> None:
        if (number, layer) in self._marks:
            return
        figure, colours, _ = self._plots[number]
        artists = _drawing.marks(figure.axes[0], layer, colours)
        self._marks[number, layer] = _svg(artists, figure)
        for artist in artists:
            artist.remove()
        if layer._label and not isinstance(layer, Field) and _look(layer) not in self._samples:
            self._samples[_look(layer)] = _svg([_drawing.sample(layer)], figure)

    def slots(self, panels: Sequence[Panel]) -> list[list[str]]:
        """Return the pieces that change with the frame: each title, marks, legend and note."""
        slots = []
        for number, panel in enumerate(panels):
            height = 72 * _drawing.panel_inches(len(panels))[1]
            layers = sorted(panel._layers, key=lambda layer: layer._style.get("zorder", 2))
            legend = [
                f'<span><svg viewBox="0 {height - 8:g} 22 8">{self._samples[_look(layer)]}</svg>'
                f"{escape(label)}</span>"
                for label, layer in _drawing.entries(panel).items()
            ]
            marks = [self._marks[number, layer] for layer in layers]
            slots += [[escape(panel._title)], marks, legend, [escape(panel._note)]]
        return slots

    def html(self, panels: Sequence[Panel], alt: str, is_still: bool = False) -> str:
        """Return one frame. An explorer refills the elements that are marked ``data-slot``."""
        slots, shared = list(map("".join, self.slots(panels))), is_still and shares_legend(panels)
        width, height = _drawing.panel_inches(len(panels))
        parts = []
        for number, (_, _, backdrop) in enumerate(self._plots):
            title, marks, legend, note = slots[4 * number : 4 * number + 4]
            parts.append(
                f'<div class="aoup-panel"><div class="aoup-title" data-slot="title">{title}</div>'
                f'<svg class="aoup-axes" viewBox="0 0 {72 * width:g} {72 * height:g}">{backdrop}'
                f'<g data-slot="marks">{marks}</g></svg>'
                f'<div class="aoup-legend" data-slot="legend">{"" if shared else legend}</div>'
                f'<div class="aoup-note" data-slot="note">{note}</div></div>'
            )
        if shared:
            parts.append(f'<span class="aoup-legend">{slots[2]}</span>')
        return framed("".join(parts), alt)


def _svg(artists: Sequence[Artist], figure: Figure) -> str:
    text, (width, height) = io.StringIO(), figure.get_size_inches()
    vector = RendererSVG(72 * width, 72 * height, text, image_dpi=_IMAGE_DPI, metadata=_NO_METADATA)
    renderer: Any = MixedModeRenderer(figure, width, height, _IMAGE_DPI, vector)
    for artist in artists:
        artist.draw(renderer)
    if artists[-1].get_rasterized():
        renderer.stop_rasterizing()
    vector.finalize()
    return inline(text.getvalue())


def _look(layer: Curve | Guide) -> str:
    return f"{layer._kind} {layer._style}"


def framed(content: str, alt: str) -> str:
    """Wrap drawings as one image, with its description and its style sheet."""
    return (
        f'<div class="aoup-figure tex2jax_ignore mathjax_ignore" role="img" '
        f'aria-label="{escape(alt)}"><style>{STYLE}</style>{content}</div>'
    )


def inline(svg: str) -> str:
    """Return the inside of an SVG file by matplotlib, made short and fit to stand in a page."""
    inside = svg[svg.index("</style>") + len("</style>") : svg.rindex("</svg>")]
    # Matplotlib escapes < in text, so only tags are rewritten, never a label.
    tags_and_labels = re.split(r"(?<=>)([^<]*)(?=</(?:text|tspan)>)", "<defs>" + inside)
    tags_and_labels[::2] = map(_shorten, tags_and_labels[::2])
    return "".join(tags_and_labels)


def _shorten(tags: str) -> str:
    tags = re.sub(r"\s+", " ", tags).replace("> <", "><").replace("xlink:href", "href")
    tags = re.sub(r'(?<=<g) id="[^"]*"|<defs></defs>|<!--.*?-->', "", tags)
    tags = re.sub(r' [dxy]="[^"]*"', lambda points: _EXTRA_DIGITS.sub(r"\1", points[0]), tags)
    return re.sub(r"(?<=: )#([0-9a-f]{2})\1\1\b", _grey, tags)


def _grey(match: re.Match[str]) -> str:
    """Write a grey as a mixture of the page's ink and paper, so that it follows dark mode."""
    ink = round(100 - int(match[1], 16) / 2.55)
    return "currentColor" if ink == 100 else f"color-mix(in srgb,currentColor {ink}%,var(--paper))"
