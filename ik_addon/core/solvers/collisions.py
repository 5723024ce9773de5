"""Collision resolution: taking a solved pose out of what it overlaps, with its goals kept as far as that allows.

The pose that ignores the barriers is called free. A single pose is cleared from several starts. Poses in a row are
cleared each from the one before, so that a limb slides round an obstacle and never passes through it.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, rows_of
from .penalty_sqp import PenaltySqp
from .priority import BARRIER, FORCES, HARD, NEARLY, hold_goals
from .problem import Problem

FIRMNESS = 10.0  # with which a pose keeps to the free one, beside the least change
SPEED = 5.0  # radians per second: about as fast as a goal may pull a limb round an obstacle
SCATTER = 0.7  # radians round the free pose, in which other starts are tried


def overlaps(problem: Problem, q: Array) -> Array:
    """(B,): whether any barrier is broken."""
    return problem.only(lambda task: task.term.barrier).evaluate(q, jacobians=False).error > 0.5


def _starts(problem: Problem, free: Array, restarts: bool) -> Iterator[Array]:
    """Ever wider: the free pose; the source and poses round the free one; poses from all over."""
    space, rng = problem.space, np.random.default_rng(1)
    readiness = np.minimum(space.scale**2 * space.freest, 1)
    yield free
    scatter = rng.normal(size=(3, space.size)) * SCATTER * readiness
    yield np.concatenate([0 * free, space.moved(rows_of(free, 6), np.concatenate([scatter, -scatter]))])
    if restarts:
        yield free + (space.random(rng.random((24, space.size))) - free) * readiness


def cleared(problem: Problem, free: Array, restarts: bool) -> Array:
    """For one pose: the nearest that is clear."""
    found = free[:0]
    for starts in _starts(problem, free, restarts):
        sqp = PenaltySqp(free, FIRMNESS)
        found = np.concatenate([found, sqp.run(problem, problem.space.limits.project(starts), 20)])
        costs, misses = sqp.merit(problem, found)
        kept = misses.max(1) < NEARLY
        if kept.any() and (len(found) > 1 or np.abs(problem.space.gap(free, found)).max() < SCATTER):
            return hold_goals(problem, found[np.where(kept, costs, np.inf).argmin(), None]).q
    # A goal that is lost anyway is worth no contortion: the poses from the free one and from the source will do.
    plain = misses[:2, [BARRIER, HARD]].max(1).min() < NEARLY
    return hold_goals(problem, found[(costs + misses @ FORCES)[: 2 if plain else None].argmin(), None]).q


def followed(problem: Problem, free: Array, before: Array, turn: float, sqp: PenaltySqp) -> Array:
    """The next pose in a row: from the one `before` toward its own free pose, by at most `turn` radians."""
    steps, sqp.home = 1 + int(turn / 0.15), free
    q = sqp.run(problem, problem.space.limits.project(before), steps, turn / steps)
    # An obstacle may push faster than a goal may pull.
    if sqp.misses[0, BARRIER] < NEARLY and overlaps(problem, q)[0]:
        q = PenaltySqp(q, FORCES[0]).run(problem, q, 6)
    return q
