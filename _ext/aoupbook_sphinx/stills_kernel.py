"""Runs in a chapter's kernel: every figure becomes one output with the forms that the book needs.

These are SVG for the page, PDF for print, and PDF and PNG to download.
"""

import base64
import io
import re
from typing import Any

import matplotlib.figure
from IPython.core.getipython import get_ipython
from IPython.display import display

from aoupbook.display import Figure, Panel
from aoupbook.display._drawing import book_style
from aoupbook.display._figure import WithStill
from aoupbook.display._page import framed, inline

# Pixels to a point of a pyplot figure. Below the least, it scrolls instead of shrinking.
LEAST_SCALE, USUAL_SCALE = 0.8, 1.5


def _save(drawing: matplotlib.figure.Figure, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    drawing.savefig(file, format=kind, **options)
    drawing.set_layout_engine("none")  # the next format need not be laid out again
    return file.getvalue()


def _files(drawing: matplotlib.figure.Figure, **options: Any) -> dict[str, str]:
    return {
        mime: base64.b64encode(_save(drawing, mime.split("/")[1], dpi=250, **options)).decode()
        for mime in ("application/pdf", "image/png")
    }


def _forms(figure: Figure) -> dict[str, str]:
    with book_style():
        files = _files(figure.to_matplotlib())
    return {"text/plain": repr(figure), "text/html": figure._html(), **files}


def _show_pyplot(drawing: matplotlib.figure.Figure) -> None:
    files = _files(drawing, bbox_inches="tight", pad_inches=0.04)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        svg = _save(drawing, "svg", dpi=250, bbox_inches="tight", pad_inches=0.04).decode()
    box = re.findall(r'viewBox="([^"]*)"', svg)[0]
    points = float(box.split()[2])
    size = f"min-width: {LEAST_SCALE * points:.0f}px; max-width: {USUAL_SCALE * points:.0f}px"
    html = (
        f'<div class="aoup-pyplot">'
        f'<svg class="aoup-axes" viewBox="{box}" style="{size}">{inline(svg)}</svg></div>'
    )
    display({"text/plain": repr(drawing), "text/html": framed(html, ""), **files}, raw=True)


if (shell := get_ipython()) and shell.display_formatter:
    show = shell.display_formatter.ipython_display_formatter.for_type
    show(matplotlib.figure.Figure, _show_pyplot)
    show(Figure, lambda figure: display(_forms(figure), raw=True))
    show(Panel, lambda panel: display(Figure(panel)))
    show(WithStill, lambda widget: display(_forms(widget._still()) | widget._view(), raw=True))
