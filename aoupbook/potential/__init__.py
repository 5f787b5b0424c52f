"""Potentials: reading them, and the one survey of their landscape that all routes share."""

from ._potential import Potential, as_observable, as_potential, require_smooth
from ._reading import Formula

__all__ = ["Formula", "Potential", "as_observable", "as_potential", "require_smooth"]
