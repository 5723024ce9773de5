"""The damped pseudoinverse, with Levenberg-Marquardt damping; Gauss-Newton when the damping is zero."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, apply, norm
from ..descent import Schedule, descend
from ..options import Options
from ..problem import Problem, State
from ..result import Result
from ..step import damped, legal_step

AIM = 0.02  # of the tolerance, which leaves room for float32 keys
# With damping k times the squared error, no step is longer than 1 / (2 sqrt k) radians.
DAMPING = 0.25
TRUNCATE = 1e-4  # of the largest singular value


def solve(problem: Problem, q: Array, options: Options, schedule: Schedule | None = None) -> Result:
    schedule = schedule or Schedule(options.iterations or 200, options.aim(AIM))

    def levenberg_marquardt(problem: Problem, q: Array, state: State, trust: Array) -> Array:
        damping = options.damping * DAMPING * state.cost / trust
        return legal_step(problem.space, q, state, shortened, damping[:, None])

    def shortened(jacobian: Array, residual: Array, damping: Array) -> Array:
        return options.step_size * damped(jacobian, residual, damping)

    def gauss_newton(problem: Problem, q: Array, state: State, trust: Array) -> Array:
        return legal_step(problem.space, q, state, truncated, trust[:, None])

    def truncated(jacobian: Array, residual: Array, trust: Array) -> Array:
        step = -apply(np.linalg.pinv(jacobian, TRUNCATE), residual)
        return step * options.step_size * trust / np.maximum(norm(step), 1)[:, None]

    if options.damping == 0:
        return descend(problem, q, gauss_newton, replace(schedule, ceiling=1, linear=False, grow=2, shrink=0.5))
    return descend(problem, q, levenberg_marquardt, schedule)


def project(problem: Problem, q: Array, iterations: int = 12, aim: float = AIM) -> Result:
    """Back onto the goals from nearby, giving up soon where that is not possible."""
    return solve(problem, q, Options(), Schedule(iterations, aim, stall=1e-3, patience=4))
