"""Barriers over a window: which way round each obstacle a limb goes, and the smoothest motion that goes that way."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, norm, runs, widened
from ..goals.goal import Goal, narrowed
from ..solvers import collisions
from ..solvers.penalty_sqp import PenaltySqp
from ..solvers.priority import BARRIER, FORCES, NEARLY
from ..steps import Steps, within
from .objective import Objective
from .window import Window

FORESIGHT = 0.15  # seconds by which a limb sees an obstacle coming
LOST = 0.02  # chain lengths: a goal that falls this far behind is blocked, and not just late


def _slid(objective: Objective, free: Array, hit: Array, order: Array) -> Steps[tuple[Array, Array]]:
    """Each row cleared from the one before it in some order; and what each row then loses beside the free pose."""
    problem, space, sqp = objective.problem, objective.problem.space, PenaltySqp(firmness=collisions.FIRMNESS)
    q, losses, last = free.copy(), np.zeros(len(free)), None
    for done, row in enumerate(order.tolist()):
        here = slice(row, row + 1)
        if objective.free[row] and (hit[row] or (last and np.abs(space.gap(free[last], q[last])).max() > LOST)):
            part = problem.take(here)
            if last is None:
                q[here] = collisions.cleared(part, free[here], restarts=True)
            else:
                turn = np.abs(space.gap(free[last], free[here])).max() + collisions.SPEED / objective.fps
                q[here] = collisions.followed(part, free[here], q[last], turn, sqp)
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
    # A goal that has fallen behind keeps the way that it slid, and does not pull the limb back through.
    posed, home, tasks = problem.chain.pose(q, jacobians=False), free.copy(), list(problem.tasks)
    for index, task in enumerate(tasks):
        if not (task.term.barrier or task.goal.hard):
            miss, lost = norm(task.term.evaluate(posed)[0]) * task.gain, np.zeros(len(q), bool)
            for start, stop in runs(miss > NEARLY):
                lost[start:stop] = miss[start:stop].max() > LOST
            home[lost], tasks[index] = q[lost], task.replaced(gain=task.gain * ~lost)
    changed, problem = objective.around((q != free).any(1)), problem.replaced(tasks=tasks)
    objective = replace(objective, problem=problem, free=changed).near(home, FORESIGHT)
    yield from within(window.refine(objective, q, NEARLY), 0.6, 1)
    return True
