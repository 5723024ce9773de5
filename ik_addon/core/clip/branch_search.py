"""Choosing a branch: among many rough solutions on each key row, the path through them that takes small steps.

Solutions from scattered starts are found for all rows in one batch, and mostly hold such a path. Where they do not, a
beam of poses follows the goals from row to row and wanders in the null space, so that it finds its way round limits.
"""

import numpy as np

from ..arrays import Array, apply, dot, norm, smoothstep, transposed
from ..model.space import JointSpace
from ..numerics.viterbi import Trellis, cheapest_path
from ..solvers import Result
from ..solvers.methods import dls
from ..solvers.problem import Problem
from ..solvers.step import damped, legal_step
from ..steps import Steps

NOISE = 0.004  # chain lengths that a rough solution may miss by
MISS = 300.0  # A miss of one chain length costs as much as this many squared radians of one step.
HOME = 0.002  # for each row and squared radian from the animator's pose
WANDER = 0.33  # radians a row
WIDTH = 48  # poses in the beam


def _distances(space: JointSpace, a: Array, b: Array) -> Array:
    """Squared steps (..., K, L) from each of K poses to each of L."""
    x = space.embedded(a)
    y = x if b is a else space.embedded(b)
    return np.maximum(dot(x, x)[..., None] + dot(y, y)[..., None, :] - 2 * x @ transposed(y), 0)


def _step_cost(space: JointSpace, a: Array, b: Array) -> Array:
    """Long steps count for more than their square, since it is those that smoothing cannot take out."""
    steps = _distances(space, a, b)
    return steps * (0.3 + steps)


def _pose_cost(space: JointSpace, q: Array, misses: Array) -> Array:
    """Past the noise of unfinished solves, any miss is dear: a detour is better than falling slightly short."""
    return MISS * (misses + smoothstep(misses / NOISE - 1) / 8) + HOME * space.change(q) ** 2


def roughly(problem: Problem, q: Array, steps: int = 5) -> tuple[Array, Array]:
    """Toward the goals in a fixed number of steps. Returns the poses, and about how far they still miss."""
    space, q = problem.space, np.clip(q, problem.space.limits.lower, problem.space.limits.upper)
    for _ in range(steps):
        state = problem.evaluate(q)
        q, before = legal_step(space, q, state, damped, 0.08 * state.cost[:, None] + 1e-7, passes=0), q
    step = space.gap(before, q)
    return q, norm(state.residual + apply(state.jacobian, step)) + 0.03 * dot(step, step)


def _leverage(problem: Problem, rng: np.random.Generator) -> Array:
    """(D,): how much each coordinate moves the goals, on average over all poses. The largest is 1."""
    part = problem.take(rng.integers(len(problem.frames), size=32))
    rates = part.evaluate(part.space.random(rng.random((32, part.space.size)))).jacobian
    leverage = np.sqrt((rates * rates).sum((0, 1)))
    return leverage / max(leverage.max(), 1e-9)


def scattered(problem: Problem, q: Array, fixed: Array, many: int) -> tuple[Array, Array]:
    """The cheapest path through `q` and `many` other solutions on each row; and the rows that none of them meets."""
    (count, size), space, rng = q.shape, problem.space, np.random.default_rng(1)
    # The starts cover each joint's range evenly, but leave alone the joints that could not make another branch.
    # Every row has the same ones, so that neighbouring rows find related solutions.
    draws = np.tile((rng.random((many, size)).argsort(0) + 0.5) / many, (count, 1))
    part, share = problem.take(np.repeat(np.arange(count), many)), np.minimum(1.6 * _leverage(problem, rng), 1) ** 4
    found, misses = roughly(part, part.space.random(draws) * share)
    poses = np.concatenate([q[:, None], found.reshape(count, many, size)], 1)
    misses = np.column_stack([np.sqrt(problem.evaluate(q, jacobians=False).cost), misses.reshape(count, many)])
    costs, least = _pose_cost(space, poses, misses), misses.min(1, keepdims=True)
    # Stiff joints make steps so dear that a start which has not arrived could win.
    costs[~fixed[:, None] & (misses > 2 * least + 2 * NOISE)] = np.inf
    # Where goals conflict, another start would only trade the animator's pose for a contortion that misses less.
    is_lost = least[:, 0] > 2 * NOISE
    kept = fixed | (is_lost & (len(problem.goals) > 1))
    costs[kept, 0], costs[kept, 1:] = 0, np.inf
    return poses[np.arange(count), cheapest_path(costs, _step_cost(space, poses[1:], poses[:-1]))], is_lost


