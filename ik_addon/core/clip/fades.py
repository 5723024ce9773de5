"""Fades: a weight on the offset from the reference that a goal has where it is held.

On the way to or from a hold, that offset is the one on the hold's nearest frame. So a hand that is moved on one frame
of a walk goes on swinging, and is never pulled toward a point that it has left behind.
"""

import numpy as np

from ..arrays import Array, runs
from ..goals import Position
from ..goals.goal import Goal
from ..goals.handles import Fixed
from ..model.kinematics import Observed
from ..solvers.methods import dls
from ..solvers.problem import Problem
from ..steps import Steps
from .window import Window

ROUNDING = 0.06  # seconds over which smoothing rounds off the curve of a fade
WATCHING = 0.16  # the same for a goal that names its points: their paths also lose the swings of a fast limb


def _sources(fade: Array) -> Array:
    """(T,): for each row, the one whose offset it takes. A fade that leads to no hold takes each row's own."""
    rows = np.arange(len(fade))
    for start, stop in runs((fade > 0) & (fade < 1)):
        steps = np.diff(fade[max(start - 1, 0) : stop + 1])
        if stop < len(fade) and fade[stop] >= 1 and (steps > 0).all():
            rows[start:stop] = stop
        elif start and fade[start - 1] >= 1 and (steps < 0).all():
            rows[start:stop] = start - 1
    return rows


def in_full(goal: Goal) -> Goal:
    """The goal, held on the rows whose own offsets are needed and off on all others."""
    return goal.replaced(fade=1.0 * (goal.fade > 0) * (_sources(goal.fade) == np.arange(len(goal.fade))))


def _blended(problem: Problem, goals: list[Goal], q: Array) -> Array:
    space, skeleton = problem.space, problem.motion.skeleton
    below, base = skeleton.below(space.bones)[:, space.owner], q.copy()
    fading = []
    for goal in goals:
        fade, moved = goal.fade * (goal.fade < 1), below[goal.bones].any(0)
        # A limb that holds on while its base is moved gives way by the same share, so that its knee does not snap.
        carried = [o for o in goals if (o.fade[fade > 0] >= 1).all() and (below[o.bones] & moved).any()]
        fading.append((fade, _sources(goal.fade), np.any([moved, *(below[o.bones].any(0) for o in carried)], 0)))
    for fade, rows, moved in fading:
        base[np.ix_((fade > 0) & (rows == np.arange(len(q))), moved)] = 0
    offsets, total, most = np.zeros((3, *q.shape))
    for fade, rows, moved in (parts for parts in fading if parts[0].any()):
        on = np.flatnonzero(fade)
        weights = fade[on, None] * moved
        offsets[on] += weights * space.gap(base[on], q[rows[on]])
        total[on], most[on] = total[on] + weights, np.maximum(most[on], weights)
    # Goals that fade together have one offset between them, and not one each.
    return space.limits.project(space.moved(base, offsets * most / np.maximum(total, 1e-300)))


def _on_path(window: Window, goal: Goal, q: Array) -> Array:
    """Toward the point's own path plus its faded offset, which the joints' offsets alone would swing round."""
    (point, target), posed = goal.terms[0].handles, Observed(window.motion, 1.0)
    own = point.evaluate(posed)[0]
    path = own + goal.fade[:, None] * (target.evaluate(posed)[0] - own)[_sources(goal.fade)]
    along = Goal(goal.name, [Position(point, Fixed(path))], goal.joints, goal.length, fade=1.0 * (goal.fade > 0))
    return dls.project(window.problem([along], [goal]), q, 4).q


def solve(window: Window, goals: list[Goal], holding: bool) -> Steps[None]:
    """After the goals have been solved `in_full`. Unless it is `holding`, those that are held count no further."""
    fading = np.any([(goal.fade > 0) & (goal.fade < 1) for goal in goals], 0)
    if fading.any():
        held = [goal.replaced(pose_priors=(), fade=goal.fade * holding) for goal in goals]
        problem = window.problem(held, goals)
        home = window.read(problem.space)
        home[fading] = _blended(problem, goals, home)[fading]
        is_watched = any(goal.watched for goal in goals)
        if is_watched and len(goals) == 1 and len(goals[0].joints) > 1:
            home[fading] = _on_path(window, goals[0], home)[fading]
        objective = window.objective(problem, goals, fading | is_watched).near(
            home, WATCHING if is_watched else ROUNDING
        )
        yield from window.refine(objective, home)
