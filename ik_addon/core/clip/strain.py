"""Goals that can only be met outside the joints' usual ranges.

Such rows are solved again from their best pose inside the ranges, with the ranges opened. Strain is only worth it
where it meets the goals, so every other row stays inside them.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, runs, widened
from ..model.joints import OPENINGS
from ..model.space import JointSpace
from ..solvers import Options, Result, Stop
from ..solvers.method import Method
from ..solvers.methods import dls
from ..solvers.problem import Problem
from ..steps import Steps, within

EASE = np.radians(30)  # per second: how fast strain lets go before rows that nothing can meet, where it would pop
BRIEFEST = 0.5  # seconds: a goal that could be met for less on its way out of reach is not worth any strain
Solve = Callable[[Method, Array], Steps[Result]]  # from a method and the rows that its problem stands for


def _worth(missed: Array, met: Array, strain: Array, frames: Array, fps: float) -> Array:
    """(T,): how much of the strained pose each row takes. `strain` is its largest turn, in radians."""
    share = np.zeros(len(missed))
    for start, stop in runs(missed):
        own, lost = frames[start:stop], frames[start:stop][~met[start:stop]]
        if len(lost):
            after = np.searchsorted(lost, own).clip(max=len(lost) - 1)
            nearest = np.minimum(np.abs(lost[after] - own), np.abs(own - lost[(after - 1).clip(0)]))
            share[start:stop] = np.minimum(EASE * nearest / fps / np.maximum(strain[start:stop], 1e-9), 1)
            share[start:stop] *= (share[start:stop] == 1).sum() >= BRIEFEST * fps
        else:
            share[start:stop] = 1
    return share


def _opened(problem: Problem, q: Array, rows: Array, opening: int) -> Problem:
    """The problem on some rows, starting from the pose `q`, with its ranges opened."""
    space = problem.space.take(rows)
    rotations, locations = (
        dict(zip(space.bones, each.swapaxes(0, 1), strict=True))
        for each in (space.rotations(q[rows]), space.locations(q[rows]))
    )
    motion = problem.motion.take(rows).changed(rotations, locations).with_channel_values(space.bones)
    joints = [joint.opened(opening) for joint in space.joints]
    return Problem(motion, [goal.take(rows) for goal in problem.goals], joints)


def strained(
    method: Method, result: Result, frames: Array, fps: float, solve: Solve
) -> Steps[tuple[JointSpace, Result] | None]:
    """A result that meets more of the goals, and the space that it is in; None if straining does not help."""
    problem, options = method.problem, method.options
    missed = result.error > max(options.aim(1), 0.9)
    if not missed.any() or options.soft_reach or not any(joint.plain for joint in problem.space.joints):
        return None
    if options.iterations:
        missed &= result.stop != Stop.ITERATIONS
    found = yield from within(_strained(problem, options, result, missed, frames, fps, solve), 0, 0.7)
    if found is None and problem.mixed:  # Pins hold even if a soft goal cannot.
        hard = Problem(problem.motion, [goal for goal in problem.goals if goal.hard], problem.space.joints)
        q = hard.space.adopt(problem.space, result.q)
        held = Result.at(hard, q)
        found = yield from within(_strained(hard, options, held, held.missed & missed, frames, fps, solve), 0.7, 1)
    return found


def _strained(
    problem: Problem, options: Options, result: Result, missed: Array, frames: Array, fps: float, solve: Solve
) -> Steps[tuple[JointSpace, Result] | None]:
    hopeful = missed & ~problem.beyond_reach()
    if not hopeful.any():
        return None
    rows = np.flatnonzero(widened(hopeful, 1) if len(frames) > 1 else hopeful)
    best: tuple[Array, Problem, Result] | None = None
    for step, opening in enumerate(OPENINGS):
        opened = _opened(problem, result.q, rows, opening)
        share = step / len(OPENINGS), (step + 1) / len(OPENINGS)
        found = yield from within(solve(Method(opened, options), frames[rows]), *share)
        met, strain = np.zeros(len(frames), bool), np.zeros(len(frames))
        met[rows], strain[rows] = found.error <= max(options.aim(1), 0.9), np.abs(found.q).max(1)
        worth = _worth(missed, met, strain, frames, fps)
        if (worth == 1).sum() > (0 if best is None else (best[0] == 1).sum()):
            best = worth, opened, found
        if met[hopeful].all():
            break
    if best is None:
        return None
    worth, opened, found = best
    q = found.q * worth[rows, None]
    if len(easing := np.flatnonzero((worth[rows] > 0) & (worth[rows] < 1))) and opened.mixed:
        q[easing] = dls.project(opened.hard().take(easing), q[easing], 20).q
    wide = JointSpace(
        problem.motion, [joint.opened(OPENINGS[-1]) for joint in problem.space.joints], problem.space.length
    )
    out = result.replaced(**{name: getattr(result, name).copy() for name in Result.batched})
    out.q = wide.adopt(problem.space, result.q) * result.q.any(1, keepdims=True)
    taken = np.flatnonzero(worth[rows] > 0)
    found.q = wide.take(rows).adopt(opened.space, q)
    out.put(rows[taken], found.take(taken))
    return wide, out
