"""Where the finest iterations start: poses on sparse key rows, which lie on one branch and near the least cost."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, norm, widened
from ..solvers.method import Method
from ..solvers.priority import NEARLY
from ..steps import Steps, within
from . import branch_search
from .objective import Objective

KEY_TRAVEL = 0.3  # How far the goals move between key rows, in chain lengths.
KEY_GAP = 0.33  # seconds
KEY_JUMP = 0.9  # radians between key rows that suggest a change of branch
OWN_FEEL = 0.1  # seconds: whatever CCD or the transpose does more slowly is left as they do it


def travel_of(residuals: Array) -> Array:
    """(T - 1,): how much the correction that the goals ask for changes from row to row."""
    return np.minimum(norm(np.diff(residuals, axis=0)), KEY_TRAVEL)


def key_rows(objective: Objective, travel: Array) -> Array:
    """Rows that are closer together where the goals move faster, and all on which anything begins or ends."""
    problem, count = objective.problem, len(objective.free)
    share = np.maximum(travel / KEY_TRAVEL, 1 / (KEY_GAP * objective.fps))
    if not problem.anchors:  # Weighted terms want to be heard on every frame that the eye sees.
        share = np.full(len(travel), 1 / objective.stride)
    states = [objective.pieces, objective.free, *(task.gain > 0 for task in problem.tasks if len(task.gain) > 1)]
    changes = np.flatnonzero(np.diff(states, axis=1).any(0))
    keys = np.flatnonzero(np.diff(np.floor(np.concatenate([[0], np.cumsum(share)]) + 1e-6))) + 1
    keys = np.unique(np.concatenate([[0, count - 1], keys, changes, changes + 1]))
    return keys[widened(objective.free[keys], 2) & np.isin(objective.pieces[keys], objective.pieces[objective.free])]


def by_continuation(objective: Objective, method: Method, q: Array, keys: Array) -> Steps[Array]:
    """A whole body has so much room that it is simply drawn out of the reference, all rows together."""
    part, q = objective.problem.take(keys), q.copy()
    # Straight knees only learn that they have to fold once the hips have moved.
    for iterations, grip, rest, share in (
        ((3, 3.0, np.inf, 0), (5, 0.3, 0.1, 0.5)) if part.anchors else ((3, 0.01, 0.01, 0),)
    ):
        folded = part.space.limits.project(method.folding.start(part, q[keys]))
        q[keys] = np.where(objective.free[keys, None], folded, q[keys])
        q[keys] = yield from within(objective.minimised(q, keys, iterations, grip, rest), share, share + 0.5)
    return q


def _trouble(objective: Objective, q: Array, keys: Array, unreachable: Array, jump: float) -> Array:
    """The key rows that miss goals which might be met, or that jump."""
    misses = np.sqrt(objective.problem.take(keys).evaluate(q[keys], jacobians=False).cost)
    trouble = (misses > 10 * NEARLY) & ~unreachable[keys]
    trouble[1:] |= objective.steps(q[keys], keys) > jump
    return trouble


def by_search(objective: Objective, method: Method, q: Array, keys: Array, unreachable: Array) -> Steps[Array]:
    """A chain's rows are solved one by one. Where those do not join up, a branch is chosen for them."""
    problem, fixed, q = objective.problem, ~objective.free[keys], q.copy()
    for rows in np.array_split(keys[~fixed], 1 + len(keys) // objective.batch):
        part = problem.take(rows)
        start = method.folding.start(part, q[rows])
        q[rows] = method.descend(part, start).q if method.has_own_feel else branch_search.roughly(part, start)[0]
        yield 0.1 * rows[-1] / len(q)
    is_lost = bool(_trouble(objective, q, keys, unreachable, KEY_JUMP).any())
    freedoms, part = problem.space.size - sum(task.term.size for task in problem.tasks), problem.take(keys)
    # A few solutions lie far apart where there is much room.
    for many in (4, 16) if is_lost else ():
        if many == 4 or (1 < freedoms < 20 and objective.steps(q[keys], keys).max(initial=0) > 1.5 * KEY_JUMP):
            q[keys], is_unmet = branch_search.scattered(part, q[keys], fixed, many)
            unreachable[keys] |= is_unmet & (len(problem.goals) > 1)
    if method.has_own_feel:
        objective = objective.near(q.copy(), OWN_FEEL)
    trouble = np.append(False, objective.steps(q[keys], keys) > 2.5 * KEY_JUMP) & is_lost
    if trouble.mean() < 0.02:
        q[keys] = yield from within(objective.minimised(q, keys, *((5, 5.0) if is_lost else (4, 1.0)), 0.2), 0.2, 0.5)
        trouble = _trouble(objective, q, keys, unreachable, 1.3 * KEY_JUMP) & is_lost
    if trouble.any():
        free = np.isin(np.arange(len(q)), keys[widened(trouble, 8 if freedoms > 1 else len(keys)) & ~fixed])
        q = yield from within(by_beam(replace(objective, free=free), q, keys), 0.5, 1)
    return q


def by_beam(objective: Objective, q: Array, keys: Array) -> Steps[Array]:
    """The free key rows, on whichever branch joins the rows to each side of them in the smallest steps."""
    q, keys = q.copy(), keys[widened(objective.free[keys], 2)]
    q[keys] = yield from within(
        branch_search.beam(objective.problem.take(keys), q[keys], ~objective.free[keys]), 0, 0.8
    )
    q[keys] = yield from within(objective.minimised(q, keys, 6, 0.1, 0.2), 0.8, 1)
    return q
