"""Cut a well into cells, in each of which a Taylor series of φ′ holds every digit."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly, arb_series, ctx

from ..potential import Potential
from ..potential._formula import to_numpy
from ..potential._landscape import relief, window
from ._balls import Formula, cutoff_error, formula, negligible, precision

_MAX_CELLS = 3000
_MAX_BISECTIONS = 300
_EVEN_PROBES = np.linspace(-1, 1, 2001)


class Cell(NamedTuple):
    """An interval, φ′ on it as a polynomial in the local variable t, and how many terms to keep."""

    centre: arb
    radius: arb
    slope: arb_poly
    terms: int

    def local(self, x: arb) -> arb:
        """The variable t, which runs from -1 to 1 across the cell."""
        return (x - self.centre) / self.radius


def cell_at(phi: Formula, centre: arb, radius: arb, terms: int) -> Cell:
    """The cell with this many terms of the Taylor series of φ′."""
    with precision(ctx.prec, terms + 1):
        series = phi(arb_series([centre, radius]))
    return Cell(centre, radius, arb_poly(series.coeffs()).derivative() * (1 / radius), terms)


def exact_window(potential: Potential, height: float) -> tuple[float, float]:
    """Like ``window``, but also where floats overflow or a logarithmic well outruns its search."""
    phi, (lo, hi) = formula(potential.expression), window(potential, height)
    level = phi(arb(window(potential, height / 100)[0])) + 0.98 * height
    while phi(arb(lo)) < level and lo > -1e60:
        lo -= (hi - lo) / 4
    while phi(arb(hi)) < level and hi < 1e60:
        hi += (hi - lo) / 4
    return lo, hi


def cover(potential: Potential, lo: arb, hi: arb, terms: int, order: int) -> list[Cell]:
    """Halve the interval until the Taylor series are good enough for this order in every cell."""
    phi = formula(potential.expression)
    cells: list[Cell] = []
    pending = [(lo, hi)]
    while pending:
        lo, hi = pending.pop()
        centre = ((lo + hi) / 2).mid()
        cell = cell_at(phi, centre, (hi - lo) / 2, terms)
        needed = _terms_needed(cell.slope, terms, order)
        if needed <= terms and _reproduces(cell, potential, phi):
            # The last term carries the error of those cut off, and the recurrence spreads it.
            error = arb_poly([cutoff_error(_size(cell.slope))]).left_shift(needed - 1)
            cells.append(cell._replace(slope=cell.slope.truncate(needed) + error, terms=needed))
        else:
            pending += [(centre, hi), (lo, centre)]
        if len(cells) > _MAX_CELLS or len(pending) > _MAX_BISECTIONS:
            raise ValueError(
                f"expand cannot resolve this well near x = {float(centre):.6g}: it is too rough "
                "or too shallow there for a series. Use solve or simulate."
            )
    return cells


def _terms_needed(slope: arb_poly, terms: int, order: int) -> int:
    """Each order multiplies by φ′², and its two derivatives use up the last two terms."""
    spare = 2 * order + 4

    def length(series: arb_poly) -> int:
        limit = _size(series) * negligible()
        tails = accumulate(c.abs_upper() for c in reversed(series.coeffs()))
        return sum(not tail <= limit for tail in tails)

    if not _size(slope).is_finite() or length(slope) + spare > terms:
        return terms + 1
    power = slope
    for _ in range((2 * order).bit_length()):
        power = (power * power).truncate(terms)
    return max(length(slope), length(power), terms // 3) + spare


def _reproduces(cell: Cell, potential: Potential, phi: Formula) -> bool:
    """Whether the series gives φ throughout: seen from the centre, a narrow bump is invisible."""
    rise = cell.slope.integral() * cell.radius
    base = phi(cell.centre)
    centre, radius, (grid, _) = float(cell.centre), float(cell.radius), relief(potential)
    probes = np.r_[_EVEN_PROBES, (grid[np.abs(grid - centre) < radius] - centre) / radius]
    with np.errstate(all="ignore"):
        values = to_numpy(potential.expression)(centre + radius * probes)
        series = np.polyval([float(c) for c in rise.coeffs()[::-1]], probes)
        suspect = probes[np.nan_to_num(np.abs(values - float(base) - series)).argmax()]
    return not any(
        abs(phi(cell.centre + cell.radius * t) - base - rise(t)) > _size(rise) * negligible()
        for t in map(arb, (-1, 1, suspect))
    )


def _size(series: arb_poly) -> arb:
    return sum((c.abs_upper() for c in series.coeffs()), arb(0)).abs_upper()
