"""Figures in the book's style, still or with sliders.

A :class:`Panel` describes one pair of axes. :class:`Figure` shows panels side by side, and
:func:`~aoupbook.explore` puts them under sliders. Both draw SVG that takes the page's colours and
wraps on a narrow screen. Labels are plain text, so write symbols in Unicode: ``"σ/τ²"``.
"""

from ._explorer import explore
from ._figure import Figure
from ._layers import Curve, Field, Guide, Panel

__all__ = ["Curve", "Field", "Figure", "Guide", "Panel", "explore"]
