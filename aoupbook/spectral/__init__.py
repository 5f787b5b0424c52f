"""The exact route: the Hermite recurrence solved at finite persistence time."""

from ._solve import solve
from ._state import StationaryState

__all__ = ["StationaryState", "solve"]
