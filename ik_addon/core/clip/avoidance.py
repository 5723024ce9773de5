"""Barriers over a window: which way round each obstacle a limb goes, and the smoothest motion that goes that way."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, runs, widened
from ..goals.goal import Goal, narrowed
from ..numerics.filters import blurred
from ..solvers import collisions
from ..solvers.penalty_sqp import PenaltySqp
from ..solvers.priority import BARRIER, FORCES, NEARLY
from ..steps import Steps, within
from .objective import Objective
from .window import Window

FORESIGHT = 0.11  # seconds by which a limb sees an obstacle coming
ROOM = 0.17  # seconds before and after a touch, beyond which nothing changes
BACK = 0.02  # radians from its free pose, within which a limb has come back


def _slid(objective: Objective, free: Array, hit: Array, order: Array) -> Steps[tuple[Array, Array]]:
    """Each row cleared from the one before it in some order; and what each row then loses beside the free pose."""
    problem, space, sqp = objective.problem, objective.problem.space, PenaltySqp(firmness=collisions.FIRMNESS)
    q, losses, last = free.copy(), np.zeros(len(free)), None
    for done, row in enumerate(order.tolist()):
        here = slice(row, row + 1)
        if objective.free[row] and (hit[row] or (last and np.abs(space.gap(free[last], q[last])).max() > BACK)):
            part = problem.take(here)
            if last is None:
                q[here] = collisions.cleared(part, free[here], restarts=True)
            else:
                start = space.moved(q[last], space.gap(free[last], free[here]) * objective.free[last])
                q[here] = collisions.followed(part, free[here], start, collisions.SPEED / objective.fps, sqp)
            now, before = sqp.merit(part, np.concatenate([q[here], free[here]]))[1]
            losses[row] = np.maximum(now - before * (np.arange(3) != BARRIER) - 2 * NEARLY, 0) @ FORCES
            yield done / len(order)
        last = here if objective.free[row] or q[row].any() else None
    return q, losses


def solve(window: Window, members: list[Goal]) -> Steps[bool]:
    """Take the solved motion out of whatever it must not overlap. Returns whether it was in anything."""
    joints = window.joints(members)
    if not (barriers := narrowed(window.motion.skeleton, members, joints)):
        return False
    goals = [goal.replaced(pose_priors=()) for goal in members if not (goal.is_barrier or goal.terms[0].is_secondary)]
    problem, rows = window.problem([*goals, *barriers], members, joints), np.arange(len(window))
    free, objective = window.read(problem.space), window.objective(problem, members)
    parts = np.array_split(rows, -(-len(rows) // objective.batch))
    hit = np.concatenate([collisions.overlaps(problem.take(part), free[part]) for part in parts]) & objective.free
    if not hit.any():
        return False
    if len(window) == 1:
        window.store(objective, collisions.cleared(problem, free, window.restarts))
        return True
    q, losses = yield from within(_slid(objective, free, hit, rows), 0, 0.3)
    if losses.any():  # A limb that is caught on its way forward may get round backward.
        other, other_losses = yield from within(_slid(objective, free, hit, rows[::-1]), 0.3, 0.6)
        for start, stop in runs(widened((q != free).any(1) | (other != free).any(1), 1)):
            if other_losses[start:stop].sum() < losses[start:stop].sum():
                q[start:stop] = other[start:stop]
    changed = widened((q != free).any(1), round(ROOM * window.fps)) & objective.free
    home = problem.space.moved(free, blurred(problem.space.gap(free, q), FORESIGHT * window.fps / 2))
    objective = replace(objective, free=changed).near(home, FORESIGHT)
    yield from within(window.refine(objective, q, 2 * NEARLY), 0.6, 1)
    return True
