import pickle

import numpy as np
import pytest

import aoupbook as ab
from aoupbook.potential._spline import Spline

from_table = ab.Potential.from_table
X = np.linspace(-3, 3, 301)
BETWEEN = np.linspace(-3, 3, 1234)


def well(x):
    return x**4 / 4 - x**2 + np.sin(3 * x)


def pieces(potential):
    return potential.expression.atoms(Spline).pop().knots.size - 1


def test_a_fine_table_has_the_value_force_and_curvature_of_its_formula():
    table, formula = from_table(X, well(X)), ab.Potential(well)
    assert table.walls == (-3, 3)
    for order, error in enumerate([1e-8, 1e-6, 1e-4]):
        expected = formula.derivative(BETWEEN, order)
        assert table.derivative(BETWEEN, order) == pytest.approx(expected, abs=error)


def test_a_table_is_known_by_its_content():
    table, order = from_table(X, well(X)), np.random.default_rng(0).permutation(X.size)
    assert from_table(X[order].tolist(), well(X)[order].tolist()) == table
    assert {from_table(X[::-1], well(X)[::-1]), pickle.loads(pickle.dumps(table))} == {table}
    assert str(from_table(X, well(X) + 1e-6 * X)) != str(table)


@pytest.mark.parametrize("rows", [4, 5, 6, 7, 40])
def test_a_short_uneven_table_is_interpolated(rows):
    x = np.linspace(1, 2, rows) ** 2
    assert from_table(x, np.cos(x))(x) == pytest.approx(np.cos(x), abs=1e-10)


@pytest.mark.parametrize("endpoint", [True, False])
def test_a_ring_with_or_without_its_last_row(endpoint):
    x = np.linspace(-np.pi, np.pi, 100, endpoint=endpoint)
    level = from_table(x, np.sin(x) + np.cos(2 * x), period=2 * np.pi)
    tilted, far = ab.Potential(lambda x: level(x) - 0.2 * x), 5 * BETWEEN
    assert (level.period, level.walls, tilted.tilt) == (2 * np.pi, (None, None), 0.2)
    assert tilted(far) == pytest.approx(np.sin(far) + np.cos(2 * far) - 0.2 * far, abs=1e-8)
    with pytest.raises(ValueError, match=r"jump.*seam.*tilt"):
        from_table(x, np.sin(x) - 0.02 * x, period=2 * np.pi)
    for wrong in (6, 12):
        with pytest.raises(ValueError, match="not one period"):
            from_table(x, np.sin(x), period=wrong)


def test_smoothing_removes_noise_and_says_how_much():
    noisy = well(X) + np.random.default_rng(1).normal(0, 0.05, X.size)
    raw, smooth = from_table(X, noisy), from_table(X, noisy, smoothing=0.05)
    assert np.std(smooth(X) - well(X)) < 0.02 < 0.04 < np.std(raw(X) - well(X))
    residual = np.sqrt(np.mean((smooth(X) - noisy) ** 2))
    assert f"smoothed table of 301 rows, rms residual {residual:.2g}" in repr(smooth)


def test_a_histogram_with_an_error_for_each_bin():
    counts, edges = np.histogram(np.random.default_rng(2).normal(size=200_000), 80, (-6, 6))
    x, keep = (edges[1:] + edges[:-1]) / 2, counts > 0
    with np.errstate(divide="ignore"):
        energy = -np.log(counts)
    with pytest.raises(ValueError, match=r"inf in row 0.*empty bin"):
        from_table(x, energy)
    fitted = from_table(x[keep], energy[keep], smoothing=counts[keep] ** -0.5)
    assert fitted.derivative([-2, 0, 1]) == pytest.approx([-2, 0, 1], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("digits", "error"), [(16, 1e-9), (6, 1e-6)])
def test_a_million_rows_give_few_pieces(digits, error):
    x = np.linspace(-3, 3, 10**6)
    table = from_table(x, np.round(well(x), digits))
    assert pieces(table) < 300
    assert table(BETWEEN) == pytest.approx(well(BETWEEN), abs=error)


def test_a_long_table_keeps_a_narrow_feature():
    x = np.linspace(-3, 3, 50_001)
    energy = x**2 - 5 * np.exp(-(((x - 1) / 0.002) ** 2))
    assert from_table(x, energy)(x) == pytest.approx(energy, abs=1e-4)


def test_a_doubtful_fit_warns():
    x = np.linspace(0.5, 6.5, 50)
    with pytest.warns(ab.AccuracyWarning, match="below the lowest row"):
        from_table(x, x**-12 - x**-6)
    with pytest.warns(ab.AccuracyWarning, match="smoothing="):
        from_table(BETWEEN, BETWEEN**2 + np.random.default_rng(3).normal(0, 0.1, BETWEEN.size))


@pytest.mark.parametrize(
    ("x", "energy", "smoothing", "cause"),
    [
        ([0, 1, 2], [1, 0, 1], None, "too few"),
        ([0, 1, 2, 3], [1, 0, 1], None, "4 rows and energy has 3"),
        ([0, 1, 2, 1], [1, 0, 1, 0], None, "x = 1 is repeated, in rows 1 and 3"),
        ([0, 1, np.nan, 3], [1, 0, 1, 4], None, "x is nan in row 2"),
        ([0, 1, 2, 3], [1, None, 1, 4], None, "energy is None in row 1"),
        ([0, 1, 2, 3], np.ma.masked_equal([1, 0, 1, 4], 4), None, "row 3"),
        (np.eye(4), np.eye(4), None, "one column"),
        ([0, 1, 2, 3], [1, 0, 1, 4], -1, "standard error"),
        ([0, 1, 2, 3], [1, 0, 1, 4], True, "standard error"),
    ],
)
def test_refusals(x, energy, smoothing, cause):
    with pytest.raises(ValueError, match=cause):
        from_table(x, energy, smoothing=smoothing)


def test_a_table_is_never_extrapolated():
    table = from_table(X, well(X))
    assert table(3.1) == np.inf
    assert ab.Potential(table, walls=(0, 1)).walls == (0, 1)
    with pytest.raises(ValueError, match="table ends"):
        ab.Potential(table, walls=(0, 4))
    with pytest.raises(ValueError, match="pass the Potential itself"):
        ab.Potential(str(table))
