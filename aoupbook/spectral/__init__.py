"""The exact route: the Hermite recurrence solved at finite persistence time."""

from ._state import StationaryState, solve

__all__ = ["StationaryState", "solve"]
