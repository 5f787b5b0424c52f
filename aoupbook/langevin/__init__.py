"""The simulation route: the paper's Heun-Gillespie scheme, on blocks of particles."""

from ._paths import Paths, sample_paths
from ._simulate import simulate
from ._simulation import Simulation

__all__ = ["Paths", "Simulation", "sample_paths", "simulate"]
