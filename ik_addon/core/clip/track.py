"""Solving a stretch of frames without pops.

1. Solve sparse key rows from the animator's pose.
2. Where they miss or jump, choose among a few solutions per key, or else search for a better branch. Smooth them.
3. Fill in the other rows from the keys, and project them onto the goals.
4. Repair what still misses or jumps, in a window round it.

What is smoothed is the correction, so the detail of the source motion survives.
"""

import numpy as np

from ..arrays import Array, norm, runs, widened
from ..solvers import Result, dls
from ..solvers.method import Method
from ..steps import Steps, within
from .relax import Penalties
from .stretch import Stretch

KEY_JUMP = 0.9  # radians between key rows that suggest a change of branch
HALF_ROUND = 2.3  # radians
ROUGHLY = 30  # tolerances
TANGLED = 1.4  # radians between key rows that smoothing will not take out
FEW = 0.02  # A smaller share of keys in trouble is left to the repairs.
WIDTH = 48  # poses in the beam
SMOOTHING = (30.0, 100.0, 300.0, 1e3, 3e3)
TIGHTENING = (1e3, 1e3, 1e3, 3e3, 3e3, 1e4, 3e4, 1e5)
SETTLING = (300.0,) * 4  # Between key poses that must stay, a change of branch takes longer to spread out.
FIRM = (1e3, 3e3, 1e4, 3e4, 1e5, 3e4, 1e5)
# In turn: how large a pop is worth it, seconds to each side, the beam's width if any, and how to smooth.
REPAIRS = ((1, 0.4, 0, FIRM), (1.6, 1.5, 48, FIRM), (2.6, 10.0, 96, FIRM), (1, 0.5, 0, SMOOTHING + FIRM))
TRIES, JIGGLE = 12, 0.15  # starts round a near miss, and their spread in radians
FREE = (False, False)


def track(method: Method, frames: Array, fps: float) -> Steps[Result]:
    """Solve consecutive rows of the method's problem."""
    stretch = Stretch(method, frames, fps)
    rows = np.arange(stretch.count)
    if stretch.met.all() and not method.problem.comforts:
        return Result.at(stretch.problem, stretch.problem.zeros())
    if stretch.count < 3 or method.name == "TWO_BONE":
        result = yield from within(stretch.near(rows), 0, 0.4)
        if stretch.count < 3 or method.closed_only or not _whirls(stretch, result):
            return result
        return (yield from within(track(method.iterating(), frames, fps), 0.4, 1))
    keys, inner = stretch.keys(0, stretch.count), method.guarded()
    if inner is None:
        first = yield from within(stretch.near(keys, rough=True), 0, 0.1)
        return (yield from within(_from_keys(stretch, keys, first), 0.1, 1))
    guarded = Stretch(inner, frames, fps)
    first = yield from within(guarded.near(keys, rough=True), 0, 0.1)
    if _lost(guarded, keys, first).any():
        first = method.unguarded(frames[keys], first, stretch.schedule(rough=True))
        return (yield from within(_from_keys(stretch, keys, first), 0.1, 1))
    result = yield from within(_from_keys(guarded, keys, first), 0.1, 0.9)
    released = stretch.in_batches(
        len(rows), lambda at: method.unguarded(frames[at], result.take(at), stretch.schedule())
    )
    return (yield from within(released, 0.9, 1))


def _whirls(stretch: Stretch, result: Result) -> bool:
    """Whether a closed form needs smoothing. Turned nearly right round, a limb spins about its own line."""
    upper = stretch.space.owner == np.argmin(stretch.space.bones)
    steps, turned = stretch.steps(result.q * upper), norm(result.q * upper)
    sudden = steps > np.where(turned[1:] > HALF_ROUND, 3 * stretch.travel + 0.5 / stretch.fps, KEY_JUMP)
    return bool(sudden.any() or (result.missed & ~stretch.hopeless).any())


def _lost(stretch: Stretch, keys: Array, result: Result) -> Array:
    trouble = (result.excess > ROUGHLY) & ~stretch.hopeless[keys]
    trouble[1:] |= stretch.steps(result.q) > KEY_JUMP
    return trouble


