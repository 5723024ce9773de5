"""Choosing a branch for a whole stretch of frames, by beam search.

A varied population of poses follows the goals from row to row, wandering in the null space as it goes.
Poses that run into a limit fall behind and are replaced. Dynamic programming keeps the cheapest way to
each pose, so the winner has already avoided the dead ends that lie ahead of it.
"""

import numpy as np

from ..arrays import Array, apply, dot, norm
from ..problem import Problem
from ..solvers import Options, dls
from ..solvers.descent import Schedule
from ..solvers.step import damped
from ..space import JointSpace
from ..steps import Steps

ROUGH = Schedule(iterations=10, aim=30, stall=0.03, patience=2)  # Newcomers only need to be near.
MISS = 300.0  # A miss of one chain length costs as much as this many squared radians of one step.
HOME = 0.002  # per row and squared radian from the animator's pose
WANDER = 0.25  # radians per row
PATIENCE = 10.0  # A pose that is this much dearer than the best must be e times as unusual to stay.
NEWCOMERS = 4  # Fresh solutions join on every so many rows.
CURVATURE = 0.03  # The miss that one squared radian of the last step leaves, which is not measured again.
EDGE = 0.05  # per row and joint at a limit, which has no room left to dodge
IDLE = 0.02  # The leverage of a joint that does nothing for the goals.


def _distances(space: JointSpace, a: Array, b: Array) -> Array:
    """Squared steps (K, L) from each of K poses to each of L."""
    plain = ~(space.ball | space.endless)
    x, y = (a / space.scale)[:, plain], (b / space.scale)[:, plain]
    total = dot(x, x)[:, None] + dot(y, y) - 2 * x @ y.T
    if not plain.all():  # Turns that wrap round are compared by their chords.
        x, y = space.chords(a), space.chords(b)
        total += dot(x, x)[:, None] + dot(y, y) - 2 * x @ y.T
    return np.maximum(total, 0)


def _follow(problem: Problem, q: Array, pull: Array) -> tuple[Array, Array]:
    """Onto one row's goals in a fixed number of steps. Returns the poses, and the miss that is left."""
    space, limits = problem.space, problem.space.limits
    q = limits.project(space.moved(q, pull))
    for _ in range(2):
        state = problem.evaluate(q)
        side = limits.on_box(q)
        blocked = side * (state.residual[:, None] @ state.jacobian)[:, 0] < 0
        scale = space.scale * ~blocked
        step = damped(state.jacobian * scale[:, None], state.residual, 0.1 * state.cost[:, None] + 1e-7) * scale
        q, before = limits.project(space.moved(q, step)), q
    step = space.gap(before, q)
    return q, norm(state.residual + apply(state.jacobian, step)) + CURVATURE * dot(step, step)


def _varied(space: JointSpace, q: Array, totals: Array, count: int) -> Array:
    """The poses to keep: cheap ones that are far from any cheaper one."""
    order = np.argsort(totals, kind="stable")
    apart = _distances(space, q[order], q[order])
    apart[np.triu_indices(len(q))] = 1e9
    worth = 0.5 * np.log(apart.min(1) + 1e-12) - (totals[order] - totals[order[0]]) / PATIENCE
    return order[np.argsort(-worth, kind="stable")[:count]]


def search(problem: Problem, q: Array, fixed: Array, width: int, rng: np.random.Generator) -> Steps[Array]:
    """A path near the goals that takes small steps. `q` is the best known; `fixed` rows keep it."""
    count, size = q.shape
    space = problem.space
    visited = np.arange(0, count, NEWCOMERS)
    each = np.concatenate([np.zeros(0 if fixed[0] else 2 * width, int), np.repeat(visited[1:], width // 4)])
    each = each if len(each) else np.zeros(1, int)
    part = problem.take(each)
    fresh = dls.solve(part, part.space.random(rng.random((len(each), size))), Options(), ROUGH)
    known = np.sqrt(problem.evaluate(q, jacobians=False).cost)
    # Variety counts most in the joints that move the goals most.
    leverage = (part.evaluate(fresh.q).jacobian ** 2).sum(1).mean(0) ** 0.25
    leverage = np.maximum(leverage / max(leverage.max(), 1e-9), IDLE)
    weighted = space.but(scale=1 / leverage)
    history: list[tuple[Array, Array]] = []
    poses, totals, drift = q[:0], np.zeros(0), q[:0]
    for row in range(count):
        mine = slice(*np.searchsorted(each, [row, row + 1]))
        found, misses = np.concatenate([q[row, None], fresh.q[mine]]), np.append(known[row], np.sqrt(fresh.cost[mine]))
        if fixed[row]:
            found, misses = found[:1], misses[:1]
        elif row:
            parents = np.arange(2 * width) % len(poses)
            wander = rng.normal(size=(len(parents), size)) * (WANDER * space.scale * (leverage > IDLE))
            wander[: len(poses)] = 0
            followed, missed = _follow(problem.take(slice(row, row + 1)), poses[parents], 0.5 * drift[parents] + wander)
            found, misses = np.concatenate([found, followed]), np.concatenate([misses, missed])
        costs = MISS * misses + HOME * space.change(found) ** 2
        costs += EDGE * (space.limits.take(slice(row, row + 1)).on_box(found) != 0).sum(1)
        best = np.zeros(len(found), int)
        if row:
            steps = _distances(space, found, poses)
            ways = totals + steps * (0.3 + steps)
            best = ways.argmin(1)
            costs += ways[np.arange(len(found)), best]
        kept = _varied(weighted, found, costs, width)
        drift = space.gap(poses[best[kept]], found[kept]).clip(-0.5, 0.5) if row else np.zeros((len(kept), size))
        poses, totals = found[kept], costs[kept]
        history.append((poses, best[kept]))
        if row % 16 == 0:
            yield row / count
    path, index = np.empty_like(q), int(totals.argmin())
    for row in reversed(range(count)):
        path[row], index = history[row][0][index], history[row][1][index]
    return path
