"""The random numbers: the generator's bits, and the moments, tails and independence of normals."""

import numba
import numpy as np
import pytest
from scipy import stats

import aoupbook as ab
from aoupbook.langevin._ensemble import Job, advance, release
from aoupbook.langevin._model import Model
from aoupbook.langevin._noise import (
    BATCH,
    BITS,
    LANES,
    NOISE,
    STREAMS,
    TURNS,
    draw,
    normal_pair,
    squared_radius,
)


@numba.njit
def fill(generators, bits, noise, out):
    for batch in range(len(out)):
        draw(generators, bits, noise, BATCH)
        for k in range(BATCH * LANES):
            out[batch, 0, k], out[batch, 1, k] = noise.first[k], noise.second[k]


@numba.njit
def transform(radial, angular, out):
    for k in range(len(out)):
        out[k, 0], out[k, 1] = normal_pair(
            squared_radius(radial[k], angular[k]), radial[k], angular[k]
        )


def generators(seed):
    return np.random.default_rng(seed).integers(2**64, size=(4, STREAMS), dtype=np.uint64)


def pairs(radial, angular):
    out = np.empty((len(radial), 2))
    transform(np.asarray(radial, np.int32), np.asarray(angular, np.int32), out)
    return out


def kicks(seed):
    """The steps of free thermal particles, which are the noise itself, as (steps, particles)."""
    flat = ab.Potential("0", period=1)
    settings = {"time": 2000, "dt": 1, "samples": 2001, "particles": 128, "start": 0}
    with pytest.warns(ab.AccuracyWarning, match="dt"):
        return np.diff(ab.sample_paths(flat, T=0.5, D=0, tau=1, seed=seed, **settings).x, axis=0)


@pytest.fixture(scope="module")
def normals():
    out = np.empty((8000, 2, BATCH * LANES), np.float32)
    fill(generators(0), np.zeros(1, BITS)[0], np.zeros(1, NOISE)[0], out)
    return out.swapaxes(0, 1).reshape(2, -1).astype(float)


def test_bits_are_xoshiro256_plus_plus():
    def rotate(word, places):
        return (word << places | word >> 64 - places) % 2**64

    state, bits = generators(1), np.zeros(1, BITS)[0]
    s, expected = [int(word) for word in state[:, 5]], []
    for _ in range(BATCH * TURNS):
        expected.append((rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64)
        shifted = (s[1] << 17) % 2**64
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotate(s[3], 45)
    fill(state, bits, np.zeros(1, NOISE)[0], np.empty((1, 2, BATCH * LANES), np.float32))
    assert bits["words"][:, 5::STREAMS].T.ravel().tolist() == expected


def test_box_muller_is_accurate_from_the_centre_to_the_last_tail():
    rng = np.random.default_rng(0)
    radial = np.r_[0, 2**31 - 1, np.exp(rng.uniform(0, np.log(2**31 - 1), 200_000))].astype(int)
    angular = np.r_[0, 511, rng.integers(-(2**31), 2**31, 200_000)]
    found = pairs(radial, angular)
    square = -2 * np.log((radial * 512 + angular % 512 + 0.5) / 2**40)
    assert np.abs((found**2).sum(axis=1) - square).max() < 2e-4
    assert np.allclose((found**2).sum(axis=1), square, rtol=5e-6, atol=5e-7)
    angle = np.arctan2(found[2:, 1], found[2:, 0])
    assert np.abs(angle - angular[2:] * np.pi / 2**32).max() < 3e-6
    assert found[0, 0] == pytest.approx(7.54, abs=0.01)
    assert np.array_equal(pairs(radial - 2**31, angular), -found)


@pytest.mark.parametrize("degree", range(1, 7))
@pytest.mark.slow
def test_moments(normals, degree):
    def score(z):  # Hermite polynomials have mean 0 and variance degree!
        values = np.polynomial.hermite_e.hermeval(z, [0] * degree + [1])
        return abs(values.mean()) * np.sqrt(z.size / np.prod(range(1, degree + 1)))

    assert max(map(score, normals)) < 4
    if degree == 2:
        assert score(1.002 * normals[0]) > 4


@pytest.mark.parametrize("level", [1, 3, 4, 4.5])
def test_tails(normals, level):
    expected = normals.size * stats.norm.sf(level)
    for count in ((normals > level).sum(), (normals < -level).sum()):
        assert abs(count - expected) < 4 * np.sqrt(expected)


@pytest.mark.slow
def test_the_two_normals_of_a_step_are_independent(normals):
    for first, second in (normals, np.abs(normals), normals**2):
        assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(first.size)


@pytest.mark.parametrize("feature", [np.positive, np.square])
@pytest.mark.slow
def test_lanes_steps_and_seeds_are_independent(feature):
    def largest_score(columns):
        correlations = np.corrcoef(feature(columns).T)[np.triu_indices(columns.shape[1], 1)]
        return np.abs(correlations).max() * np.sqrt(len(columns))

    one, other = kicks(0), kicks(1)
    assert largest_score(np.c_[one[1:], one[:-1], other[1:]]) < 5.5
    assert largest_score(np.c_[one, kicks(0)]) > 40


def test_shared_normals_are_gaussian_and_uncorrelated():
    job = Job(Model(ab.Potential("0", period=1e4), 0.5, 0, 1), 1, 1, shares_noise=True)
    state, x = release(job, np.full(LANES, 5e3), np.random.default_rng(0)), []
    for _ in range(1000):
        state.blocks, _ = advance(job, state.blocks, state.sums, 1)
        x.append(state.positions()[0])
    steps = np.diff(x, axis=0)
    assert stats.kstest(steps[:, -LANES // 4 :].ravel(), "norm").pvalue > 1e-3
    correlations = np.corrcoef(np.c_[steps[1:], steps[:-1]].T)[np.triu_indices(2 * LANES, 1)]
    assert np.abs(correlations).max() * np.sqrt(len(steps)) < 5
    assert np.abs(steps[:, 0]) == pytest.approx(np.abs(steps[:, LANES // 4]))


def test_the_polynomials_leave_the_variance_unbiased():
    grid = np.arange(-(2**31) + 2**9, 2**31, 2**10)
    on_a_circle = pairs(np.full(len(grid), 2**30), grid)
    assert np.mean(on_a_circle**2, axis=0) == pytest.approx(np.log(2), rel=1e-6)
    along_a_radius = pairs(grid, np.zeros(len(grid)))
    assert np.mean(along_a_radius**2) == pytest.approx(1, rel=1e-6)
