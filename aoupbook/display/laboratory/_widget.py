"""The widget, and the still picture that stands in for it."""

import re
import warnings
from importlib.resources import files

import anywidget
import numpy as np
import traitlets

from ... import _checks
from ..._checks import Number
from ...estimate import AccuracyWarning
from ...potential import Formula, Potential, as_potential
from ...spectral import solve
from .. import Curve, Figure, Guide, Panel
from .._figure import WithStill
from ._waves import nearest_ring

# As in setting.js.
RANGES = {"L": (0.1, 100), "T": (0.03, 10), "D": (0, 4), "tau": (0.001, 10), "F": (-2, 2)}
_SMALLEST_CURRENT = 1e-8  # as in readout.js
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+)";$', re.MULTILINE)


def script(name: str, included: set[str]) -> str:
    """Return a module with its imports written out in place, since a widget is a single text."""
    if name in included:
        return ""
    included.add(name)
    source = files(__package__).joinpath(name).read_text("utf-8")
    return _IMPORT.sub(lambda found: script(found[1], included), source)


# WithStill replaces the way in which a widget shows itself.
class _Laboratory(WithStill, anywidget.AnyWidget):  # type: ignore[misc]
    _esm = script("widget.js", set())
    _css = files(__package__).joinpath("laboratory.css").read_text("utf-8")
    solver = traitlets.Unicode(script("worker.js", set()).replace("\nexport ", "\n")).tag(sync=True)
    setting = traitlets.Dict().tag(sync=True)
    compact = traitlets.Bool().tag(sync=True)
    note = traitlets.Unicode().tag(sync=True)
    _potential: Potential

    def _still(self) -> Figure:
        L, T, D, tau = (self.setting[name] for name in ("L", "T", "D", "tau"))
        phi, x = self._potential, np.linspace(-L / 2, L / 2, 241)
        state = solve(phi, T=T, D=D, tau=tau, tol=1e-4)
        curves = [] if phi.tilt else [Curve(x, phi.boltzmann(x, T + D), "Boltzmann", "reference")]
        curves.append(Curve(x, state.density(x), "exact"))
        J = float(state.current())
        current = f"current J = {J:.3g}".replace("-", "−") if abs(J) > _SMALLEST_CURRENT else ""
        return Figure(
            Panel(Curve(x, phi(x), kind="line", colour="ink"), title="(a)", ylabel="potential φ"),
            Panel(Guide(y=0), *curves, title="(b)", ylabel="density P", note=current),
            alt="A potential, and the exact density of an active particle in it",
        )._shown_at(f"T = {T:g}, D = {D:g}, τ = {tau:g}")


def laboratory(
    potential: Potential | Formula = "sin(pi*x/2) + sin(pi*x)",
    *,
    T: Number = 1,
    D: Number = 1,
    tau: Number = 0.3,
    compact: bool = False,
) -> anywidget.AnyWidget:
    r"""Return a widget in which particles move on a potential shaped by hand.

    The browser simulates 2000 particles, and solves for their exact density
    and current; it needs no kernel. The widget shows the Python for whatever
    is on screen. In print it is a still picture.

    Parameters
    ----------
    potential
        A ring, :math:`\phi(x + L) = \phi(x) - FL`, with :math:`L` from 0.1
        to 100 and :math:`|F| \le 2`. The default is the paper's ratchet.
    T, D, tau
        Where the sliders start: T from 0.03 to 10, D from 0 to 4, and tau
        from 0.001 to 10.
    compact
        Show only the picture, and the sliders for T and tau.

    Warns
    -----
    AccuracyWarning
        If the potential is not a sum of 24 harmonics. A kink or a table is
        then smoothed, and a well is closed into a ring, 8(T + D) above its
        floor. The widget says so too, and by how much.

    Raises
    ------
    ValueError
        For walls, for a value outside its range, and for a potential that
        24 harmonics miss by more than (T + D)/5.

    Examples
    --------
    >>> import aoupbook as ab
    >>> lab = ab.laboratory("sin(x) + sin(2x)/4 - x/10", T=0.5, D=2, tau=1)
    """
    phi = as_potential(potential)
    setting = {name: _in_range(name, value) for name, value in {"T": T, "D": D, "tau": tau}.items()}
    waves, period, note = nearest_ring(phi, setting["T"] + setting["D"])
    setting |= {"L": _in_range("L", period), "F": _in_range("F", phi.tilt)}
    if note:
        warnings.warn(f"{note} For the potential itself, use solve.", AccuracyWarning, stacklevel=2)
    widget = _Laboratory(setting={**setting, "waves": waves}, compact=bool(compact), note=note)
    widget._potential = phi
    return widget


def _in_range(name: str, value: Number) -> float:
    number, (low, high) = _checks.real(name, value), RANGES[name]
    if not low <= number <= high:
        called = {"L": "a period L", "F": "a tilt F"}.get(name, name)
        raise ValueError(
            f"The laboratory takes {called} from {low:g} to {high:g}, not {number:g}. "
            "Choose a value in that range, or use solve."
        )
    return number
