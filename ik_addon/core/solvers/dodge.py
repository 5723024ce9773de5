"""Taking a solved pose out of what it overlaps, with its goals kept as far as the barriers let them be.

The pose that ignores the barriers is called free. A single pose is cleared from several starts. Poses in a row are
cleared each from the one before, so that a limb slides round an obstacle and never passes through it.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Array, dot, rows_of
from ..model.kinematics import Posed
from .forces import BARRIER, FORCES, HARD, SOFT, rows_at
from .problem import Problem
from .pursuit import NEARLY, Pursuit

SPEED = 5.0  # radians per second: about as fast as a goal may pull a limb round an obstacle
RETURN = 0.15  # seconds in which a limb that is let go makes up most of its way back
CREEP = 0.1  # radians per second, so that it gets all the way
FIRM = 30.0  # the same for a pose in a row
GENTLE = 5.0  # the firmness with which a single pose keeps to the free one
STARTS = (6, 24)  # poses round the free one; and from all over, if none of those meets the goals
STEPS = 20
SCATTER = 0.7  # radians
BACK = 1e-3  # radians from the free pose that count as being on it
SEED = 1


def _toward(centre: Array, firmness: float, problem: Problem, q: Array, _: Posed) -> tuple[Array, Array, Array]:
    space = problem.space
    change, firmness = space.gap(rows_of(centre, len(q)), q) / space.scale, firmness / space.freest
    return firmness * dot(change, change), firmness * change, np.full((1, 1), firmness)


def overlaps(problem: Problem, q: Array) -> Array:
    """(B,): whether any barrier is broken."""
    return problem.only(lambda task: task.term.barrier).evaluate(q, jacobians=False).error > 0.5


def keeping(problem: Problem, free: Array, centre: Array, firmness: float, aim: Array | None = None) -> Pursuit:
    """A pursuit that stays near a pose, and leaves the goals as met, missed or faded as the free pose has them.

    With an `aim`, the soft goals are left as that pose has them instead.
    """
    posed = problem.chain.pose(free, jacobians=False)
    aimed, allowed = posed if aim is None else problem.chain.pose(aim, jacobians=False), []
    for task in problem.tasks:
        fade = task.goal.fade[problem.frames if len(task.goal.fade) > 1 else [0], None]
        if not task.term.barrier:
            allowed.append(task.term.evaluate(posed if task.goal.hard else aimed)[0] * task.gain[:, None])
        elif (fade < 1).any():
            allowed.append(np.minimum(task.term.gaps(posed)[0], 0) * (1 - fade) * task.gain[:, None])
        else:
            allowed.append(np.zeros((len(free), task.term.size)))
    return Pursuit(partial(_toward, centre, firmness), np.concatenate(allowed, 1))


def misses(problem: Problem, free: Array, q: Array) -> Array:
    """(B, 3): what each rank has lost beside the free pose."""
    rows = rows_at(problem, problem.chain.pose(q, jacobians=False))
    return rows.misses(rows.residual - keeping(problem, free, q, 0).allowed)


def landed(problem: Problem, free: Array | None, q: Array, aim: Array | None = None) -> Array:
    """Exactly onto the goals that are nearly met."""
    pursuit = Pursuit() if free is None else keeping(problem, free, q, 0, aim)
    for _ in range(4):
        pursuit.objective = partial(_toward, q, FORCES[SOFT] / 10)
        q = pursuit.step(problem, q, 0.02)
    return q


def _starts(problem: Problem, free: Array, restarts: bool) -> Iterator[Array]:
    """Ever wider: the free pose; the source and poses round the free one; poses from all over."""
    space, rng = problem.space, np.random.default_rng(SEED)
    readiness = np.minimum(space.scale**2 * space.freest, 1)
    yield free
    scatter = rng.normal(size=(STARTS[0] // 2, space.size)) * SCATTER * readiness
    yield np.concatenate([0 * free, space.moved(rows_of(free, STARTS[0]), np.concatenate([scatter, -scatter]))])
    if restarts:
        yield free + (space.random(rng.random((STARTS[1], space.size))) - free) * readiness


def cleared(problem: Problem, free: Array, restarts: bool) -> Array:
    """For one pose: the nearest that is clear."""
    found, merits, lost = free[:0], np.zeros(0), np.zeros((0, 3))
    for starts in _starts(problem, free, restarts):
        pursuit = keeping(problem, free, free, GENTLE)
        q = pursuit.run(problem, problem.space.limits.project(starts), STEPS)
        found, merits, lost = (
            np.concatenate(pair) for pair in zip((found, merits, lost), (q, *pursuit.merit(problem, q)), strict=True)
        )
        kept = lost.max(1) < NEARLY
        if kept.any() and (len(found) > 1 or np.abs(problem.space.gap(free, q)).max() < SCATTER):
            # What little is still missed must not choose among them.
            return landed(problem, free, found[np.where(kept, merits - lost @ FORCES, np.inf).argmin(), None])
    # A goal that is lost anyway is worth no contortion: the poses from the free one and from the source will do.
    plain = lost[:2, [BARRIER, HARD]].max(1).min() < NEARLY
    return landed(problem, free, found[merits[: 2 if plain else None].argmin(), None])


def followed(problem: Problem, free: Array, before: Array, offset: Array, seconds: float) -> Array:
    """The next pose in a row. `before` is the last one, which lay `offset` from its own free pose."""
    space, size = problem.space, np.abs(offset).max()
    back = min(size * min(seconds / RETURN, 1) + CREEP * seconds, SPEED / 2 * seconds)
    centre = space.moved(free, offset * max(1 - back / max(size, 1e-300), 0))
    turn = np.abs(space.gap(space.moved(before, -offset), free)).max() + SPEED * seconds
    steps, q = 2 + int(turn / 0.15), space.limits.project(before)
    pursuit = keeping(problem, free, centre, FIRM)
    q = pursuit.run(problem, q, steps, turn / steps)
    # An obstacle may push faster than a goal may pull.
    if pursuit.linear.misses[0, BARRIER] < NEARLY and overlaps(problem, q)[0]:
        q = keeping(problem, free, q, FORCES[SOFT] * 3).run(problem, q, 6, 0.2)
    return q
