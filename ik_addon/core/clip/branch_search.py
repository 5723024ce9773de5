"""Choosing a branch for a whole stretch of frames, by beam search.

A varied population of poses follows the goals from row to row, wandering in the null space as it goes.
Poses that run into a limit fall behind and are replaced. Dynamic programming keeps the cheapest way to
each pose, so the winner has already avoided the dead ends that lie ahead of it.
"""

import numpy as np

from ..arrays import Array, apply, dot, norm, smoothstep, transposed
from ..model.space import JointSpace
from ..solvers.problem import Problem
from ..solvers.step import damped
from ..steps import Steps

FROM_NEAR, FROM_AFAR = 2, 5  # steps onto the goals from the row before, and from a random pose
DAMPING = 0.08  # times the squared miss
MISS = 300.0  # A miss of one chain length costs as much as this many squared radians of one step.
NOISE, SHORT = 0.004, 40.0  # chain lengths; and what a row costs that misses by twice that
HOME = 0.002  # per row and squared radian from the animator's pose
WANDER = 0.33  # radians per row
PATIENCE = 30.0  # A pose that is this much dearer than the best must be e times as unusual to stay.
CLONES = 24  # poses per row that wander off from the most valued ones
NEWCOMERS = 4  # Fresh solutions join on every so many rows.
CURVATURE = 0.03  # The miss that one squared radian of the last step leaves, which is not measured again.
EDGE = 0.1  # per row and joint at a limit, which has no room left to dodge
IDLE = 0.02  # The leverage of a joint that does nothing for the goals.
TELLING = 0.62  # Joints with this share of the largest leverage are tried over their whole range.
KNOWN = 5.0  # per row of the path that a search is to replace. It is smooth already, so it would always win.
_NOT_CHEAPER = np.triu(np.full((256, 256), 1e9))


def _distances(space: JointSpace, a: Array, b: Array) -> Array:
    """Squared steps (..., K, L) from each of K poses to each of L."""
    x = space.embedded(a)
    y = x if b is a else space.embedded(b)
    return np.maximum(dot(x, x)[..., None] + dot(y, y)[..., None, :] - 2 * x @ transposed(y), 0)


def _follow(problem: Problem, q: Array, steps: int) -> tuple[Array, Array]:
    """Onto the goals in a fixed number of steps. Returns the poses, and the miss that is left."""
    space, limits = problem.space, problem.space.limits
    q = np.minimum(np.maximum(q, limits.lower), limits.upper)
    for _ in range(steps):
        state = problem.evaluate(q)
        side = limits.on_box(q)
        blocked = side * (state.residual[:, None] @ state.jacobian)[:, 0] < 0
        scale = space.scale * ~blocked
        step = damped(state.jacobian * scale[:, None], state.residual, DAMPING * state.cost[:, None] + 1e-7) * scale
        q, before = limits.project(space.moved(q, step)), q
    step = space.gap(before, q)
    return q, norm(state.residual + apply(state.jacobian, step)) + CURVATURE * dot(step, step)


def _varied(space: JointSpace, q: Array, totals: Array, count: int) -> Array:
    """The poses to keep: cheap ones that are far from any cheaper one."""
    order = np.argsort(totals, kind="stable")
    ranked = q[order]
    apart = (_distances(space, ranked, ranked) + _NOT_CHEAPER[: len(q), : len(q)]).min(1)
    return order[np.argsort(totals[order] / PATIENCE - 0.5 * np.log(apart + 1e-12), kind="stable")[:count]]


def _miss_cost(misses: Array) -> Array:
    """Past the noise of unfinished solves, any miss is dear: a detour is better than falling slightly short."""
    return MISS * misses + SHORT * smoothstep(misses / NOISE - 1)


def _step_cost(space: JointSpace, a: Array, b: Array) -> Array:
    steps = _distances(space, a, b)
    return steps * (0.3 + steps)


def _scattered(problem: Problem, rows: Array, draws: Array, share: Array | float = 1.0) -> tuple[Array, Array]:
    """Rough solutions, and their misses. Each starts a `share` of the way to a random pose."""
    part = problem.take(rows)
    return _follow(part, part.space.random(draws) * share, FROM_AFAR)


