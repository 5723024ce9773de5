"""Solving a stretch of frames without pops.

1. Solve sparse key rows from the animator's pose.
2. Where they miss or jump, choose among a few solutions per key, or else search for a better branch. Smooth them.
3. Fill in the other rows from the keys, and project them onto the goals.
4. Repair what still misses or jumps, in a window round it.

What is smoothed is the correction, so the detail of the source motion survives.
"""

import numpy as np

from ..arrays import Array, norm, runs, widened
from ..solvers import Result
from ..solvers.method import Method
from ..solvers.methods import dls
from ..steps import Steps, within
from .frame_run import FrameRun
from .relax import Penalties

KEY_JUMP = 0.9  # radians between key rows that suggest a change of branch
HALF_ROUND = 2.3  # radians
ROUGHLY = 30  # tolerances
LOOSE = 1.4  # radians between key rows, above which a shortcut is worth more solutions
TANGLED = 2.0  # radians between key rows that smoothing will not take out
FEW = 0.02  # A smaller share of keys in trouble is left to the repairs.
SOLUTIONS, MORE_SOLUTIONS = 5, 20  # per key row, for a shortcut
WIDTH = 48  # poses in the beam
SMOOTHING = (30.0, 100.0, 300.0, 1e3, 3e3)
SPREADING = (100.0, 100.0, 300.0, 300.0, 300.0, 1e3, 3e3)  # for the long steps that a shortcut leaves
TIGHTENING = (1e3, 1e3, 1e3, 3e3, 3e3, 1e4, 3e4, 1e5)
SETTLING = (300.0,) * 4  # Between key poses that must stay, a change of branch takes longer to spread out.
FIRM = (1e3, 3e3, 1e4, 3e4, 1e5, 3e4, 1e5)
# In turn: how large a pop is worth it, seconds to each side, the beam's width if any, and how to smooth.
REPAIRS = ((1, 0.4, 0, FIRM), (1.6, 1.5, 48, FIRM), (2.6, 6.0, 64, FIRM), (1, 0.5, 0, SMOOTHING + FIRM))
TRIES, JIGGLE = 12, 0.15  # starts round a near miss, and their spread in radians


def track(method: Method, frames: Array, fps: float) -> Steps[Result]:
    """Solve consecutive rows of the method's problem."""
    run = FrameRun(method, frames, fps)
    rows = np.arange(run.count)
    if run.met.all() and not method.problem.comforts:
        return Result.at(run.problem, run.problem.zeros())
    if run.count >= 3 and method.name == "TWO_BONE":
        method.steady(frames, fps)
    if run.count < 3 or method.name == "TWO_BONE":
        result = yield from within(run.near(rows), 0, 0.4)
        if run.count < 3 or method.closed_only or not _whirls(run, result):
            return result
        return (yield from within(track(method.iterating(), frames, fps), 0.4, 1))
    # Where several goals share a body, one limb may have to make all of a move that is small for the whole.
    keys, inner = run.keys(0, run.count, 2 if len(run.problem.goals) > 1 else 1), method.guarded()
    if inner is None:
        first = yield from within(run.near(keys, rough=True), 0, 0.1)
        return (yield from within(_from_keys(run, keys, first), 0.1, 1))
    guarded = FrameRun(inner, frames, fps)
    first = yield from within(guarded.near(keys, rough=True), 0, 0.1)
    if _lost(guarded, keys, first).any():
        first = method.unguarded(frames[keys], first, run.schedule(rough=True))
        return (yield from within(_from_keys(run, keys, first), 0.1, 1))
    result = yield from within(_from_keys(guarded, keys, first), 0.1, 0.9)
    released = run.in_batches(len(rows), lambda at: method.unguarded(frames[at], result.take(at), run.schedule()))
    return (yield from within(released, 0.9, 1))


def _whirls(run: FrameRun, result: Result) -> bool:
    """Whether a closed form needs smoothing. Turned nearly right round, a limb spins about its own line."""
    upper = run.space.owner == np.argmin(run.space.bones)
    steps, turned = run.steps(result.q * upper), norm(result.q * upper)
    sudden = steps > np.where(turned[1:] > HALF_ROUND, 3 * run.travel + 0.5 / run.fps, KEY_JUMP)
    return bool(sudden.any() or (result.missed & ~run.unreachable).any())


def _lost(run: FrameRun, keys: Array, result: Result) -> Array:
    trouble = (result.error > ROUGHLY) & ~run.unreachable[keys]
    trouble[1:] |= run.steps(result.q) > KEY_JUMP
    return trouble


