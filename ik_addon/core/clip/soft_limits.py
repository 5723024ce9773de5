"""Goals that can only be met outside the joints' usual ranges, which then become soft limits.

Strain is only worth it where it meets the goals, so every other row stays inside the ranges.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array, runs
from ..goals import SoftLimits
from ..goals.goal import Goal
from ..model.joints import OPENINGS
from ..solvers import Result
from ..solvers.methods import dls
from ..solvers.problem import Problem
from ..steps import Steps
from .window import Window

EASE = np.radians(30)  # per second: how fast strain may come and go
BRIEFEST = 0.5  # seconds: a goal that could be met for less on its way out of reach is not worth any strain


def _tried(window: Window, problem: Problem, missed: Array) -> tuple[Array, Array, bool]:
    """The rows that are worth straining, poses that meet them, and whether more freedom could meet any more."""
    q, met = window.read(problem.space), np.zeros(len(window), bool)
    missed = missed & Result.at(problem, q).missed
    if len(rows := np.flatnonzero(missed & ~problem.beyond_reach())):
        found = dls.project(problem.take(rows), q[rows], 60)
        met[rows] = ~found.missed
        could_gain = not met[rows].all()
        strain = np.zeros(len(window))
        strain[rows] = np.abs(problem.space.gap(q[rows], found.q)).max(1)
        for start, stop in (run for run in runs(missed) if not met[slice(*run)].all()):
            # Strain has to have let go by the rows that nothing can meet, or it would pop there.
            seconds = np.abs(np.arange(stop - start)[:, None] - np.ravel(runs(~met[start:stop]))).min(1) / window.fps
            met[start:stop] &= strain[start:stop] <= EASE * seconds
            met[start:stop] &= met[start:stop].sum() >= BRIEFEST * window.fps
        q[met] = found.q[met[rows]]
        return met, q, could_gain
    return met, q, False


def solve(window: Window, goals: list[Goal], users: list[Goal], missed: Array) -> Steps[bool]:
    """Meet the goals on the `missed` rows by straining, or else the hard ones. Returns whether it did."""
    joints, goals = window.joints(users), [goal.replaced(pose_priors=()) for goal in goals]
    if not any(joint.plain for joint in joints):
        return False
    ranges, hard = Goal("ranges", [SoftLimits(joints)], joints, goals[0].length), [goal for goal in goals if goal.hard]
    for wanted in [goals, hard] if 0 < len(hard) < len(goals) else [goals]:
        tries = []
        for opening in OPENINGS:
            problem = window.problem([*wanted, ranges], users, [joint.opened(opening) for joint in joints])
            worth, q, could_gain = _tried(window, problem, missed)
            tries.append((worth, q, problem))
            yield 0
            if not could_gain:
                break
        worth, q, problem = max(tries, key=lambda found: found[0].sum())
        if worth.any():
            window.opened |= {joint.bone: joint for joint in problem.space.joints}
            # Beside those rows the strain dies away, and no goal that is missed anyway pulls on it.
            lost = missed & Result.at(problem, q).missed
            problem = problem.replaced(tasks=[task.replaced(gain=task.gain * ~lost) for task in problem.tasks])
            objective = window.objective(problem, goals)
            free, home = objective.around(worth) & missed, window.read(problem.space)
            yield from window.refine(replace(objective, free=free, home=home), q)
            return True
    return False
