"""Potentials: reading them, and the one survey of their landscape that all routes share."""

from ._potential import Formula, Potential, as_observable, as_potential, require_smooth

__all__ = ["Formula", "Potential", "as_observable", "as_potential", "require_smooth"]
