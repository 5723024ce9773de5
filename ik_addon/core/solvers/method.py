"""One solver set up for one problem: the choice that AUTO makes, and the steps that all solvers share."""

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import IKError
from ..goals.goal import Goal
from . import knees
from .descent import Schedule
from .methods import ccd, constraint, dls, transpose, two_bone
from .options import Options
from .penalty_sqp import PenaltySqp
from .priority import hold_goals
from .problem import Problem
from .result import Result, Stop

Solver = Callable[[Problem, Array, Options, Schedule | None], Result]
ITERATIVE: dict[str, Solver] = {
    "CCD": ccd.solve,
    "TRANSPOSE": transpose.solve,
    "DLS": dls.solve,
    "CONSTRAINT": constraint.solve,
}
PRIOR_STEPS = (4, 4, 30)  # toward a natural pose; straight knees only learn between them that they have to fold
NUDGE = 0.2  # radians, spread over a chain that stalled dead straight


def _obstacle(problem: Problem, solver: str) -> tuple[Goal, str] | None:
    if solver == "TWO_BONE":
        limb = two_bone.read(problem)
        return None if isinstance(limb, two_bone.TwoBoneLimb) else limb
    if solver == "CCD":
        return ccd.obstacle(problem)
    if solver == "TRANSPOSE" and problem.comforts:
        return problem.comforts[0].goal, "it has no null space to be comfortable in"
    return None


def _suits_closed_form(problem: Problem) -> bool:
    """Whether the closed form is exact and leaves no choice that stiffness or limits should make."""
    limb, space = two_bone.read(problem), problem.space
    if not isinstance(limb, two_bone.TwoBoneLimb) or not problem.rigid or problem.secondary:
        return False
    upper, knee, *end = (space.joints[joint] for joint in limb.joints)
    if knee.fold is None and np.ptp(space.scale) > 0:
        return False
    # The closed form would not share a hand's roll with its forearm.
    if knee.axes == (1,) or (end and knee.folds and knee.turns[1]):
        return False
    return all(joint.free_ball or joint.frame for joint in (upper, *end))


