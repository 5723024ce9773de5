"""One linear step, with stiffness and joint limits inside it."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, apply, dot, transposed
from ..model.limits import ActiveSet
from ..model.space import JointSpace
from ..numerics import definite
from .problem import State

# From a scaled Jacobian (B, m, D), a residual (B, m) and a setting per row to a scaled step (B, D).
Linear = Callable[[Array, Array, Array], Array]
PASSES = 2
CROWDED = 30  # more residual rows than coordinates
WALL = 1e7  # how much harder a limit is than any cost


def _crowded(jacobian: Array, residual: Array, damping: Array) -> Array:
    """The same step from a system as large as the chain, so that its cost only grows in line with the goals."""
    weighted = transposed(jacobian / (damping + 1e-10 * dot(jacobian, jacobian) + 1e-18)[..., None])
    return np.linalg.solve(weighted @ jacobian + np.eye(jacobian.shape[2]), -weighted @ residual[..., None])[..., 0]


def damped(jacobian: Array, residual: Array, damping: Array) -> Array:
    """The damped pseudoinverse, with a damping (B, 1) or (B, m) for each residual row.

    The vector solved for is the Lagrange multipliers; a row with next to no damping is a constraint.
    """
    if jacobian.shape[1] > CROWDED + jacobian.shape[2]:
        return _crowded(jacobian, residual, damping)
    gram = jacobian @ transposed(jacobian).copy()
    diagonal = np.einsum("bii->bi", gram)
    diagonal += damping + 1e-12 * diagonal + 1e-18
    multipliers = definite.solve(gram, -residual[..., None])
    return (transposed(multipliers) @ jacobian)[:, 0]


def shortened(share: float) -> Linear:
    """A share of the `damped` step."""
    return lambda jacobian, residual, damping: share * damped(jacobian, residual, damping)


def legal_step(
    space: JointSpace, q: Array, state: State, linear: Linear, setting: Array, pull: Array | None = None
) -> Array:
    """The legal pose one step on.

    A joint that would cross a limit rests against it, and the others make up for it.
    `pull` is a scaled step that is followed as far as the residual allows: in its null space.
    """
    jacobian = state.jacobian * space.scale
    if pull is None:
        step = linear(jacobian, state.residual, setting)
    else:
        step = pull + linear(jacobian, state.residual + apply(jacobian, pull), setting)
    wanted = space.moved(q, step * space.scale)
    if not space.limits.any:
        return wanted
    legal = space.limits.project(wanted)
    out, rows, residual = legal.copy(), np.arange(len(q)), state.residual
    active_set = ActiveSet(space.limits, space.scale, len(q))
    for _ in range(PASSES):
        hit = np.flatnonzero(np.abs(legal - wanted).max(1) > 1e-9)
        if not len(hit):
            break
        if len(hit) < len(rows):
            active_set, pull = active_set.take(hit), None if pull is None else pull[hit]
            rows, q, jacobian, residual, setting = rows[hit], q[hit], jacobian[hit], residual[hit], setting[hit]
            wanted, legal = wanted[hit], legal[hit]
        resting = (active_set.add(q, wanted, legal) - q) / space.scale
        step = resting - active_set.along((resting if pull is None else resting - pull)[:, None])[:, 0]
        step += linear(active_set.along(jacobian), residual + apply(jacobian, step), setting)
        wanted = space.moved(q, step * space.scale)
        out[rows] = legal = active_set.limits.project(wanted)
    return out


def curved_step(space: JointSpace, q: Array, state: State, gradient: Array, curvature: Array, damping: Array) -> Array:
    """As `legal_step`, down a second cost with a `gradient` (B, D) and a `curvature` (B, D, D), both scaled."""
    jacobian, eye = state.jacobian * space.scale, np.eye(space.size)
    active_set, matrix, push = ActiveSet(space.limits, space.scale, len(q)), curvature, -gradient
    for _ in range(PASSES + 2):
        answers = np.linalg.solve(matrix, np.concatenate([transposed(jacobian), push[..., None]], 2))
        ways, free = answers[..., :-1], answers[..., -1]
        gram = jacobian @ ways
        np.einsum("bii->bi", gram)[...] += damping
        multipliers = np.linalg.solve(gram, (state.residual + apply(jacobian, free))[..., None])[..., 0]
        wanted = space.moved(q, (free - apply(ways, multipliers)) * space.scale)
        legal = space.limits.project(wanted)
        if np.abs(legal - wanted).max() < 2e-3:
            break
        resting = (active_set.add(q, wanted, legal) - q) / space.scale
        blocked = WALL * (eye - active_set.along(np.broadcast_to(eye, curvature.shape)))
        matrix, push = curvature + blocked, apply(blocked, resting) - gradient
    return legal
