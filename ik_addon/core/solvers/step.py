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
PASSES = 2  # in which the other joints make up for those that met a limit


def damped(jacobian: Array, residual: Array, damping: Array) -> Array:
    """The damped pseudoinverse, with a damping (B, 1) or (B, m) for each residual row.

    The vector solved for is the Lagrange multipliers; a row with next to no damping is a constraint.
    """
    if jacobian.shape[1] > max(jacobian.shape[2], definite.SMALL):  # Its cost then only grows in line with the goals.
        weights = (damping + 1e-10 * dot(jacobian, jacobian).max(1, keepdims=True) + 1e-18) ** -0.5
        return definite.Ridge(jacobian * weights[..., None]).solve(residual * weights, 0 * jacobian[:, 0])
    multipliers = definite.solve(
        definite.add_to_diagonal(definite.gram(jacobian), damping + 1e-18), -residual[..., None]
    )
    return (transposed(multipliers) @ jacobian)[:, 0]


def legal_step(
    space: JointSpace, q: Array, state: State, linear: Linear, setting: Array, passes: int = PASSES
) -> Array:
    """The legal pose one step on. A joint that would cross a limit rests against it, and the others make up for it."""
    jacobian, scale = state.jacobian * space.scale, space.scale
    if not space.limits.any:
        return space.moved(q, linear(jacobian, state.residual, setting) * scale)
    # Joints that the miss already presses against a bound start out resting there.
    active, side = ActiveSet(space.limits, q), space.limits.on_box(q)
    side[:, space.limits.x] = side[:, space.limits.z] = 0
    active.side = side * (side * (state.residual[:, None] @ jacobian)[:, 0] < 0)
    wanted = space.moved(q, linear(active.along(jacobian, scale), state.residual, setting) * scale)
    legal = space.limits.project(wanted)
    out, rows, residual = legal.copy(), np.arange(len(q)), state.residual
    for _ in range(passes):
        hit = np.flatnonzero(np.abs(legal - wanted).max(1) > 1e-9)
        if not len(hit):
            break
        if len(hit) < len(rows):
            rows, q, jacobian, residual, setting = rows[hit], q[hit], jacobian[hit], residual[hit], setting[hit]
            active, wanted, legal = active.take(hit), wanted[hit], legal[hit]
        active.update(q, wanted, legal)
        step = active.start(q, np.zeros_like(q), scale)
        step += linear(active.along(jacobian, scale), residual + apply(jacobian, step), setting)
        wanted = space.moved(q, step * scale)
        out[rows] = legal = active.limits.project(wanted)
    return out
