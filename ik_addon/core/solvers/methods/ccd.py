"""Cyclic coordinate descent (Welman 4.2 and 5.4): from the tips inward, each joint does the best it can alone."""

import numpy as np

from ... import rotations as rot
from ...arrays import Array, apply, dot, norm, rows_of, transposed
from ...goals.goal import Goal
from ...model.kinematics import Posed
from ..descent import Schedule, descend
from ..options import Options
from ..problem import Problem, State
from ..result import Result

LONGEST = 0.6  # radians in one sweep, per axis: swings only add up linearly while they are small
STRETCH = 0.75  # of the best distance along a sweep; the very best would zigzag
SLIVER = 0.25  # radians


def obstacle(problem: Problem) -> tuple[Goal, str] | None:
    """The first goal that CCD cannot work on, and why."""
    posed = problem.chain.take(slice(1)).pose(problem.zeros(1), jacobians=False)
    for task in problem.tasks + problem.comforts:
        if task.term.take(slice(1)).pulls(posed) is None:
            return task.goal, "it only handles points and directions on single bones"
    return None


class _Pulls:
    """All pulls of a problem as pairs of ends (B, 2, P, 3), kept up to date through a sweep."""

    def __init__(self, problem: Problem, posed: Posed) -> None:
        rows, chain = len(posed.q), problem.chain
        ends, weights, moves, points = [], [], [], []
        for task in problem.tasks:
            for pull in task.term.pulls(posed) or []:
                ends.append(np.stack([rows_of(pull.a, rows), rows_of(pull.b, rows)], 1))
                sighted = task.term.angular and not pull.direction  # an angle, given as two far points
                distance = norm(pull.b - posed.matrix(pull.bone_a)[:, :3, 3]) if sighted else 1
                weights.append(rows_of((task.gain / np.maximum(distance, 1e-12)) ** 2, rows))
                bones = (pull.bone_a, pull.bone_b)
                moves.append([chain.moves[chain.tracked[b]] if b >= 0 else np.zeros(posed.columns) for b in bones])
                points.append(not pull.direction)
        self.ends, self.weights = np.stack(ends, 2), np.stack(weights, 1)
        self.moves = np.array(moves).transpose(2, 1, 0)  # (D, 2, P)
        self.points = np.array(points, float)[:, None]

    def sides(self, d: int, pivot: Array) -> tuple[Array, Array, Array]:
        """Seen from a joint: the ends that it moves, where they should go, and their weights."""
        first, second = self.moves[d]
        ends = self.ends - pivot[:, None, None] * self.points
        swap = second[:, None] > 0
        mine, theirs = np.where(swap, ends[:, 1], ends[:, 0]), np.where(swap, ends[:, 0], ends[:, 1])
        return mine, theirs, self.weights * (first != second)

    def move(self, d: int, pivot: Array, turn: Array, shift: Array) -> None:
        origin = pivot[:, None, None] * self.points
        moved = (self.ends - origin) @ transposed(turn)[:, None] + origin + shift[:, None, None] * self.points
        self.ends = np.where(self.moves[d][..., None] > 0, moved, self.ends)


def _best_turns(moments: Array, spins: Array, shares: Array, low: Array, high: Array) -> Array:
    """Welman's (4.23) about each of a joint's axes in turn. `moments` sums theirs times mine transposed."""
    steps = np.zeros(spins.shape[:2])
    for k in range(spins.shape[1]):
        rate = np.maximum(norm(spins[:, k]), 1e-9)
        axis = spins[:, k] / rate[:, None]
        sine = np.einsum("bij,bij->b", rot.skew(axis), moments)
        whole = np.einsum("bii->b", moments)
        cosine = whole - dot(axis, apply(moments, axis))
        # With the end on the axis no turn is better than another, and rounding must not pick one.
        angle = np.arctan2(sine, cosine) * (np.hypot(sine, cosine) > 1e-9 * np.abs(moments).max((1, 2)))
        steps[:, k] = np.clip(np.clip(angle / rate, -LONGEST, LONGEST) * shares[:, k], low[:, k], high[:, k])
        if k + 1 < spins.shape[1]:
            moments = moments @ rot.to_matrix(rot.about(axis, -steps[:, k] * rate))
    return steps


def _sweep(problem: Problem, q: Array, shares: Array) -> Array:
    space, limits, rows = problem.space, problem.space.limits, len(q)
    posed = problem.chain.pose(q)
    pulls, step = _Pulls(problem, posed), np.zeros_like(q)
    low, high = limits.lower - q, limits.upper - q
    for joint in sorted(range(len(space.bones)), key=lambda j: -space.bones[j]):
        columns = np.flatnonzero(space.owner == joint)
        turning, pivot = columns[columns < space.turning], posed.matrix(space.bones[joint])[:, :3, 3]
        if len(turning):
            mine, theirs, weights = pulls.sides(turning[0], pivot)
            moments = transposed(theirs * weights[..., None]) @ mine
            spins = transposed(posed.orientation(space.bones[joint])[1][..., turning])
            step[:, turning] = _best_turns(moments, spins, shares[:, turning], low[:, turning], high[:, turning])
            if turning[0] in limits.x:
                step[:, turning] = (limits.project(q + step) - q)[:, turning]
            turn = rot.to_matrix(rot.exp((step[:, None, turning] @ spins)[:, 0]))
            pulls.move(turning[0], pivot, turn, np.zeros((rows, 3)))
        for d in columns[columns >= space.turning]:
            mine, theirs, weights = pulls.sides(d, pivot)
            weights = weights * pulls.points[:, 0]
            axis = posed.point(space.bones[joint], np.zeros(3))[1][..., d]
            best = dot(dot(theirs - mine, axis[:, None]), weights) / (weights.sum(1) * dot(axis, axis) + 1e-300)
            step[:, d] = np.clip(best * shares[:, d], low[:, d], high[:, d])
            pulls.move(d, pivot, rot.EYE[None], axis * step[:, d, None])
    return step


def _stretched(step: Array, state: State) -> Array:
    """Near the goal each sweep repeats a sliver of the last. Carry on along it for as long as that helps."""
    motion = apply(state.jacobian, step)
    best = -STRETCH * dot(state.residual, motion) / np.maximum(dot(motion, motion), 1e-300)
    return step * np.maximum(np.minimum(best, SLIVER / np.maximum(np.abs(step).max(1), 1e-300)), 1)[:, None]


def solve(problem: Problem, q: Array, options: Options, schedule: Schedule | None = None) -> Result:
    def propose(problem: Problem, q: Array, state: State, trust: Array) -> Array:
        step = _sweep(problem, q, options.step_size * np.minimum(trust, 1)[:, None] * problem.space.scale**2)
        step = np.where(trust[:, None] >= 1, _stretched(step, state), step) if options.step_size == 1 else step
        return problem.space.limits.project(problem.space.moved(q, step))

    iterations = schedule.iterations if schedule else options.iterations or 1000
    sweeps = Schedule(iterations, options.aim(0.5), 1e-6, 6, grow=2, shrink=0.5, ceiling=1, linear=False)
    return descend(problem, q, propose, sweeps)
