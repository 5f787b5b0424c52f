"""The series in the persistence time, and its resummation."""

from ._expansion import Expansion, expand
from ._series import Series

__all__ = ["Expansion", "Series", "expand"]
