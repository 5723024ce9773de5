"""Solving the goals that are held over a window: on key rows first, and then on all rows wherever that is needed."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, widened
from ..solvers import Result
from ..solvers.method import Method
from ..solvers.penalty_sqp import FAR
from ..steps import Steps, within
from . import branch_search, initial_guess
from .objective import Objective

FINE = 2  # iterations on all rows
JOLT = 4.0  # radians per second squared: a projection that adds less leaves the motion as smooth as it was


class CoarseToFine:
    """`q` holds the poses of the rows that are not free."""

    def __init__(self, objective: Objective, method: Method, q: Array) -> None:
        self.method, self.problem, self.given = method, objective.problem, objective
        problem, state = self.problem, objective.problem.as_it_stands()
        # Poses of the animator's that meet the goals as they are, such as key poses, stay as they are.
        met = (state.error <= method.options.aim(1)) & ~problem.space.limits.project(problem.zeros()).any(1)
        anchored = met & (problem.anchors or met[objective.free].all()) & (not problem.comforts)
        self.q, self.objective = q, replace(objective, free=objective.free & ~anchored)
        self.travel, self.unreachable = initial_guess.travel_of(state.residual), problem.beyond_reach()

    def _coarse(self) -> Steps[Array]:
        objective, method, problem = self.objective, self.method, self.problem
        keys = initial_guess.key_rows(objective, self.travel)
        is_body = problem.has_prior or not problem.anchors or (problem.watched.bones and len(problem.goals) > 1)
        if is_body and not method.has_own_feel:
            q = yield from initial_guess.by_continuation(objective, method, self.q, keys)
        else:
            q = yield from initial_guess.by_search(objective, method, self.q, keys, self.unreachable)
        return objective.interpolated(q, keys)

    def _flaws(self, result: Result, before: Array) -> Array:
        """The rows that miss, pop, or were jolted by the projection from `before`."""
        objective, k = self.objective, self.objective.stride
        flaws = result.missed & objective.free & (self.method.options.iterations == 0)
        if len(flaws) > 2 * k:
            moves = self.problem.space.gap(before, result.q)
            jolts = objective.turns(moves[2 * k :] - 2 * moves[k:-k] + moves[: -2 * k]) * (objective.fps / k) ** 2
            flaws[k:-k] |= jolts > JOLT * (1 if self.problem.space.joints[0].role else 10)
        flaws[1:] |= objective.pops(result.q, self.travel) > 1
        return flaws

    def solve(self) -> Steps[Result]:
        objective, method = self.objective, self.method
        if not objective.free.any():
            return (yield from objective.projected(self.q))
        q = yield from within(self._coarse(), 0, 0.4)
        result = yield from within(objective.projected(q, solve=method.project), 0.4, 0.5)
        for level, stride in enumerate((objective.stride, 1)):
            flaws = self._flaws(result, q)
            if not flaws.any():
                break
            if (lost := result.cost > FAR**2).any() and self.problem.watched.bones and not method.has_own_feel:
                objective = replace(objective, lost=widened(lost, stride))
            free, share = objective.around(flaws), 0.5 + level / 4
            part = replace(
                objective.near(result.q, initial_guess.OWN_FEEL) if method.has_own_feel else objective, free=free
            )
            q = yield from within(part.smoothed(np.where(free[:, None], q, result.q), FINE, stride), share, share + 0.2)
            found = yield from within(part.projected(q, solve=method.project), share + 0.2, share + 0.25)
            result.put(np.flatnonzero(free), found.take(free))
        stuck = result.missed & ~self.unreachable & (method.options.iterations == 0)
        if stuck.any() and not self.problem.watched.bones:
            # Rows that are caught in a corner of the limits may have a solution elsewhere.
            rows = np.flatnonzero(widened(stuck, 1))
            q = result.q.copy()
            q[rows] = branch_search.scattered(self.problem.take(rows), q[rows], ~stuck[rows], 16)[0]
            found = yield from within(replace(objective, free=stuck).projected(q, solve=method.project), 1, 1)
            result.put(np.flatnonzero(stuck & ~found.missed), found.take(stuck & ~found.missed))
        return result
