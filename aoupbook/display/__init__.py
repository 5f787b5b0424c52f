"""Figures in the book's style, still or with sliders.

A :class:`Panel` describes one pair of axes. :class:`Figure` shows panels side by side, and
:func:`~aoupbook.explore` puts them under sliders. Matplotlib draws both: in a page they take its
colours and wrap on a narrow screen, and :meth:`Figure.savefig` writes a file. Labels are plain
text, so write symbols in Unicode: ``"σ/τ²"``. For the same look in plain matplotlib, call
``plt.style.use("aoupbook.display.book")``.
"""

from ._explorer import explore
from ._figure import Figure
from ._layers import Curve, Field, Guide
from ._panel import Panel

__all__ = ["Curve", "Field", "Figure", "Guide", "Panel", "explore"]
