"""An active Ornstein-Uhlenbeck particle in a thermal bath, by three independent routes.

:func:`expand` (a series in the persistence time), :func:`solve` (the exact stationary state) and
:func:`simulate` (trajectories) each answer the same four questions: ``density(x)``, ``mean(f)``,
``current()`` and ``entropy_production()``. The names in ``__all__`` are the public interface.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from . import display, symbolic
    from .display import explore
    from .display.laboratory import laboratory
    from .estimate import AccuracyWarning, Estimate
    from .langevin import Paths, Simulation, sample_paths, simulate
    from .perturbation import Expansion, Series, expand
    from .potential import Potential
    from .spectral import StationaryState, solve

__all__ = [
    "AccuracyWarning",
    "Estimate",
    "Expansion",
    "Paths",
    "Potential",
    "Series",
    "Simulation",
    "StationaryState",
    "display",
    "expand",
    "explore",
    "laboratory",
    "sample_paths",
    "simulate",
    "solve",
    "symbolic",
]

# Each name loads on first use, so that nobody waits for numba or matplotlib without needing them.
_HOMES = {
    "display": ("explore",),
    "display.laboratory": ("laboratory",),
    "estimate": ("AccuracyWarning", "Estimate"),
    "langevin": ("Paths", "Simulation", "sample_paths", "simulate"),
    "perturbation": ("Expansion", "Series", "expand"),
    "potential": ("Potential",),
    "spectral": ("StationaryState", "solve"),
    "symbolic": (),
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name == home or name in names:
                module = _import_module(f"{__name__}.{home}")
                return module if name == home else getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