def caught(problem: Problem, result: Result, stuck: Array) -> Result:
    """Rows in a row, with those that are `stuck` solved exactly from other starts, where that is worth its steps."""
    rows, space, rng = np.flatnonzero(stuck), problem.space, np.random.default_rng(1)
    each, many = np.repeat(rows, 2 * WIDTH), 2 * WIDTH
    part, draws = problem.take(each), rng.random((len(each), space.size))
    nearby = part.space.moved(result.q[each], (draws - 0.5) * 4 * WANDER)
    found = dls.project(part, np.where(np.arange(len(each))[:, None] % 4, nearby, part.space.random(draws)), 40)
    poses, costs = np.repeat(result.q[:, None], many + 1, 1), np.full((len(stuck), many + 1), np.inf)
    poses[rows, 1:], costs[:, 0] = found.q.reshape(len(rows), many, -1), stuck * (1 + result.error)
    costs[rows, 1:] = np.where(found.missed, np.inf, 0).reshape(-1, many)
    path = cheapest_path(costs, _step_cost(space, poses[1:], poses[:-1]))
    return Result.at(problem, poses[np.arange(len(stuck)), path])


def _varied(space: JointSpace, q: Array, totals: Array) -> Array:
    """The poses to keep: cheap ones that are far from any cheaper one."""
    order = np.argsort(totals, kind="stable")
    apart = np.where(np.tri(len(q), k=-1, dtype=bool), _distances(space, ranked := q[order], ranked), 1e9).min(1)
    return order[np.argsort(totals[order] / (MISS / 20) - np.log(apart + 1e-12), kind="stable")[:WIDTH]]


def beam(problem: Problem, q: Array, fixed: Array) -> Steps[Array]:
    """A path near the goals that takes small steps. `fixed` rows keep `q`, and others fall back on it."""
    (count, size), space, rng = q.shape, problem.space, np.random.default_rng(1)
    # Fresh solutions join on every fourth row.
    each = np.concatenate([np.zeros(2 * WIDTH, int), np.repeat(np.arange(4, count, 4), WIDTH // 6)])
    part, firsts = problem.take(each), np.searchsorted(each, np.arange(count + 1))
    fresh, fresh_misses = roughly(part, part.space.random(rng.random((len(each), size))))
    known = np.sqrt(problem.evaluate(q, jacobians=False).cost)
    # Variety counts most in the joints that move the goals most.
    leverage = np.sqrt(_leverage(problem, rng))
    weighted, spread = space.replaced(scale=1 / np.maximum(leverage, 0.02)), WANDER * space.scale * (leverage > 0.02)
    trellis, history, drift = Trellis(), [q[:1]], np.zeros((1, size))
    for row in range(count):
        here, mine = problem.take(slice(row, row + 1)), slice(firsts[row], firsts[row if fixed[row] else row + 1])
        found, misses, poses = [q[row, None], fresh[mine]], [known[row, None], fresh_misses[mine]], history[-1]
        if row and not fixed[row]:
            parents = np.arange(3 * WIDTH // 2) % len(poses)
            pull = 0.5 * drift[parents]
            pull[len(poses) :] += rng.normal(size=(len(parents) - len(poses), size)) * spread
            followed, missed = roughly(here, space.moved(poses[parents], pull), 2)
            found, misses = [*found, followed], [*misses, missed]
        options = np.concatenate(found)
        # A joint at a limit has no room left to dodge. The known path is smooth already, so it would always win.
        costs = _pose_cost(space, options, np.concatenate(misses)) + 0.1 * np.abs(
            here.space.limits.on_box(options)
        ).sum(1)
        costs[0] += MISS / 60
        trellis.extend(costs, _step_cost(space, options, poses) * (row > 0))
        trellis.prune(kept := _varied(weighted, options, trellis.totals))
        drift = space.gap(poses[trellis.parents[-1]], options[kept]).clip(-0.5, 0.5) * (row > 0 and not fixed[row])
        history.append(options[kept])
        yield row / count
    return np.array([poses[index] for poses, index in zip(history[1:], trellis.path(), strict=True)])
