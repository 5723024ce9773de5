"""The objective of a range of frames, and the Gauss-Newton iterations that make it least.

On each frame: the goals, the change from the reference, secondary objectives, limits and barriers. Across frames: the
temporal terms.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, widened
from ..numerics import splines
from ..solvers import Result
from ..solvers.methods import dls
from ..solvers.penalty_sqp import GRIP, LONGEST, REFERENCE, PenaltySqp
from ..solvers.priority import NEARLY, hold_goals
from ..solvers.problem import Problem
from ..steps import Steps
from .temporal_terms import FEATURES, TemporalTerms, time_scales
from .windows import overlapping

NUMBERS = 1_200_000  # coordinates times features and goal rows, over the rows of one solve: it bounds memory
POP_SPEED = 6.0  # radians per second
STRAGGLING = 12  # further iterations for the rows that have not come to rest
SEEN = 30  # frames a second, as the eye takes them
GENTLE = 0.15  # of its force, for a goal that is out of reach: more would throw the body to its extremes
AROUND = 0.4  # seconds to each side of a change, within which the motion may make room for it


@dataclass(eq=False)
class Objective:
    """The problem's rows are consecutive frames. Rows that are not `free` stay as they are.

    `pieces` (T,) numbers the stretches between cuts, across which nothing is smoothed.
    """

    problem: Problem
    fps: float
    free: Array
    pieces: Array
    home: Array | None = None  # the poses (T, D) that the posture keeps near; without, the reference's
    firmness: float = 1.0
    lost: Array | None = None  # rows on which the soft goals are out of reach

    @property
    def batch(self) -> int:
        """The rows that are worked on at once."""
        problem = self.problem
        rows = min(FEATURES, problem.space.size) + sum(task.term.size for task in problem.tasks + problem.secondary)
        return max(48, NUMBERS // (problem.space.size * (rows if problem.rigid else rows + len(problem.chain.tracked))))

    @property
    def stride(self) -> int:
        """The rows from one frame that the eye sees to the next."""
        return max(1, round(self.fps / SEEN))

    def near(self, home: Array, seconds: float) -> "Objective":
        """One that keeps to some poses (T, D), and smooths only what they do within so many seconds."""
        return replace(self, home=home, firmness=(time_scales(self.problem)[1] / seconds) ** 4)

    def around(self, mask: Array) -> Array:
        return widened(mask, max(2, round(AROUND * self.fps))) & self.free

    def minimised(self, q: Array, rows: Array, iterations: int, grip: float, rest: float = 0.1) -> Steps[Array]:
        """New poses for some rows, which are all that the temporal terms see.

        The goals start as springs with a wide `grip`, which narrows with each iteration.
        """
        q = q[rows]
        for block, settled in overlapping(len(rows), self.batch, self.batch // 6):
            home = REFERENCE if self.home is None else self.home[rows[block]]
            sqp, terms, start = PenaltySqp(home, self.firmness, self.free[rows[block]] & ~settled), None, block[0]
            sqp.gentle = sqp.gentle if self.lost is None else np.where(self.lost[rows[block]], GENTLE, 1)
            for done in range(iterations + STRAGGLING):
                if not sqp.free.any():
                    break
                if terms is None:
                    problem, frames = self.problem.take(rows[block]), rows[block]
                    linked = (np.diff(self.pieces[frames]) == 0) & (np.diff(block) == 1)
                    terms = TemporalTerms(problem, frames / self.fps, linked) if len(block) > 1 else None
                narrowed = max(grip * 0.25**done, GRIP)
                q[block] = sqp.step(problem, q[block], LONGEST, narrowed, terms)
                yield (start + self.batch * min(done / iterations, 1)) / (len(rows) + self.batch)
                # From here on, only the rows that still move by more than `rest` take part.
                if done + 1 >= iterations or (sqp.is_settled and narrowed < NEARLY):
                    free = widened((np.abs(sqp.stride).max(1) > rest) | (sqp.overshoot > NEARLY), 5) & sqp.free
                    if free.sum() < 0.7 * sqp.free.sum():
                        kept = np.flatnonzero(widened(free, 2))
                        sqp, block, terms = sqp.replaced(free=free).take(kept), block[kept], None
        return q

    def smoothed(self, q: Array, iterations: int, stride: int = 1) -> Steps[Array]:
        """After some iterations on every `stride`-th free row, and the two next such that those join on to."""
        edges, space = np.diff(self.pieces, prepend=-1, append=-1) != 0, self.problem.space
        on_grid = (np.arange(len(q)) % stride == 0) | edges[1:] | edges[:-1]
        rows = np.flatnonzero(widened(self.free, 2 * stride) & on_grid)
        if not self.free[rows].any():
            return q
        poses, q = (yield from self.minimised(q, rows, iterations, NEARLY, 0.03)), q.copy()
        if stride > 1:
            changes = space.gap(q[rows], poses)
            left, ways = self._spline(rows, np.diff(changes, axis=0))
            q = np.where(self.free[:, None], space.limits.project(space.moved(q, changes[left] + ways)), q)
        q[rows] = poses
        return q

    def projected(
        self, q: Array, nearly: float = np.inf, solve: Callable[[Problem, Array], Result] = dls.project
    ) -> Steps[Result]:
        """The free rows, exactly on the hard goals and on those that they meet `nearly`, wherever that can be had."""
        rows = np.flatnonzero(self.free)
        result = Result(q.copy(), *np.zeros((2, len(q))), *np.zeros((2, len(q)), int))
        bounds = np.full(len(q), nearly) if self.lost is None else np.where(self.lost, NEARLY, nearly)
        for part in np.array_split(rows, -(-len(rows) // self.batch)) if len(rows) else ():
            result.put(part, hold_goals(self.problem.take(part), q[part], bounds[part], solve))
            yield part[-1] / len(q)
        return result

    def _spline(self, rows: Array, steps: Array) -> tuple[Array, Array]:
        """For every row: the place among `rows` of the one before, and the way from there."""
        steps = steps * (np.diff(self.pieces[rows]) == 0)[:, None]
        every = np.arange(len(self.free)).clip(rows[0], rows[-1])
        return splines.hermite(every, rows, steps, splines.parabolic_slopes(rows, steps))

    def interpolated(self, q: Array, rows: Array) -> Array:
        """`q`, with its other free rows on a spline through some."""
        space, poses, between = self.problem.space, q[rows], self.free.copy()
        between[rows] = False
        if not between.any():
            return q
        left, ways = self._spline(rows, space.gap(poses[:-1], poses[1:]))
        return np.where(between[:, None], space.limits.project(space.moved(poses[left], ways)), q)

    def turns(self, gaps: Array) -> Array:
        """From steps (T, D): the largest turn of any one joint."""
        owners = self.problem.space.owner
        order = np.argsort(owners, kind="stable")
        return np.sqrt(np.add.reduceat(gaps[:, order] ** 2, np.unique(owners[order], return_index=True)[1], 1).max(1))

    def steps(self, q: Array, rows: Array | slice = slice(None)) -> Array:
        """(K - 1,): the largest turn between the poses of some rows, but for that across a cut."""
        return self.turns(self.problem.space.gap(q[:-1], q[1:])) * (np.diff(self.pieces[rows]) == 0)

    def pops(self, q: Array, travel: Array) -> Array:
        """(T - 1,): each step over the largest that the goals' own `travel` explains. Above 1 it is a pop."""
        steps = self.steps(q)
        usual = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="edge"), 7), axis=1)
        return steps / np.maximum(3 * travel, np.minimum(POP_SPEED / self.fps, 3 * usual + 0.5 / self.fps))
