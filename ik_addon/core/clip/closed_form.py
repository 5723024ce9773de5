"""Two-bone limbs over a window, which need no iterations as long as they neither miss nor spin."""

import numpy as np

from ..arrays import FEW_ROWS, Array, norm
from ..goals.goal import Goal, independent
from ..solvers import Options, Result
from ..solvers.method import Method
from ..solvers.methods import two_bone
from ..solvers.pose import solve_pose
from ..solvers.problem import Problem
from .initial_guess import KEY_JUMP, travel_of
from .window import Window


def _by_members(active: Array) -> dict[tuple[int, ...], Array]:
    """The rows, sorted by which goals are active (G, T) on them."""
    found: dict[tuple[int, ...], list[Array]] = {}
    for rows in np.split(np.arange(active.shape[1]), np.flatnonzero(np.diff(active, axis=1).any(0)) + 1):
        found.setdefault(tuple(np.flatnonzero(active[:, rows[0]]).tolist()), []).append(rows)
    return {members: np.concatenate(parts) for members, parts in found.items() if members}


def _limb(window: Window, method: Method, rows: Array) -> Result | None:
    """None if it needs smoothing. Turned nearly right round, a limb spins about its own line."""
    problem, every = method.problem, np.arange(len(rows))
    if len(window) == 1:
        return solve_pose(method, window.restarts)
    state = problem.as_it_stands()
    if (state.error <= method.options.aim(1)).all():
        return Result.at(problem, problem.zeros())
    result = method.near(every, fps=window.fps)
    if method.closed_only:
        return result
    upper = result.q * (problem.space.owner == np.argmin(problem.space.bones))
    steps = norm(problem.space.gap(upper[:-1], upper[1:])) * (np.diff(rows) == 1)
    allowed = np.where(norm(upper)[1:] > 0.75 * np.pi, 3 * travel_of(state.residual) + 0.5 / window.fps, KEY_JUMP)
    is_missed = result.missed.any() and (result.missed & ~method.unreachable(every)).any()
    return None if is_missed or (steps > allowed).any() else result


def solve(window: Window, goals: list[Goal], options: Options) -> list[tuple[Method, Result, Array]]:
    """For each set of goals that holds together: its method, its result and its rows. None, if any needs iterating."""
    is_asked = options.solver == "TWO_BONE" or (options.solver == "AUTO" and options.soft_reach > 0)
    if not is_asked and (options.solver != "AUTO" or len(window.joints(goals)) > 3):
        return []
    solved, motion = [], window.motion
    if not is_asked and len(window) > FEW_ROWS and len(window.joints(goals)) == 3:  # One row shows if that is in vain.
        row = np.argmax(np.sum([goal.fade for goal in goals], 0), keepdims=True)
        if Method(Problem(motion.take(row), [goal.take(row) for goal in goals]), options).name != "TWO_BONE":
            return []
    for members, rows in _by_members(np.array([goal.fade > 0 for goal in goals])).items():
        span = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows
        for part in independent(motion.skeleton, [goals[index].take(span) for index in members]):
            if any(goal.joints for goal in part):
                method = Method(Problem(motion.take(span), part, two_bone.joints_for(part, options)), options)
                if method.name != "TWO_BONE" or (result := _limb(window, method, rows)) is None:
                    return []
                solved.append((method, result, rows))
    return solved