def _leverage(problem: Problem, rng: np.random.Generator) -> Array:
    """(D,): how much each coordinate moves the goals, on average over all poses. The largest is 1."""
    part = problem.take(rng.integers(len(problem.frames), size=32))
    rates = part.evaluate(part.space.random(rng.random((32, part.space.size)))).jacobian
    leverage = np.sqrt((rates * rates).sum((0, 1)))
    return leverage / max(leverage.max(), 1e-9)


def shortcut(problem: Problem, q: Array, fixed: Array, many: int, rng: np.random.Generator) -> Array:
    """The cheapest way through `many` solutions per row. It costs far less than a search, and often does."""
    (count, size), space = q.shape, problem.space
    # The starts cover each joint's range evenly, but leave alone the joints that could not make another branch.
    draws = (rng.random((many, size)).argsort(0) + 0.5) / many
    share = np.minimum(_leverage(problem, rng) / TELLING, 1) ** 4
    # Every row has the same ones, so that neighbouring rows find related solutions.
    found, misses = _scattered(problem, np.repeat(np.arange(count), many), np.tile(draws, (count, 1)), share)
    poses = np.concatenate([q[:, None], found.reshape(count, many, size)], 1)
    known = np.sqrt(problem.evaluate(q, jacobians=False).cost)
    misses = np.column_stack([known, misses.reshape(count, many)])
    totals = _miss_cost(misses) + HOME * space.change(poses) ** 2
    # Stiff joints make steps so dear that a start which has not arrived could win.
    totals[~fixed[:, None] & (misses > misses.min(1, keepdims=True) + 2 * NOISE)] = np.inf
    totals[fixed, 1:] = np.inf
    steps = _step_cost(space, poses[:-1], poses[1:])
    for row in reversed(range(count - 1)):
        totals[row] += (steps[row] + totals[row + 1]).min(1)
    path = [int(totals[0].argmin())]
    for row in range(count - 1):
        path.append(int((steps[row, path[-1]] + totals[row + 1]).argmin()))
    return poses[np.arange(count), path]


def search(problem: Problem, q: Array, fixed: Array, width: int, rng: np.random.Generator) -> Steps[Array]:
    """A path near the goals that takes small steps. `fixed` rows keep `q`, and others fall back on it."""
    (count, size), space = q.shape, problem.space
    each = np.concatenate(
        [np.zeros(1 if fixed[0] else 2 * width, int), np.repeat(np.arange(NEWCOMERS, count, NEWCOMERS), width // 6)]
    )
    fresh, fresh_misses = _scattered(problem, each, rng.random((len(each), size)))
    firsts, known = np.searchsorted(each, np.arange(count + 1)), np.sqrt(problem.evaluate(q, jacobians=False).cost)
    # Variety counts most in the joints that move the goals most.
    leverage = np.maximum(np.sqrt(_leverage(problem, rng)), IDLE)
    weighted, spread = space.replaced(scale=1 / leverage), WANDER * space.scale * (leverage > IDLE)
    history: list[tuple[Array, Array]] = []
    poses, totals, drift = q[:1], np.zeros(1), np.zeros((1, size))
    for row in range(count):
        here, mine = problem.take(slice(row, row + 1)), slice(firsts[row], firsts[row if fixed[row] else row + 1])
        found, misses = [q[row, None], fresh[mine]], [known[row, None], fresh_misses[mine]]
        if row and not fixed[row]:
            parents = np.arange(width + CLONES) % len(poses)
            pull = 0.5 * drift[parents]
            pull[len(poses) :] += rng.normal(size=(len(parents) - len(poses), size)) * spread
            followed, missed = _follow(here, space.moved(poses[parents], pull), FROM_NEAR)
            found, misses = [*found, followed], [*misses, missed]
        options = np.concatenate(found)
        costs = _miss_cost(np.concatenate(misses)) + HOME * space.change(options) ** 2
        costs += EDGE * np.abs(here.space.limits.on_box(options)).sum(1)
        costs[0] += KNOWN
        ways = totals + _step_cost(space, options, poses) * (row > 0)
        costs += ways.min(1)
        kept = _varied(weighted, options, costs, width)
        best = ways[kept].argmin(1)
        drift = space.gap(poses[best], options[kept]).clip(-0.5, 0.5) * (row > 0 and not fixed[row])
        poses, totals = options[kept], costs[kept]
        history.append((poses, best))
        if row % 16 == 0:
            yield row / count
    path, index = np.empty_like(q), int(totals.argmin())
    for row in reversed(range(count)):
        path[row], index = history[row][0][index], history[row][1][index]
    return path
