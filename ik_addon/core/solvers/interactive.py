"""Following a target that moves in small steps, as under a cursor."""

import numpy as np

from ..arrays import Array
from ..goals.goal import Goal
from ..numerics.threads import one_core
from . import collisions, knees
from .descent import Schedule
from .method import Method
from .methods import dls
from .options import Options
from .penalty_sqp import LONGEST, PenaltySqp
from .pose import HERE
from .priority import NEARLY, SOFT, hold_goals
from .problem import Problem
from .result import Result

SMALL_MOVE = 0.03  # of the chain's length; a longer move gets more steps
PACE = 12.0  # radians that a joint may turn for each chain length that the target moves
GENTLE = 0.5  # of its force, since a target leaves reach at any time and should not throw the body after it
CAUTION = 0.7  # Every step is seen, so none may overshoot.


def _hinged(problem: Problem) -> Problem:
    """With all knees as hinges, unless that keeps it from goals which the animator's pose does not meet."""
    guarded = knees.guarded(problem, always=True)
    if guarded and Result.at(problem, problem.zeros()).missed[0]:
        return problem if dls.project(guarded, guarded.zeros(), 50).missed[0] else guarded
    return guarded or problem


class Follower:
    """The steps of a drag make up one long descent, so the pose never changes branch and knees keep their side."""

    def __init__(self, problem: Problem, options: Options, barriers: list[Goal]) -> None:
        self.method = Method(problem, options)
        self.is_closed = options.solver == "TWO_BONE"
        self.was_met = not Result.at(problem, problem.zeros()).missed[0]
        self.free = self.problem = problem if self.is_closed else _hinged(problem)
        if barriers:
            space = self.free.space
            self.problem = Problem(problem.motion, [*problem.goals, *barriers], space.joints).in_space(space)
        # A solver with a feel of its own gives the pose, and the descent then only keeps that clear of barriers.
        self.leads = self.is_closed or self.method.has_own_feel
        self.sqp = PenaltySqp(firmness=collisions.FIRMNESS if self.leads else 1, caution=CAUTION)
        self.sqp.gentle[:] = 1 if self.leads else GENTLE
        self.folding = knees.Folding(self.free, eager=not self.leads)
        self.q, self.led, self.away = self.problem.zeros(), self.problem.zeros(), 0.0

    def _lead(self, steps: int) -> Array:
        if self.is_closed:
            return self.method.closed_form(HERE).q
        iterations = (6 if self.method.iterative == "CCD" else 25) * min(steps + 1, 4)
        start, schedule = self.folding.start(self.free, self.led), Schedule(iterations, dls.AIM)
        return hold_goals(self.free, self.method.descend(self.free, start, schedule).q, 0).q

    @one_core()
    def step(self, away: float, moved: float) -> Array:
        """Call it after changing the targets. They are now `away` from where they began, having just `moved`."""
        problem, steps = self.problem, 1 + int(min(moved / SMALL_MOVE, 30))
        # Close to the start the pose shrinks with the distance, so that it is the first one again when that is zero.
        # A cursor that only jitters does not count as coming back.
        share = min(1, away / self.away if self.away else 1)
        self.away = min(max(self.away, 0.97 * away), away, np.inf if self.leads else 5 * SMALL_MOVE)
        q, self.led, turn = self.q * share, self.led * share, 0.01 + PACE * moved
        if away == 0 and self.was_met:
            self.q = self.led = problem.zeros()
        elif self.leads:
            is_clear, self.led = (q == self.led).all(), self._lead(steps)
            if problem is self.free or (is_clear and not collisions.overlaps(problem, self.led)[0]):
                self.q = self.led
            else:
                self.q = hold_goals(problem, collisions.followed(problem, self.led, q, turn, self.sqp)).q
        else:
            problem.update_priors()
            for _ in range(steps):
                folded = problem.space.limits.project(self.folding.start(problem, q))
                q = self.sqp.step(problem, folded, min(LONGEST, turn / steps + np.abs(folded - q).max()))
            self.q = hold_goals(problem, q, np.inf if self.sqp.misses[0, SOFT] < NEARLY else 0).q
        return self.q

    @one_core()
    def catch_up(self) -> Array:
        """On release: a target that was left behind is met, if it can be from here."""
        problem = self.problem
        if not self.is_closed and Result.at(problem, self.q).missed[0]:
            sqp = PenaltySqp(self.q if self.leads else 0 * self.q, self.sqp.firmness)
            result = hold_goals(problem, sqp.run(problem, self.q, 20, 0.1))
            self.q = self.q if result.missed[0] else result.q
        return self.q
