"""The nodes and the grids on which the general engine takes its integrals and sums."""

import numpy as np
import pytest
from brute_force import normal
from hypothesis import given, settings, strategies as st

from twogroups.inference.posterior import grid_of
from twogroups.inference.targets.general._slab import lay


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-60, 60), st.floats(0.01, 100))
def test_the_slabs_nodes_integrate_a_normal_of_any_width(x, tau):
    mu, weight, _ = lay(np.array([x]), 0)[..., 0]
    if abs(x) < 8 * np.hypot(1, tau):
        found = weight @ (normal(mu, 0, tau**2) * normal(x, mu))
        assert found == pytest.approx(normal(x, 0, 1 + tau**2), rel=2e-3)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 2))
def test_a_grid_gives_the_sum_over_the_tests(seed, columns):
    rng = np.random.default_rng(seed)
    table = np.array([rng.standard_t(3, 20_000), rng.lognormal(0, 0.5, 20_000)][:columns])
    grid = grid_of(table, 0.1, 4)

    def term(rows):
        return np.log1p((rows[0] / rows[-1] ** (columns - 1)) ** 2)

    assert grid.points.shape[1] < 3000
    assert grid.at_tests(term(grid.points)) == pytest.approx(term(table), abs=2e-3)
    assert grid.weights @ term(grid.points) == pytest.approx(term(table).sum(), rel=1e-4)
