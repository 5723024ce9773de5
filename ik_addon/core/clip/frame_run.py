"""An unbroken stretch of frames with one set of goals: what can be measured on it and done to it."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, norm, runs, widened
from ..solvers import Result
from ..solvers.descent import Schedule
from ..solvers.method import Method
from ..solvers.methods import dls
from ..steps import Steps, within
from .branch_search import search, shortcut
from .relax import Penalties, relax

KEY_TRAVEL = 0.3  # How far the goals move between key rows, in chain lengths.
KEY_GAP = 0.33  # seconds
POP_SPEED = 6.0  # radians per second
SNAP = 0.35  # radians in one row: up to here a step may be a limb that straightens, and no change of branch
BLOCK = 400_000  # Rows times coordinates squared in one banded solve: bounds memory, and the wait for a cancel.
SEED = 1


class FrameRun:
    """Row numbers count from the start of the stretch."""

    def __init__(self, method: Method, frames: Array, fps: float) -> None:
        self.method, self.frames, self.fps = method, frames, fps
        self.problem = method.problem.take(frames)
        self.space, self.count = self.problem.space, len(frames)
        self.rng = np.random.default_rng(SEED)
        width = self.space.size * (1 if self.problem.rigid else len(self.problem.chain.tracked))
        self.batch = max(32, 60_000 // max(width, len(self.problem.chain.tracked)))
        self.unreachable = method.unreachable(frames)  # A miss on these rows is no reason to search.
        parts = (self.problem.take(rows) for rows in self._batches(self.count))
        states = [part.as_it_stands() for part in parts]
        self.met = np.concatenate([state.error for state in states]) <= method.options.aim(1)
        # Poses of the animator's that meet the goals as they are, such as key poses, stay as they are.
        legal = ~self.space.limits.project(self.problem.zeros(self.count)).any(1)
        self.anchored = self.met & legal & (not self.problem.comforts)
        # How much the correction that the goals ask for changes from row to row.
        self.travel = np.minimum(norm(np.diff(np.concatenate([s.residual for s in states]), axis=0)), KEY_TRAVEL)

    def _batches(self, count: int) -> list[Array]:
        return np.array_split(np.arange(count), -(-count // self.batch))

    def in_batches(self, count: int, solve: Callable[[Array], Result]) -> Steps[Result]:
        parts, batches = [], self._batches(count)
        for batch in batches:
            parts.append(solve(batch))
            yield len(parts) / len(batches)
        return Result.joined(parts)

    def schedule(self, rough: bool = False) -> Schedule | None:
        """A brisker schedule than one pose gets, unless the user or the solver has their own."""
        options = self.method.options
        if options.iterations or options.step_size < 1 or self.method.iterative in ("CCD", "TRANSPOSE"):
            return None
        if rough and not (self.problem.comforts or self.problem.mixed):
            return Schedule(12, 10, stall=1e-2, patience=3)
        return Schedule(40, options.aim(dls.AIM), stall=1e-5, patience=6)

    def near(self, rows: Array, rough: bool = False) -> Steps[Result]:
        return self.in_batches(len(rows), lambda at: self.method.near(self.frames[rows[at]], self.schedule(rough)))

    def project(self, rows: Array, q: Array) -> Steps[Result]:
        def solve(at: Array) -> Result:
            return self.method.iterate(self.problem.take(rows[at]), q[at], self.schedule())

        return self.in_batches(len(rows), solve)

    def keys(self, start: int, stop: int, density: float = 1) -> Array:
        """Rows that are closer together where the goals move faster, both ends included."""
        share = np.maximum(self.travel[start : stop - 1] / KEY_TRAVEL, 1 / (KEY_GAP * self.fps)) * density
        keys = np.flatnonzero(np.diff(np.floor(np.concatenate([[0], np.cumsum(share)]) + 1e-6))) + 1
        anchors = [row for first, after in runs(self.anchored[start:stop]) for row in (first, after - 1)]
        return start + np.unique([0, *keys, *anchors, stop - start - 1])

    def filled(self, keys: Array, q: Array) -> Array:
        """Poses for all rows from the first key to the last, on a Catmull-Rom spline."""
        rows, spans = np.arange(keys[0], keys[-1] + 1), np.diff(keys)[:, None]
        gaps = self.space.gap(q[:-1], q[1:])
        inner = (gaps[1:] + gaps[:-1]) / (spans[1:] + spans[:-1])
        slopes = np.concatenate([gaps[:1] / spans[:1], inner, gaps[-1:] / spans[-1:]])
        left = np.minimum(np.searchsorted(keys, rows, side="right") - 1, len(keys) - 2)
        t = (rows - keys[left])[:, None] / spans[left]
        lean = spans[left] * t * (1 - t) * ((1 - t) * slopes[left] - t * slopes[left + 1])
        return self.space.moved(q[left], gaps[left] * t * t * (3 - 2 * t) + lean)

    def steps(self, q: Array) -> Array:
        """(T - 1,): the largest turn of any joint from row to row."""
        gaps = self.space.gap(q[:-1], q[1:])
        return np.sqrt((gaps * gaps @ np.eye(len(self.space.bones))[self.space.owner]).max(1))

    def pops(self, q: Array, start: int = 0) -> Array:
        """(T - 1,): each step over the largest that the goals' own motion explains. Above 1 it is a pop."""
        steps, span = self.steps(q), slice(start, start + len(q) - 1)
        around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="edge"), 7), axis=1)
        allowed = np.maximum(3 * self.travel[span], np.minimum(POP_SPEED / self.fps, 3 * around + 0.5 / self.fps))
        straightening = widened(self.unreachable, max(2, round(0.1 * self.fps)))[span]
        return steps / np.maximum(allowed, SNAP * straightening)

    def _blocks(self, count: int, size: int) -> list[slice]:
        """Overlapping blocks of rows, each of which starts on a row that the one before has settled."""
        size = max(size, 24)
        return [slice(start, start + size) for start in range(0, max(1, count - size // 6 - 1), size - size // 6)]

    def _fixed(self, rows: Array, q: Array, ends: Array | bool) -> tuple[Array, Array]:
        """The rows that have to stay, and a copy of `q`. `ends` marks rows that join on to a path which is kept."""
        return self.anchored[rows] | ends, q * ~self.anchored[rows, None]

    def relaxed(self, rows: Array, q: Array, home: Array, plan: Penalties, ends: Array | bool = False) -> Steps[Array]:
        (fixed, q), blocks = self._fixed(rows, q, ends), self._blocks(len(rows), BLOCK // self.space.size**2)
        for done, block in enumerate(blocks):
            fixed[block.start] |= done > 0
            problem, times = self.problem.take(rows[block]), rows[block] / self.fps
            q[block] = relax(problem, q[block], times, home[block], fixed[block], plan)
            yield (done + 1) / len(blocks)
        return q

    def shortened(self, rows: Array, q: Array, many: int) -> Steps[Array]:
        (fixed, q), blocks = self._fixed(rows, q, False), self._blocks(len(rows), self.batch // many)
        for done, block in enumerate(blocks):
            fixed[block.start] |= done > 0
            q[block] = shortcut(self.problem.take(rows[block]), q[block], fixed[block], many, self.rng)
            yield (done + 1) / len(blocks)
        return q

    def searched(self, rows: Array, q: Array, width: int, ends: Array | bool = False) -> Steps[Array]:
        (fixed, q), blocks = self._fixed(rows, q, ends), self._blocks(len(rows), 16 * self.batch // width)
        for done, block in enumerate(blocks):
            fixed[block.start] |= done > 0
            steps = search(self.problem.take(rows[block]), q[block], fixed[block], width, self.rng)
            q[block] = yield from within(steps, done / len(blocks), (done + 1) / len(blocks))
        return q