class Method:
    """Rows are frames of the problem. `name` is the solver that does most of the work."""

    def __init__(self, problem: Problem, options: Options, closed: bool = True) -> None:
        """Unless the `closed` form is allowed, AUTO iterates."""
        self.problem, self.options, self.name = problem, options, options.solver
        if obstacle := _obstacle(problem, options.solver):
            goal, why = obstacle
            raise IKError(f"{options.solver} cannot solve goal '{goal.name}': {why}. Use AUTO, DLS or CONSTRAINT.")
        self.iterative = self.name if self.name in ITERATIVE else "CONSTRAINT" if problem.mixed else "DLS"
        if self.name == "AUTO":
            self.name = "TWO_BONE" if closed and _suits_closed_form(problem) else self.iterative
        # Only the closed form keeps the promises of TWO_BONE and of soft reach.
        self.closed_only = self.name == "TWO_BONE" and (options.solver == "TWO_BONE" or options.soft_reach > 0)
        self.guard = None if self.name == "TWO_BONE" or not problem.tasks else knees.guarded(problem)
        self.folding = knees.Folding(problem)

    @property
    def has_own_feel(self) -> bool:
        """CCD and the transpose are chosen for the poses that they give, so nothing else may choose those."""
        return self.iterative in ("CCD", "TRANSPOSE")

    def descend(self, problem: Problem, q: Array, schedule: Schedule | None = None) -> Result:
        """The named solver, with all goals alike."""
        return ITERATIVE[self.iterative if self.has_own_feel else "DLS"](problem, q, self.options, schedule)

    def iterate(self, problem: Problem, q: Array, schedule: Schedule | None = None) -> Result:
        """Run the iterative solver. Where it had to compromise, hard goals get the last word."""
        result = ITERATIVE[self.iterative](problem, q, self.options, schedule)
        if problem.mixed and self.iterative != "CONSTRAINT" and len(rows := np.flatnonzero(result.missed)):
            held = hold_goals(problem.take(rows), result.q[rows], 0, partial(self.descend, schedule=schedule))
            result.put(rows, held.replaced(stop=result.stop[rows]))
        return result

    def closed_form(self, rows: Array, fps: float = 0) -> Result:
        """With `fps` the rows are consecutive frames, over which the knee's fold is chosen together."""
        problem = self.problem.take(rows)
        limb = two_bone.read(problem)
        assert isinstance(limb, two_bone.TwoBoneLimb)
        return two_bone.solve(problem, limb, self.options, fps)

    def unreachable(self, rows: Array) -> Array:
        """Rows on which no other solver or start would do better."""
        problem = self.problem.take(rows)
        exact = all(joint.free_ball or joint.frame for joint in problem.space.joints)
        if self.name == "TWO_BONE" and not problem.mixed and exact:
            return np.full(len(rows), True)
        return problem.beyond_reach()

    def guarded(self) -> "Method | None":
        """The same solver with its knees guarded, if any need that."""
        if self.guard is None:
            return None
        inner = copy(self)
        inner.problem, inner.guard, inner.folding = self.guard, None, knees.Folding(self.guard)
        return inner

    def unguarded(self, rows: Array, result: Result, schedule: Schedule | None = None) -> Result:
        """From a result with guarded knees: rows that the guard kept from their goals go on without it."""
        assert self.guard
        problem = self.problem.take(rows)
        result.q = problem.space.adopt(self.guard.space.take(rows), result.q)
        self._continue(problem, result, result.missed & (result.stop != Stop.TOLERANCE), schedule)
        return result

    def _continue(self, problem: Problem, result: Result, wanted: Array, schedule: Schedule | None) -> None:
        if self.options.iterations:
            wanted = wanted & (result.stop != Stop.ITERATIONS)
        if len(rows := np.flatnonzero(wanted)):
            result.put(rows, self.iterate(problem.take(rows), result.q[rows], schedule))

    def near(self, rows: Array, schedule: Schedule | None = None, settle: bool = False, fps: float = 0) -> Result:
        """Solve from the animator's pose, without restarts. `settle` goes on to the least change."""
        problem = self.problem.take(rows)
        if inner := self.guarded():
            return self.unguarded(rows, inner.near(rows, schedule, settle), schedule)
        if self.name == "TWO_BONE":
            result = self.closed_form(rows, fps)
            if not self.closed_only and result.missed.any():
                self._continue(problem, result, result.missed & ~self.unreachable(rows), schedule)
            return result
        return self._iterated(problem, schedule, settle)

    def project(self, problem: Problem, q: Array) -> Result:
        """Onto the goals from nearby: briskly, unless the user or the solver has a pace of their own."""
        options = self.options
        is_own = self.has_own_feel or options.iterations or options.step_size < 1
        return self.descend(problem, q) if is_own else dls.project(problem, q, aim=options.aim(dls.AIM))

    def _iterated(self, problem: Problem, schedule: Schedule | None = None, settle: bool = False) -> Result:
        """Some rows of the problem, each iterated from the animator's pose."""
        start = self.folding.start(problem, problem.zeros())
        if problem.has_prior:
            sqp = PenaltySqp()
            for steps in PRIOR_STEPS:
                start = sqp.run(problem, problem.space.limits.project(self.folding.start(problem, start)), steps)
            return hold_goals(problem, start, np.inf, self.descend)
        result = self.iterate(problem, start, schedule)
        if self.folding.limbs and len(short := np.flatnonzero(result.missed)):  # The hips may have moved since.
            start = self.folding.start(part := problem.take(short), result.q[short])
            if (start != result.q[short]).any():
                result.keep_better(short, self.iterate(part, start, schedule))
        self._unfold(problem, result, schedule)
        if settle:
            self.settle(problem, result)
        return result

    def settle(self, problem: Problem, result: Result) -> None:
        """Rows that are met go on to the least change, and any secondary objectives, in the goals' null space."""
        if not self.has_own_feel and len(rows := np.flatnonzero(result.stop == Stop.TOLERANCE)):
            part, sqp, q = problem.take(rows), PenaltySqp(), result.q[rows]
            found = dls.project(part, sqp.run(part, q, 60 if problem.comforts else 12), aim=self.options.aim(dls.AIM))
            better = np.flatnonzero(
                (found.stop == Stop.TOLERANCE) & (sqp.merit(part, found.q)[0] < sqp.merit(part, q)[0])
            )
            result.put(rows[better], found.take(better).replaced(iterations=0))

    def _unfold(self, problem: Problem, result: Result, schedule: Schedule | None) -> None:
        """A straight chain pushed along its own line has no gradient: try again from a slight arc."""
        space = problem.space
        stalled = result.missed & (result.stop == Stop.STALLED)
        rows = np.flatnonzero(stalled & ~problem.beyond_reach()) if stalled.any() else np.empty(0, int)
        swings = np.flatnonzero(space.axis[: space.turning] != 1)
        bends = swings[np.unique(space.owner[swings], return_index=True)[1]]
        if not len(rows) or not len(bends):
            return
        part = problem.take(rows)
        step, limits = np.zeros((len(rows), space.size)), part.space.limits
        roomier = limits.upper[:, bends] - result.q[rows][:, bends] >= result.q[rows][:, bends] - limits.lower[:, bends]
        step[:, bends] = np.where(roomier, NUDGE, -NUDGE) / len(bends) * space.scale[bends] ** 2
        result.keep_better(rows, self.iterate(part, part.space.moved(result.q[rows], step), schedule))
