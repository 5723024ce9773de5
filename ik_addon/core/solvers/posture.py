"""The secondary objective (Welman 3.2.1): the least change, and comfort, in the goals' null space."""

import numpy as np

from ..arrays import Array, dot, norm
from . import dls
from .problem import Problem
from .result import Result, Stop
from .step import damped, legal_step

COMFORT = 4.0  # A comfort goal of weight 1 counts this many times as much as staying near the animator's pose.
SETTLED = 2e-3  # radians


def objective(problem: Problem, q: Array) -> tuple[Array, Array]:
    """The cost (B,), and a scaled step (B, D) down its gradient."""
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
    return cost, -gradient / curvature.max(1, keepdims=True)


def settle(problem: Problem, result: Result, aim: float = dls.AIM) -> None:
    """Improve the rows of `result` that are met, keeping them met."""
    rows = np.flatnonzero(result.stop == Stop.TOLERANCE)
    boldness = np.ones(len(rows))
    for _ in range(60 if problem.comforts else 12):
        if not len(rows):
            return
        part, q = problem.take(rows), result.q[rows]
        cost, pull = objective(part, q)
        damping = np.full((len(q), 1), 1e-9)
        trial = legal_step(part.space, q, part.evaluate(q), damped, damping, pull * boldness[:, None])
        moving = norm(part.space.gap(q, trial)) > SETTLED
        if not moving.any():
            return
        back = dls.project(part, trial, aim=aim)
        better = (back.excess <= np.maximum(aim, result.excess[rows])) & (objective(part, back.q)[0] < cost) & moving
        kept = rows[better]
        result.q[kept], result.cost[kept], result.excess[kept] = back.q[better], back.cost[better], back.excess[better]
        rows, boldness = rows[moving], np.where(better, np.minimum(1.5 * boldness, 1), 0.4 * boldness)[moving]
