import numpy as np
import pytest
from mathutils import Euler, Quaternion

from ik_addon.core import rotations as rot
from ik_addon.core.arrays import product, unit
from ik_addon.core.model import channels

RNG = np.random.default_rng(0)
A, B = unit(RNG.normal(size=(2, 200, 4)))
V = RNG.normal(size=(200, 3))


def same(a, b, within=1e-9):
    return np.abs(rot.to_matrix(a) - rot.to_matrix(b)).max() < within


def test_algebraic_laws():
    assert np.allclose(rot.to_matrix(rot.multiply(A, B)), rot.to_matrix(A) @ rot.to_matrix(B))
    assert np.allclose(rot.rotate(A, V), (rot.to_matrix(A) @ V[..., None])[..., 0])
    assert np.allclose(rot.skew(V) @ V[::-1, :, None], np.cross(V, V[::-1])[..., None])
    assert same(rot.exp(rot.log(A)), A) and same(rot.from_matrix(rot.to_matrix(A)), A)
    assert same(rot.multiply(A, rot.between(A, B)), B) and same(rot.from_swing_twist(rot.to_swing_twist(A)), A)
    assert np.allclose(rot.rotate(rot.arc(V, V[::-1]), unit(V)), unit(V[::-1]))
    assert np.allclose(rot.rotate(rot.arc(V, -V), V), -V)


def test_matrices_are_blenders():
    assert np.allclose(rot.to_matrix(A), [Quaternion(q).to_matrix() for q in A], atol=1e-6)


@pytest.mark.parametrize("order", rot.EULER_ORDERS)
def test_euler_angles_are_blenders_and_survive_gimbal_lock(order):
    assert same(rot.from_euler(V, order), np.array([Euler(v, order).to_quaternion() for v in V]), 1e-5)
    assert same(rot.from_euler(rot.to_euler(A, order, V), order), A)
    for sign in (1, -1):
        locked = V.copy()
        locked[:, rot.euler_axes(order)[1]] = sign * np.pi / 2
        found = rot.to_euler(rot.from_euler(locked, order), order, locked)
        assert np.allclose(np.exp(1j * found), np.exp(1j * locked), atol=1e-6)


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", *rot.EULER_ORDERS])
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 2, 3)])
def test_channels_are_continuous_through_two_spins(mode, axis):
    q = rot.exp(np.linspace(0, 4 * np.pi, 241)[:, None] * unit(np.array(axis, float)))
    source = np.tile([1.0, 0, 0, 0] if mode == "QUATERNION" else [0, 0, 0, 0.0], (241, 1))
    values = channels.from_quaternion(q * RNG.choice([-1, 1], (241, 1)), mode, source)
    assert same(channels.to_quaternion(values, mode), q, 1e-6)
    halves = channels.to_quaternion((values[1:] + values[:-1]) / 2, mode)
    assert same(halves, unit(q[1:] + q[:-1]), 0.02)


@pytest.mark.parametrize("shapes", [((1, 3, 4), (300, 4, 2)), ((4, 4), (300, 4, 4)), ((300, 3, 4), (4, 2))])
def test_a_product_with_one_matrix_for_a_whole_batch_is_the_plain_one(shapes):
    a, b = map(np.random.default_rng(1).random, shapes)
    assert np.allclose(product(a, b), a @ b)
