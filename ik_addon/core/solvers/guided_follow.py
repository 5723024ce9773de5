"""Following a cursor with natural poses, or round barriers."""

import numpy as np

from ..arrays import Array
from ..goals.goal import Goal
from . import dodge, knees
from .follow import AIM, SLACK, SMALL_MOVE, Follower, hinged
from .forces import LONGEST, SOFT
from .methods import dls
from .options import Options
from .problem import Problem
from .pursuit import NEARLY, Pursuit

PACE, LEAST_STEP = 12.0, 0.01  # radians that a natural pose may turn for each chain length, and for no move at all
LEISURE = 3.0  # seconds that a move of one chain length stands for, to a limb that is sliding round something
CAUTION = 0.7  # Every step is seen, so none may overshoot.
WITHIN = 0.3  # tolerances


def _pinned(problem: Problem, q: Array) -> Array:
    pins = problem.only(lambda task: task.goal.hard and not task.term.barrier)
    return dls.project(pins, q, 20, AIM).q if pins.tasks else q


class NaturalFollower:
    """The steps of a drag make up one long pursuit. It has the `step` and the `catch_up` of a `Follower`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.pursuit, self.folding = problem, Pursuit(least_caution=CAUTION), knees.Folding(problem)
        self.q, self.away = problem.zeros(), 0.0
        self.was_met = problem.evaluate(self.q, jacobians=False).error[0] <= 0.9

    def step(self, away: float, moved: float) -> Array:
        problem, pursuit = self.problem, self.pursuit
        if away == 0 and self.was_met:
            self.q, self.away = problem.zeros(), 0.0
            return self.q
        # Close to the start the pose shrinks with the distance, so that it is the first one again when that is zero.
        q = self.q * min(1, away / self.away if self.away else 1)
        self.away = min(max(self.away, SLACK * away), away, 5 * SMALL_MOVE)
        problem.update_priors()
        steps = 1 + int(min(moved / SMALL_MOVE, 30))
        posed = problem.chain.pose(q)
        folded = self.folding.start(problem, q, posed)
        fold = np.abs(folded - q).max()
        longest = min(LONGEST, LEAST_STEP + PACE * moved / steps + fold)
        q = pursuit.step(problem, problem.space.limits.project(folded) if fold else q, longest, None if fold else posed)
        q = pursuit.run(problem, q, steps - 1, longest)
        q, is_exact = pursuit.corrected(problem, q, WITHIN)
        self.q = q if is_exact else _pinned(problem, q)
        return self.q

    def catch_up(self) -> Array:
        if self.problem.evaluate(self.q, jacobians=False).error[0] > 0.9:
            q = Pursuit().run(self.problem, self.q, 12, 0.1)
            if self.pursuit.merit(self.problem, q)[1][0, SOFT] < NEARLY:
                self.q = _pinned(self.problem, dodge.landed(self.problem, None, q))
        return self.q


class DodgingFollower:
    """A `Follower`, with its poses kept out of some barriers: they slide along those."""

    def __init__(self, problem: Problem, options: Options, barriers: list[Goal]) -> None:
        self.free = Follower(problem, options)
        goals, space = [goal for goal in problem.goals if not goal.terms[0].is_secondary], self.free.problem.space
        problem = Problem(problem.motion, [*goals, *barriers], space.joints, space.length)
        self.problem = problem.replaced(chain=problem.chain.replaced(space=space))
        self.q, self.offset, self.away = problem.zeros(), problem.zeros(), 0.0

    def step(self, away: float, moved: float) -> Array:
        problem, free = self.problem, self.free.step(away, moved)
        self.offset *= min(1, away / self.away if self.away else 1)
        self.away = min(max(self.away, SLACK * away), away, 5 * SMALL_MOVE)
        if np.abs(self.offset).max() > dodge.BACK or dodge.overlaps(problem, free)[0]:
            self.q = _pinned(problem, dodge.followed(problem, free, self.q, self.offset, LEISURE * (moved + 1e-3)))
        else:
            self.q = free
        self.offset = problem.space.gap(free, self.q)
        return self.q

    def catch_up(self) -> Array:
        free = self.free.catch_up()
        if self.offset.any() or dodge.overlaps(self.problem, free)[0]:
            q = dodge.keeping(self.problem, free, self.q, dodge.GENTLE).run(self.problem, self.q, 12, 0.1)
            is_met = dodge.misses(self.problem, free, q).max() < NEARLY
            return dodge.landed(self.problem, free, q) if is_met else self.q
        return free


AnyFollower = Follower | NaturalFollower | DodgingFollower


def follower_for(problem: Problem, options: Options, barriers: list[Goal]) -> AnyFollower:
    if problem.has_prior:
        space = hinged(problem).space
        problem = Problem(problem.motion, [*problem.goals, *barriers], space.joints, space.length)
        return NaturalFollower(problem.replaced(chain=problem.chain.replaced(space=space)))
    return DodgingFollower(problem, options, barriers) if barriers else Follower(problem, options)