def _give_up_conflicts(stretch: Stretch, keys: Array, first: Result) -> None:
    """Mark the rows where several goals cannot all be met from any start.

    A search there would only trade the animator's pose for a contortion that misses a little less.
    """
    missed = np.flatnonzero((first.excess > ROUGHLY) & ~stretch.hopeless[keys])
    if len(stretch.problem.goals) < 2 or not len(missed):
        return
    tried = missed[np.unique(np.linspace(0, len(missed) - 1, max(8, len(missed) // 8)).astype(int))]
    problem = stretch.problem.take(np.repeat(keys[tried], 8))
    starts = problem.space.random(stretch.rng.random(problem.zeros().shape))
    reachable = (dls.project(problem, starts, 25, ROUGHLY).excess <= ROUGHLY).reshape(-1, 8).any(1)
    stuck = np.zeros(len(keys))
    stuck[missed] = np.interp(missed, tried, ~reachable) >= 0.5
    stretch.hopeless |= np.interp(np.arange(stretch.count), keys, stuck) > 0


def _from_keys(stretch: Stretch, keys: Array, first: Result) -> Steps[Result]:
    _give_up_conflicts(stretch, keys, first)
    q, trouble = first.q.copy(), _lost(stretch, keys, first)
    home = first.q if stretch.problem.comforts else np.zeros_like(q)
    lost = bool(trouble.any())
    if lost:
        q = yield from within(stretch.shortened(keys, q), 0, 0.05)
    tangled = lost and stretch.steps(q).max() > TANGLED
    # CCD and the transpose keep the poses that give them their feel, unless those were in trouble.
    if not tangled and (lost or stretch.method.iterative in ("DLS", "CONSTRAINT")):
        q = yield from within(stretch.relaxed(keys, q, home, FREE, SMOOTHING), 0.05, 0.1)
        tangled = lost and _lost(stretch, keys, dls.project(stretch.problem.take(keys), q, 3, ROUGHLY / 3)).mean() > FEW
    if tangled:
        q = yield from within(stretch.searched(keys, q, FREE, WIDTH), 0.1, 0.4)
        plan = SETTLING + TIGHTENING if len(runs(stretch.anchored)) > 1 else TIGHTENING
        q = yield from within(stretch.relaxed(keys, q, home, FREE, plan), 0.4, 0.5)
    result = yield from within(stretch.project(np.arange(stretch.count), stretch.filled(keys, q)), 0.5, 0.75)
    result.iterations += first.iterations.max()
    return (yield from within(_repaired(stretch, result), 0.75, 1))


def _badness(stretch: Stretch, result: Result, start: int) -> float:
    """Lower is better: a missed row counts 1, and a pop more the larger it is."""
    pops = np.sqrt(np.maximum(stretch.pops(result.q, start) - 1, 0))
    return float(result.missed.sum() + 100 * np.sqrt(result.cost).sum() + 3 * pops.sum())


def _window(stretch: Stretch, q: Array, start: int, stop: int, width: int, plan: Penalties) -> Steps[Result]:
    keys, ends = stretch.keys(start, stop, 1.5 if width else 8), (start > 0, stop < stretch.count)
    path = q[keys]
    if width:
        path = yield from within(stretch.searched(keys, path, ends, width), 0, 0.6)
    path = yield from within(stretch.relaxed(keys, path, path, ends, plan), 0.6, 0.8)
    return (yield from within(stretch.project(np.arange(start, stop), stretch.filled(keys, path)), 0.8, 1))


def _repaired(stretch: Stretch, result: Result) -> Steps[Result]:
    options = stretch.method.options
    for level, (least, seconds, width, plan) in enumerate(REPAIRS):
        trouble = (result.excess > max(0.9, options.aim(1))) & ~stretch.hopeless & (options.iterations == 0)
        trouble[1:] |= stretch.pops(result.q) > least
        stretch.anchored &= level < len(REPAIRS) - 1  # In the end, a pop is worse than a changed key pose.
        for start, stop in runs(widened(trouble, max(2, round(seconds * stretch.fps)))):
            share = [(level + row / stretch.count) / len(REPAIRS) for row in (start, stop)]
            repaired = yield from within(_window(stretch, result.q, start, stop, width, plan), *share)
            if _badness(stretch, repaired, start) < _badness(stretch, result.take(slice(start, stop)), start):
                result.put(np.arange(start, stop), repaired)
    if not options.iterations:
        yield from within(_jiggled(stretch, result), 1, 1)
    return result


def _jiggled(stretch: Stretch, result: Result) -> Steps[None]:
    """Rows that only just miss are often caught in a corner of the limits, with a solution close by."""
    close = np.flatnonzero(
        (result.excess > max(0.9, stretch.method.options.aim(1))) & (result.excess < ROUGHLY) & ~stretch.hopeless
    )
    for start in range(0, len(close), stretch.batch // TRIES):
        rows = close[start : start + stretch.batch // TRIES]
        q, space = np.repeat(result.q[rows], TRIES, 0), stretch.space
        starts = space.moved(q, stretch.rng.normal(size=q.shape) * JIGGLE * space.scale)
        found = dls.project(stretch.problem.take(np.repeat(rows, TRIES)), starts, 30)
        moved = np.where(found.missed, np.inf, np.abs(space.gap(q, found.q)).max(1)).reshape(-1, TRIES)
        better = np.flatnonzero(moved.min(1) < 1.5 * JIGGLE)
        if len(better):
            result.put(rows[better], found.take(better * TRIES + moved.argmin(1)[better]))
        yield 1
