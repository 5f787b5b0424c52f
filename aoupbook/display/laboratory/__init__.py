"""The model, running live in the page. Python only sets it up: ``widget.js`` does the rest."""

from ._widget import laboratory

__all__ = ["laboratory"]
