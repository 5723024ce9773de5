"""The secondary objective (Welman 3.2.1): the least change, and any secondary objectives, in the goals' null space."""

import numpy as np

from ..arrays import Array, dot, norm, rows_of, transposed
from ..model.kinematics import Posed
from .methods import dls
from .problem import Problem
from .result import Result, Stop
from .step import curved_step, damped, legal_step

COMFORT = 4.0  # A comfort goal of weight 1 counts this many times as much as staying near the animator's pose.
SETTLED = 2e-3  # radians
GLIDES = 10  # steps


def secondary_residuals(problem: Problem, posed: Posed) -> tuple[Array, Array]:
    """The residuals (B, m) of the problem's secondary objectives, and their scaled Jacobian."""
    found = [(*task.term.evaluate(posed), task.gain[0]) for task in problem.secondary]
    jacobian = np.concatenate([rows_of(rate, len(posed.q)) * gain for _, rate, gain in found], 1)
    return np.concatenate([own * gain for own, _, gain in found], 1), jacobian * problem.space.scale[: posed.columns]


def objective(problem: Problem, q: Array, posed: Posed | None = None) -> tuple[Array, Array, Array]:
    """The cost (B,), its scaled gradient (B, D), and its curvature: a bound (B, 1), or a matrix (B, D, D)."""
    space = problem.space
    change = space.gap(np.zeros_like(q), q) / space.scale
    cost, gradient, curvature = dot(change, change), change.copy(), np.ones_like(q)
    for task in problem.comforts:
        residual, jacobian = task.term.evaluate(problem.chain.pose(q))
        weight = COMFORT * task.gain**2
        jacobian = jacobian * space.scale
        cost += weight * dot(residual, residual)
        gradient += weight[:, None] * (residual[:, None] @ jacobian)[:, 0]
        curvature += weight[:, None] * (jacobian**2).sum(1)
    if not problem.secondary:
        return cost, gradient, curvature.max(1, keepdims=True)
    residual, jacobian = secondary_residuals(problem, posed or problem.chain.pose(q))
    curvature = curvature[..., None] * np.eye(space.size) + transposed(jacobian) @ jacobian
    return cost + dot(residual, residual), gradient + (residual[:, None] @ jacobian)[:, 0], curvature


def eased(problem: Problem, q: Array, boldness: Array) -> tuple[Array, Array]:
    """The cost of some poses, and poses one step cheaper whose handles are nearly where they were."""
    cost, gradient, curvature = objective(problem, q)
    state, damping = problem.evaluate(q), np.full((len(q), 1), 1e-9)
    state.residual[:] = 0
    if problem.secondary:
        return cost, curved_step(problem.space, q, state, gradient * boldness[:, None], curvature, damping)
    return cost, legal_step(problem.space, q, state, damped, damping, -gradient / curvature * boldness[:, None])


def _glided(problem: Problem, result: Result, aim: float) -> bool:
    """The quick way for one pose: each step both eases it and mends its miss. Returns whether that came to rest."""
    space, q, damping, boldness = problem.space, result.q, np.full((1, 1), 1e-9), 1.0
    zero, before = np.zeros_like(q), None
    for _ in range(GLIDES):
        state = problem.evaluate(q)
        change = space.gap(zero, q) / space.scale
        trial = legal_step(space, q, state, damped, damping, -boldness * change)
        step = space.gap(q, trial)[0]
        if norm(step) <= SETTLED * boldness:
            back = dls.project(problem, trial, aim=aim) if state.error[0] > max(aim, result.error[0]) else None
            q, cost, error = (back.q, back.cost, back.error) if back else (q, state.cost, state.error)
            if error[0] > max(aim, result.error[0]) or space.change(q)[0] > space.change(result.q)[0] + SETTLED:
                return False
            result.q, result.cost, result.error = q, cost, error
            return True
        if before is not None:  # Steps that shrink slowly were too timid, and steps that turn back too bold.
            boldness = float(np.clip(boldness / max(1 - step @ before / (before @ before), 0.1), 0.25, 3))
        q, before = trial, step
    return False


def settle(problem: Problem, result: Result, aim: float = dls.AIM) -> None:
    """Improve the rows of `result` that are met, keeping them met."""
    rows = np.flatnonzero(result.stop == Stop.TOLERANCE)
    if (
        len(rows) == len(result.q) == 1
        and not (problem.comforts or problem.secondary)
        and _glided(problem, result, aim)
    ):
        return
    boldness = np.ones(len(rows))
    for _ in range(60 if problem.comforts else 12):
        if not len(rows):
            return
        part, q = problem.take(rows), result.q[rows]
        cost, trial = eased(part, q, boldness)
        moving = norm(part.space.gap(q, trial)) > SETTLED
        if not moving.any():
            return
        back = dls.project(part, trial, aim=aim)
        better = (back.error <= np.maximum(aim, result.error[rows])) & (objective(part, back.q)[0] < cost) & moving
        kept = rows[better]
        result.q[kept], result.cost[kept], result.error[kept] = back.q[better], back.cost[better], back.error[better]
        rows, boldness = rows[moving], np.where(better, np.minimum(1.5 * boldness, 1), 0.4 * boldness)[moving]
