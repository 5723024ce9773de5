"""Solving the goals that are held over a window: on key rows first, and then on all rows wherever that is needed."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, runs, widened
from ..solvers import Result
from ..solvers.method import Method
from ..solvers.penalty_sqp import FAR
from ..steps import Steps, within
from . import branch_search, initial_guess
from .initial_guess import OWN_FEEL
from .objective import Objective

FINE = 2  # iterations on all rows
BAD_POP = 1.5  # times the largest step that is no pop
DETOURS = (1.0, 2.5)  # seconds to each side of a fault, within which another branch is looked for
MOST_STUCK = 60  # rows: where more are missed, the goals are taken to be out of reach
JOLT = 4.0  # radians per second squared: a projection that adds less leaves the motion as smooth as it was


class CoarseToFine:
    """`q` holds the poses of the rows that are not free."""

    def __init__(self, objective: Objective, method: Method, q: Array) -> None:
        self.method, self.problem, self.given = method, objective.problem, objective
        problem, state = self.problem, objective.problem.as_it_stands()
        # Poses of the animator's that meet the goals as they are, such as key poses, stay as they are.
        met = (state.error <= method.options.aim(1)) & ~problem.space.limits.project(problem.zeros()).any(1)
        is_done = bool(problem.tasks) and met[objective.free].all()
        anchored = met & (problem.anchors or is_done) & (not problem.comforts)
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

    def _fine(self, objective: Objective, q: Array) -> Steps[Result]:
        """From a coarse motion: onto the goals, with more iterations on every row round whatever that spoils."""
        method = self.method
        result = yield from within(objective.projected(q, solve=method.project), 0, 0.2)
        for stride, share in ((objective.stride, 0.2), (1, 0.6)):
            if not (flaws := self._flaws(result, q) & objective.free).any():
                break
            if (lost := result.cost > FAR**2).any() and self.problem.watched.bones and not method.has_own_feel:
                objective = replace(objective, lost=widened(lost, stride))
            free = objective.around(flaws)
            part = replace(objective.near(result.q, OWN_FEEL) if method.has_own_feel else objective, free=free)
            start = np.where(free[:, None], q, result.q)
            q = yield from within(part.smoothed(start, FINE, stride), share, share + 0.3)
            found = yield from within(part.projected(q, solve=method.project), share + 0.3, share + 0.4)
            result.put(np.flatnonzero(free), found.take(free))
        return result

    def _stuck(self, result: Result) -> Array:
        return result.missed & ~self.unreachable & self.objective.free & (self.method.options.iterations == 0)

    def _faults(self, result: Result) -> Array:
        """(T,): 1 or more where another branch is worth a search: where a row is caught, or pops badly."""
        pops = np.append(0, self.objective.pops(result.q, self.travel)) / BAD_POP
        return 3 * self._stuck(result) + pops * (pops > 1) * self.objective.free

    def _freed(self, result: Result) -> Result:
        """Near a singular pose or in a corner of the limits, the solution may lie a little way off."""
        if 0 < (stuck := self._stuck(result)).sum() < MOST_STUCK:
            rows = np.flatnonzero(widened(stuck, 1))
            result.put(rows, branch_search.caught(self.problem.take(rows), result.take(rows), stuck[rows]))
        return result

    def _rebranched(self, result: Result) -> Steps[Result]:
        """A chain that is still caught has to take another way, from well before."""
        objective, result = self.objective, self._freed(result)
        for seconds in DETOURS:
            if not 0 < np.count_nonzero(faults := self._faults(result)) < MOST_STUCK:
                break
            part = replace(objective, free=widened(faults > 0, round(seconds * objective.fps)) & objective.free)
            keys = initial_guess.key_rows(part, 1.5 * self.travel)
            q = part.interpolated((yield from within(initial_guess.by_beam(part, result.q, keys), 0, 0)), keys)
            found = self._freed((yield from within(self._fine(part, q), 0, 0)))
            gains = faults - self._faults(found)
            for start, stop in runs(part.free):
                if gains[start : stop + 1].sum() > 0:
                    result.put(np.arange(start, stop), found.take(slice(start, stop)))
        return result

    def solve(self) -> Steps[Result]:
        if not self.objective.free.any():
            return (yield from self.objective.projected(self.q))
        q = yield from within(self._coarse(), 0, 0.4)
        result = yield from within(self._fine(self.objective, q), 0.4, 0.9)
        is_chain = self.problem.anchors and not self.problem.watched.bones
        return (yield from within(self._rebranched(result), 0.9, 1)) if is_chain else result
