"""Solving one pose: the nearest solution first, and seeded restarts only if that fails."""

import numpy as np

from .descent import Schedule
from .method import Method
from .methods.dls import AIM
from .priority import hard_goals
from .result import Result, Stop

RESTARTS = (16, 64, 160)
FAR = 300  # tolerances: several goals that no start brings this near are taken to conflict
SEED = 1
HERE = np.zeros(1, int)


def solve_pose(method: Method, restarts: bool = True) -> Result:
    problem, options = method.problem, method.options
    if problem.as_it_stands().error[0] <= options.aim(1) and not problem.comforts:
        return Result.at(problem, problem.zeros())
    result = method.near(HERE, settle=True)
    if not restarts or method.closed_only or result.error[0] <= max(options.aim(1), 0.9):
        return result
    if options.iterations and result.stop[0] == Stop.ITERATIONS:
        return result
    beyond = method.unreachable(HERE)[0]
    if beyond and (len(problem.tasks) > 1 or not problem.space.limits.any):
        return result
    return _restarted(method, result, RESTARTS[:1] if beyond else RESTARTS)


def _restarted(method: Method, result: Result, batches: tuple[int, ...]) -> Result:
    problem, options, space = method.problem, method.options, method.problem.space
    slow = method.has_own_feel
    schedule = None if slow else Schedule(options.iterations or 60, options.aim(AIM), stall=1e-3, patience=5)
    rng = np.random.default_rng(SEED)
    for count in batches[: 2 if slow else None]:
        # Long chains have solutions everywhere, and a large batch of them only costs time.
        starts = space.random(rng.random((min(count, 8 + 6000 // space.size), space.size)))
        found = method.descend(problem, starts, schedule)
        met = np.flatnonzero(~found.missed)
        if len(met):
            found = found.take(met[np.argsort(space.change(found.q[met]))[:8]])
            method.settle(problem, found)
            result.put(HERE, found.take(space.change(found.q).argmin(0, keepdims=True)))
            return result
        # Several goals that conflict keep their near compromise unless another is far better.
        best = found.cost.argmin(0, keepdims=True)
        if not problem.mixed and found.cost[best] < result.cost * (0.98 if len(problem.goals) == 1 else 0.25):
            result.put(HERE, method.iterate(problem, found.q[best]))
        if len(problem.goals) > 1 and found.error.min() > FAR:
            break
    if problem.mixed and Result.at(hard_goals(problem), result.q).missed[0]:
        held = solve_pose(Method(hard_goals(problem), options))
        if not held.missed[0]:
            result.put(HERE, method.iterate(problem, held.q))
    return result
