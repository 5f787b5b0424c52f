"""What the tests of the exact route share."""

import numpy as np
from scipy.integrate import quad

import aoupbook as ab


def assert_covers(estimate, exact, round_off=1e-13):
    bound = 3 * estimate.error + round_off * np.max(np.abs(exact))
    assert np.all(np.abs(estimate.value - exact) <= bound), (estimate, exact)


def integral(f, lo, hi, **options):
    return quad(f, lo, hi, epsabs=0, epsrel=1e-12, limit=200, **options)[0]


def state_of(entry, **options):
    shape = {"period": entry.get("period"), "walls": tuple(entry.get("walls", (None, None)))}
    bath = {name: entry[name] for name in ("T", "D", "tau")}
    return ab.solve(ab.Potential(entry["potential"], **shape), **bath, **options)
