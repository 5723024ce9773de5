"""Each method against the plain, slow way to the same answer."""

from itertools import product

import numpy as np
import pytest

from ik_addon.core.numerics import banded, definite, splines
from ik_addon.core.numerics.viterbi import cheapest_path


def definite_matrices(rng, count, size):
    rows = rng.normal(size=(count, size, size + 2))
    return rows @ rows.swapaxes(1, 2) + np.eye(size)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 37])
def test_three_bands_equal_dense(count):
    rng = np.random.default_rng(count)
    upper, right = rng.normal(size=(count - 1, 4, 4)), rng.normal(size=(count, 4))
    dense = 12 * np.eye(4 * count).reshape(count, 4, count, 4)
    for t, block in enumerate(upper):
        dense[t, :, t + 1], dense[t + 1, :, t] = block, block.T
    found = banded.solve_three_bands(np.tile(12 * np.eye(4), (count, 1, 1)), upper, right)
    assert np.allclose(found.ravel(), np.linalg.solve(dense.reshape(4 * count, -1), right.ravel()))


@pytest.mark.parametrize("count", [2, 3, 4, 9, 30])
def test_five_bands_give_the_least_of_velocity_and_acceleration(count):
    rng = np.random.default_rng(count)
    times, blocks = np.cumsum(rng.uniform(0.5, 2, count)), definite_matrices(rng, count, 3)
    velocity, acceleration, right = rng.random((count - 1, 3)), rng.random((count - 2, 1)), rng.normal(size=(count, 3))

    def cost(x):
        rates = np.diff(x, axis=0) / np.diff(times)[:, None]
        bends = 2 * np.diff(rates, axis=0) / (times[2:] - times[:-2])[:, None]
        return (velocity * rates**2).sum() + (acceleration * bends**2).sum()

    bands, x = banded.difference_bands(times, velocity, acceleration), rng.normal(size=(count, 3))
    assert (x * banded.product(bands, x)).sum() == pytest.approx(cost(x))
    found = banded.solve_five_bands(blocks, bands, right)
    assert np.allclose((blocks @ found[..., None])[..., 0] + banded.product(bands, found), right)


@pytest.mark.parametrize(("count", "size"), list(product((1, 40), (1, 2, 5, 8, 13, 40))))
def test_definite_systems(count, size):
    rng = np.random.default_rng(size)
    matrices, factor = (matrices := definite_matrices(rng, count, size)), definite.inverse_factor(matrices)
    assert np.allclose(factor.swapaxes(1, 2) @ factor, np.linalg.inv(matrices))
    for right in (rng.normal(size=(count, size, columns)) for columns in (1, 3)):
        assert np.allclose(matrices @ definite.solve(matrices, right), right)


@pytest.mark.parametrize("shape", [(3, 20), (20, 6)])
def test_ridge_regression_is_the_same_from_either_side(shape):
    rng = np.random.default_rng(0)
    rows, ways = rng.normal(size=(1, *shape)), rng.normal(size=(1, 4, shape[1]))
    residual, pull = rng.normal(size=(1, shape[0])), rng.normal(size=(1, shape[1]))
    ridge, undo = definite.Ridge(rows), np.linalg.inv(np.eye(shape[1]) + rows[0].T @ rows[0])
    assert np.allclose(ridge.solve(residual, pull)[0], undo @ (pull[0] - rows[0].T @ residual[0]))
    assert np.allclose(ridge.compliance(ways)[0], ways[0] @ undo @ ways[0].T)


@pytest.mark.parametrize("seed", range(4))
def test_viterbi_finds_the_cheapest_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    costs, transitions = rng.random((5, 3)), rng.random((4, 3, 3))

    def total(path):
        return costs[range(5), path].sum() + transitions[range(4), path[1:], path[:-1]].sum()

    assert tuple(cheapest_path(costs, transitions)) == min(product(range(3), repeat=5), key=total)


def test_a_spline_through_uneven_keys_of_a_parabola_is_that_parabola():
    keys, times = np.array([0, 1, 4, 5, 9, 10.0]), np.linspace(1, 9, 30)
    values = keys[:, None] ** 2
    steps = np.diff(values, axis=0)
    left, ways = splines.hermite(times, keys, steps, splines.parabolic_slopes(keys, steps))
    assert np.allclose((values[left] + ways)[:, 0], times**2)
