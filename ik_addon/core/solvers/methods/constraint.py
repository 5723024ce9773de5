"""The constraint solver (Welman 5.2): hard goals hold, and soft ones pull as far as that allows.

Each step solves for the Lagrange multipliers of both. The hard rows get next to no damping, just
enough to survive redundant ones. Feedback then takes out the drift that the step's curvature left.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array, apply, dot
from ..descent import Schedule, descend
from ..options import Options
from ..problem import Problem, State
from ..result import Result, Stop
from ..step import legal_step, shortened
from . import dls

FEEDBACK = 5  # iterations after each step


def solve(problem: Problem, q: Array, options: Options, schedule: Schedule | None = None) -> Result:
    hopeful = schedule is None or schedule.hopeful
    options = replace(options, damping=options.damping or 1.0)
    schedule = schedule or Schedule(options.iterations or 200, options.aim(dls.AIM), stall=1e-6)
    if not problem.mixed:
        return dls.solve(problem, q, options, schedule)
    if not hopeful:
        return _prioritised(problem, q, options, schedule)
    # Where all goals can be met there is nothing to rank, and solving for all at once is quicker.
    result = dls.solve(
        problem, q, options, replace(schedule, iterations=min(schedule.iterations, 30), stall=0.01, patience=3)
    )
    if len(rows := np.flatnonzero(result.stop != Stop.TOLERANCE)):
        result.iterations[rows] = 0
        result.put(rows, _prioritised(problem.take(rows), q[rows], options, schedule))
    return result


def _one_sided(problem: Problem, q: Array, state: State, trial: Array) -> State | None:
    """A floor has no gradient until it is crossed. The state, with those that `trial` crosses taken from there."""
    idle = ~state.jacobian.any(2)
    if not idle.any():
        return None
    there = problem.evaluate(trial)
    crossed = np.asarray(idle & there.jacobian.any(2))
    residual = np.where(crossed, there.residual - apply(there.jacobian, problem.space.gap(q, trial)), state.residual)
    jacobian = np.where(crossed[..., None], there.jacobian, state.jacobian)
    return state.replaced(residual=residual, jacobian=jacobian) if crossed.any() else None


def _prioritised(problem: Problem, q: Array, options: Options, schedule: Schedule) -> Result:
    held = dls.solve(problem.hard(), q, options, replace(schedule, iterations=max(schedule.iterations, 20)))
    soft = np.repeat([not task.goal.hard for task in problem.tasks], [task.term.size for task in problem.tasks])

    def propose(problem: Problem, q: Array, state: State, trust: Array) -> Array:
        drift = dot(state.residual * ~soft, state.residual)
        damping = np.where(soft, (options.damping * dls.DAMPING * state.cost / trust)[:, None], drift[:, None] + 1e-10)
        trial = legal_step(problem.space, q, state, shortened(options.step_size), damping)
        if blocked := _one_sided(problem, q, state, trial):
            trial = legal_step(problem.space, q, blocked, shortened(options.step_size), damping)
        fed_back = dls.project(problem.hard(), trial, FEEDBACK, schedule.aim)
        # Hard goals that conflict cannot be met, but they must not get worse.
        holds = (fed_back.error <= 5 * schedule.aim) | (fed_back.cost <= drift * (1 + 1e-7))
        return np.where(holds[:, None], fed_back.q, q)

    result = descend(problem.replaced(counted=soft), held.q, propose, replace(schedule, aim=5 * schedule.aim))
    result.iterations += held.iterations
    return result
