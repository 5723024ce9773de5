"""Smoothing a path of poses in time while it stays on its goals: banded Gauss-Newton."""

import numpy as np

from ..arrays import Array, apply, dot, transposed, unit
from ..model.limits import ActiveSet
from ..numerics import banded
from ..solvers.posture import secondary_residuals
from ..solvers.problem import Problem

MEMORY = 1.0  # seconds over which a path drifts back to its home pose
LONGEST = 0.4  # radians in one iteration
RIGID = 1e6
Penalties = tuple[float, ...]


def relax(problem: Problem, q: Array, times: Array, home: Array, fixed: Array, schedule: Penalties) -> Array:
    """One iteration for each entry of `schedule`: how much a miss weighs against a step between rows.

    Rows are at `times` (seconds). The result is near the goals, not on them. `fixed` rows do not move.
    """
    space, size = problem.space, problem.space.size
    gaps = np.diff(times)
    usual = np.median(gaps)
    pull = np.gradient(times) * usual / MEMORY**2
    eye = np.eye(size)
    for penalty in schedule:
        state = problem.evaluate(q)
        jacobian = state.jacobian * space.scale
        steps = space.gap(q[:-1], q[1:]) / space.scale
        # A fast step counts for more than its square, which spreads a pop over its neighbours.
        speed = np.sqrt(dot(steps, steps)) / gaps
        links = usual / gaps * (1 + speed / (2 * speed.mean() + 1e-9))
        gradient = penalty * apply(transposed(jacobian), state.residual)
        gradient += pull[:, None] * space.gap(home, q) / space.scale
        gradient[:-1] -= links[:, None] * steps
        gradient[1:] += links[:, None] * steps
        # The damping stands in for the curvature that Gauss-Newton leaves out.
        weights = pull + 0.02 + 0.1 * penalty * np.sqrt(state.cost) + RIGID * fixed
        weights[:-1] += links
        weights[1:] += links
        blocks = penalty * (transposed(jacobian) @ jacobian) + weights[:, None, None] * eye
        if problem.secondary:
            residual, rate = secondary_residuals(problem, problem.chain.pose(q))
            gradient += pull[:, None] * apply(transposed(rate), residual)
            blocks += pull[:, None, None] * (transposed(rate) @ rate)
        if space.limits.any:
            wanted = q - 1e-6 * unit(gradient) * space.scale
            active_set = ActiveSet(space.limits, space.scale, len(q))
            active_set.add(q, wanted, space.limits.project(wanted))
            blocks += RIGID * (eye - active_set.along(np.broadcast_to(eye, blocks.shape)))
        step = banded.solve_three_bands(blocks, -links[:, None, None] * eye, -gradient) * space.scale
        step /= np.maximum(np.abs(step).max(1, keepdims=True) / LONGEST, 1)
        q = np.where(fixed[:, None], q, space.limits.project(space.moved(q, step)))
    return q
