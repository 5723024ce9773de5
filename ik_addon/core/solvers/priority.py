"""What gives way to what: soft goals to barriers, and both to hard goals."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, norm
from .methods import dls
from .problem import Problem, Task
from .result import Result

SOFT, BARRIER, HARD = range(3)
# The most that each rank pulls with, as cost for each chain length of miss. A radian of change costs a half.
FORCES = np.array([2e3, 2e4, 2e5])
NEARLY = 1e-3  # chain lengths: a goal that is left this near was not held back by anything


def rank(task: Task) -> int:
    return BARRIER if task.term.barrier else HARD if task.goal.hard else SOFT


def hard_goals(problem: Problem) -> Problem:
    return problem.only(lambda task: rank(task) == HARD)


def hold_goals(
    problem: Problem, q: Array, nearly: Array | float = NEARLY, solve: Callable[[Problem, Array], Result] = dls.project
) -> Result:
    """Exactly onto the hard goals, and onto each soft one that is `nearly` (B,) met, unless that cannot be had too."""
    goals = problem.only(lambda task: rank(task) != BARRIER)
    q, rows, spent = q.copy(), np.arange(len(q)), np.zeros(len(q), int)
    for within in dict.fromkeys((np.max(nearly), min(np.max(nearly), NEARLY), 0)):
        part, bound = goals.take(rows), np.minimum(np.broadcast_to(nearly, len(q))[rows], within)
        if bound.min() < np.inf:
            posed = part.chain.pose(q[rows], jacobians=False)
            near = [rank(task) == HARD or norm(task.term.evaluate(posed)[0]) * task.gain < bound for task in part.tasks]
            tasks = (task.replaced(gain=task.gain * mask) for task, mask in zip(part.tasks, near, strict=True))
            part = part.replaced(tasks=[task for task in tasks if task.gain.any()])
        if not part.tasks:
            break
        found = solve(part, q[rows])
        is_whole = len(rows) == len(q) and bound.min() == np.inf and len(part.tasks) == len(problem.tasks)
        if is_whole and not found.missed.any():
            return found
        is_last = ~found.missed | (within == 0)
        q[rows[is_last]], spent[rows] = found.q[is_last], spent[rows] + found.iterations
        if not len(rows := rows[~is_last]):
            break
    return Result.at(problem, q).replaced(iterations=spent)