def _give_up_conflicts(run: FrameRun, keys: Array, first: Result) -> None:
    """Mark the rows where several goals cannot all be met from any start.

    A search there would only trade the animator's pose for a contortion that misses a little less.
    """
    missed = np.flatnonzero((first.error > ROUGHLY) & ~run.unreachable[keys])
    if len(run.problem.goals) < 2 or not len(missed):
        return
    tried = missed[np.unique(np.linspace(0, len(missed) - 1, max(8, len(missed) // 8)).astype(int))]
    problem = run.problem.take(np.repeat(keys[tried], 8))
    starts = problem.space.random(run.rng.random(problem.zeros().shape))
    reachable = (dls.project(problem, starts, 25, ROUGHLY).error <= ROUGHLY).reshape(-1, 8).any(1)
    stuck = np.zeros(len(keys))
    stuck[missed] = np.interp(missed, tried, ~reachable) >= 0.5
    run.unreachable |= np.interp(np.arange(run.count), keys, stuck) > 0


def _from_keys(run: FrameRun, keys: Array, first: Result) -> Steps[Result]:
    _give_up_conflicts(run, keys, first)
    q, trouble = first.q.copy(), _lost(run, keys, first)
    home = first.q if run.problem.comforts else np.zeros_like(q)
    lost = bool(trouble.any())
    if lost:
        q = yield from within(run.shortened(keys, q, SOLUTIONS), 0, 0.02)
        freedoms = run.space.size - sum(task.term.size for task in run.problem.tasks if not task.term.barrier)
        if freedoms > 1 and run.steps(q).max() > LOOSE:  # A few solutions lie far apart in so much room.
            q = yield from within(run.shortened(keys, q, MORE_SOLUTIONS), 0.02, 0.05)
    tangled = lost and run.steps(q).max() > TANGLED
    # CCD and the transpose keep the poses that give them their feel, unless those were in trouble.
    if not tangled and (lost or run.method.iterative in ("DLS", "CONSTRAINT")):
        q = yield from within(run.relaxed(keys, q, home, SPREADING if lost else SMOOTHING), 0.05, 0.1)
        tangled = lost and _lost(run, keys, dls.project(run.problem.take(keys), q, 3, ROUGHLY / 3)).mean() > FEW
    if tangled:
        q = yield from within(run.searched(keys, q, WIDTH), 0.1, 0.4)
        plan = SETTLING + TIGHTENING if len(runs(run.anchored)) > 1 else TIGHTENING
        q = yield from within(run.relaxed(keys, q, home, plan), 0.4, 0.5)
    result = yield from within(run.project(np.arange(run.count), run.filled(keys, q)), 0.5, 0.75)
    result.iterations += first.iterations.max()
    return (yield from within(_repaired(run, result), 0.75, 1))


def _badness(run: FrameRun, result: Result, start: int) -> float:
    """Lower is better: a missed row counts 1, and a pop more the larger it is."""
    pops = np.sqrt(np.maximum(run.pops(result.q, start) - 1, 0))
    return float(result.missed.sum() + 100 * np.sqrt(result.cost).sum() + 3 * pops.sum())


def _redone(run: FrameRun, q: Array, spans: list[tuple[int, int]], width: int, plan: Penalties) -> Steps[list[Result]]:
    """Some windows, solved again between their ends. They go through each step together, which costs far less."""
    keys = [run.keys(start, stop, 1.5 if width else 8) for start, stop in spans]
    rows = np.concatenate(keys)
    ends = np.isin(rows, [row for start, stop in spans for row in (start, stop - 1) if 0 < row < run.count - 1])
    path = q[rows]
    if width:
        path = yield from within(run.searched(rows, path, width, ends), 0, 0.6)
    path = yield from within(run.relaxed(rows, path, path, plan, ends), 0.6, 0.8)
    filled = [run.filled(own, path[rows.searchsorted(own)]) for own in keys]
    every = np.concatenate([np.arange(*span) for span in spans])
    found = yield from within(run.project(every, np.concatenate(filled)), 0.8, 1)
    return [found.take(slice(*every.searchsorted(span))) for span in spans]


def _repaired(run: FrameRun, result: Result) -> Steps[Result]:
    options = run.method.options
    for level, (least, seconds, width, plan) in enumerate(REPAIRS):
        trouble = (result.error > max(0.9, options.aim(1))) & ~run.unreachable & (options.iterations == 0)
        trouble[1:] |= run.pops(result.q) > least
        run.anchored &= level < len(REPAIRS) - 1  # In the end, a pop is worse than a changed key pose.
        if spans := runs(widened(trouble, max(2, round(seconds * run.fps)))):
            share = level / len(REPAIRS), (level + 1) / len(REPAIRS)
            found = yield from within(_redone(run, result.q, spans, width, plan), *share)
            for (start, stop), repaired in zip(spans, found, strict=True):
                if _badness(run, repaired, start) < _badness(run, result.take(slice(start, stop)), start):
                    result.put(np.arange(start, stop), repaired)
    if not options.iterations:
        yield from within(_jiggled(run, result), 1, 1)
    return result


def _jiggled(run: FrameRun, result: Result) -> Steps[None]:
    """Rows that only just miss are often caught in a corner of the limits, with a solution close by."""
    close = np.flatnonzero(
        (result.error > max(0.9, run.method.options.aim(1))) & (result.error < ROUGHLY) & ~run.unreachable
    )
    for start in range(0, len(close), run.batch // TRIES):
        rows = close[start : start + run.batch // TRIES]
        q, space = np.repeat(result.q[rows], TRIES, 0), run.space
        starts = space.moved(q, run.rng.normal(size=q.shape) * JIGGLE * space.scale)
        found = dls.project(run.problem.take(np.repeat(rows, TRIES)), starts, 30)
        moved = np.where(found.missed, np.inf, np.abs(space.gap(q, found.q)).max(1)).reshape(-1, TRIES)
        better = np.flatnonzero(moved.min(1) < 1.5 * JIGGLE)
        if len(better):
            result.put(rows[better], found.take(better * TRIES + moved.argmin(1)[better]))
        yield 1
