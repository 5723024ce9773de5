"""Following a target that moves in small steps, as under a cursor."""

import numpy as np

from ..arrays import Array
from . import knees, posture
from .descent import Schedule
from .method import Method
from .methods import dls
from .options import Options
from .pose import HERE
from .problem import Problem
from .result import Result

SMALL_MOVE = 0.03  # of the chain's length; a longer move gets more iterations
STEPS = {"CCD": 6, "TRANSPOSE": 25}  # iterations for a small move
SLACK = 0.97  # A cursor that jitters by less than this does not count as coming back.
EASING = 0.5  # of the way to the least change, in a small move
EASING_TURN = 1.0  # radians at most, for each chain length that the target moves: more would show as a lurch
AIM = 0.01  # of the tolerance
NEARLY = 100  # tolerances within which the next step tries to meet all goals at once


def hinged(problem: Problem) -> Problem:
    """With all knees as hinges, unless that keeps it from goals which the animator's pose does not meet."""
    guarded = knees.guarded(problem, always=True)
    if guarded and Result.at(problem, problem.zeros()).missed[0]:
        return problem if dls.project(guarded, guarded.zeros(), 50).missed[0] else guarded
    return guarded or problem


class Follower:
    """Each pose starts from the last, so it never changes branch, and knees stay on the side they began on."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.method, self.problem = Method(problem, options), problem
        self.closed = options.solver == "TWO_BONE"
        self.was_met = not Result.at(problem, problem.zeros()).missed[0]
        self.problem = problem if self.closed else hinged(problem)
        self.q, self.away, self.met = self.problem.zeros(), 0.0, True
        self.trust, self.stride = 1.0, self.q[0]
        self.folding = knees.Folding(self.problem)
        self.is_body = any(joint.frame for joint in self.problem.space.joints)

    def _strain(self, q: Array, effort: float, aim: float) -> Result:
        """Out of reach, the steps of a drag make up one long descent, so its trust carries over."""
        self.trust = max(self.trust, min(1, (effort - 1) / 2))  # A cursor on the move always gets an answer.
        iterations = int(effort**1.5) * (1 if self.method.iterative == "CONSTRAINT" else 3)
        schedule = Schedule(iterations, aim, stall=1e-4, patience=3, trust=self.trust, hopeful=False)
        result = self.method.iterate(self.problem, q, schedule)
        # A step that turns back on the last one has overshot, and would show as trembling.
        step = self.problem.space.gap(q, result.q)[0]
        self.trust = float(np.clip(self.trust * (1.2 if step @ self.stride > 0 else 0.4), 1e-3, 1))
        self.stride = step
        return result

    def step(self, away: float, moved: float) -> Array:
        """Call it after changing the targets. They are now `away` from where they began, having just `moved`."""
        problem, method = self.problem, self.method
        if away == 0 and self.was_met:
            self.q, self.away, self.met = problem.zeros(), 0.0, True
            return self.q
        if self.closed:
            self.q = method.closed_form(HERE).q
            return self.q
        # The pose shrinks with the distance, so that it is the first pose again when the target is back.
        q = self.q * min(1, away / self.away if self.away else 1)
        self.away = min(max(self.away, SLACK * away), away)
        if self.is_body and self.met and method.iterative in ("DLS", "CONSTRAINT"):
            # Small steps would leave a stiff joint wherever they had pushed it, so each takes some of that back.
            step = problem.space.gap(q, posture.eased(problem, q, np.array([EASING * min(moved / SMALL_MOVE, 1)]))[1])
            q = problem.space.moved(q, step / max(np.abs(step).max() / (EASING_TURN * moved + 1e-12), 1))
        q = self.folding.start(problem, q)
        effort, aim = 1 + min(moved / SMALL_MOVE, 30), method.options.aim(AIM)
        if method.iterative in ("CCD", "TRANSPOSE"):
            result = method.iterate(problem, q, Schedule(round(STEPS[method.iterative] * min(effort, 4)), aim))
        else:
            hurried = Schedule(round(3 * effort), aim, stall=0.2, patience=1)
            hoped = dls.solve(problem, q, method.options, hurried) if self.met else None
            result = hoped if hoped and not hoped.missed[0] else self._strain(q, effort, aim)
            self.met = bool(result.error[0] < NEARLY)
        if (
            problem.mixed and method.iterative != "CONSTRAINT"
        ):  # The others would leave pins at the edge of their tolerance.
            result = dls.project(problem.hard(), result.q, 20, aim)
        self.q = result.q
        return np.array(self.q)

    def catch_up(self) -> Array:
        """On release: a target that was left behind is met, if it can be from here."""
        if not self.closed and Result.at(self.problem, self.q).missed[0]:
            result = dls.project(self.problem, self.q, 40)
            self.q = self.q if result.missed[0] else result.q
        return self.q
