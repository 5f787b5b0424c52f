"""The direct solver, held against the operator that it inverts."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoupbook as ab
from aoupbook.spectral._frame import Frame, MovingFrame
from aoupbook.spectral._mesh import Mesh
from aoupbook.spectral._model import Model
from aoupbook.spectral._recurrence import Recurrence

WELL = Model(ab.Potential("x^2/2 + x^3/9 + x^4/20", walls=(-1, 1.5)), 0.3, 2.0, 0.4)
RING = Model(ab.Potential("cos(x) + sin(2x)/3 - x/4"), 0.3, 2.0, 0.4)


@pytest.mark.parametrize("frame", [Frame(WELL), MovingFrame(WELL, 2.0), Frame(RING)])
@given(st.integers(1, 70), st.integers(1, 9), st.sampled_from([1, 3e4, 1e9]), st.booleans())
def test_any_size_and_any_batching_solves_the_equations(frame, modes, elements, batch, at_once):
    model, rate = frame.model, 0.7
    mesh = Mesh(np.linspace(*model.samples[[0, -1]], elements + 1), 6, model.is_ring)
    recurrence = Recurrence(frame, mesh, modes)
    y = np.random.default_rng(modes).standard_normal((modes, elements, 8))
    with (
        patch("aoupbook.spectral._elimination._BATCH", int(batch)),
        patch("aoupbook.spectral._chain._CACHED", np.inf if at_once else 0),
        patch("aoupbook.spectral._recurrence._MANY_MODES", 3),
    ):
        z = recurrence.factorise(rate).solve(y)
    left = recurrence._apply(z, rate) - y
    inside, on_left, on_right = left[..., :-2], left[..., -2], left[..., -1]
    if model.is_ring:
        on_edges = on_left + np.roll(on_right, 1, axis=1)
    else:
        on_edges = np.pad(on_left, [(0, 0), (0, 1)]) + np.pad(on_right, [(0, 0), (1, 0)])
    assert max(np.abs(inside).max(), np.abs(on_edges).max()) < 1e-9 * np.abs(z).max()
    assert np.array_equal(z[:, 1:, -2], z[:, :-1, -1])


@given(st.integers(4, 32))
def test_a_polynomial_is_interpolated_exactly_on_nodes_and_between_them(nodes):
    mesh = Mesh(np.array([-1.0, 1.0, 1.3]), nodes, False)
    polynomial = np.polynomial.Chebyshev(np.ones(nodes), domain=[-1, 1.3])
    x = np.r_[mesh.x.ravel(), mesh.edges, np.linspace(-1, 1.3, 50)]
    assert mesh.evaluate(polynomial(mesh.x), x) == pytest.approx(polynomial(x), abs=1e-11)
    assert not mesh.evaluate(polynomial(mesh.x), np.array([-1.01, 1.31])).any()
