"""Reaching the goals and choosing the pose in one go, for when that choice matters more than least change.

Goals pull on the pose with a bounded force, which the posture's cost resists. A force that is large enough meets
its goal exactly, and a larger force wins: hard goals come first, then barriers, then soft goals. Each step solves
the linear form of that, with the joint limits and the barriers that it runs into.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array, apply, dot, rows_of, transposed, unit
from ..goals.goal import TOLERANCE
from ..model.kinematics import Posed
from . import posture
from .problem import Problem, Task

FORCES = np.array([2e3, 2e4, 2e5])  # of soft goals, barriers and hard goals: cost for each chain length of miss
SOFT, BARRIER, HARD = range(3)
GRIP = 2e-5  # chain lengths: nearer than this a goal acts as a spring, which keeps the equations well conditioned
NEARLY = 1e-3  # chain lengths
WALL = 1e11  # the spring of a joint limit
PASSES = 6  # for one step to settle which limits and barriers it meets
LONGEST = 0.35  # radians in one step, which is too little to pass through a limb
SETTLED = 2e-3  # radians
TOUCHING = 1e-3  # chain lengths from a barrier, or radians from a limit
CAUTION = (0.1, 30)
CORRECTIONS, LARGEST_CORRECTION = 3, 0.05  # radians
# From a problem, a pose and its kinematics to a cost (B,), its scaled gradient, and its curvature.
Objective = Callable[[Problem, Array, Posed], tuple[Array, Array, Array]]


def rank(task: Task) -> int:
    return BARRIER if task.term.barrier else HARD if task.goal.hard else SOFT


class Rows(NamedTuple):
    """All tasks' residuals (B, m), with the room that is left at barriers, and their scaled Jacobian."""

    residual: Array
    jacobian: Array
    ranks: Array  # (m,)
    tasks: Array  # (m,): the rows of one task pull together; each of a barrier's is on its own

    def misses(self, residual: Array) -> Array:
        """(B, 3): how far each rank is from being met."""
        unmet = np.where(self.ranks == BARRIER, np.minimum(residual, 0), residual)
        return np.sqrt(unmet**2 @ (self.ranks[:, None] == np.arange(3)))


def rows_at(problem: Problem, posed: Posed) -> Rows:
    found = [(*task.term.gaps(posed), task.gain[:, None]) for task in problem.tasks]
    sizes = [own.shape[1] for own, _, _ in found]
    jacobian = np.concatenate([rows_of(rate, len(posed.q)) * gain[..., None] for _, rate, gain in found], 1)
    ranks = np.repeat([rank(task) for task in problem.tasks], sizes)
    tasks = np.where(ranks == BARRIER, len(sizes) + np.arange(len(ranks)), np.repeat(np.arange(len(sizes)), sizes))
    residual = np.concatenate([own * gain for own, _, gain in found], 1)
    return Rows(residual, jacobian * problem.space.scale[: posed.columns], ranks, tasks)


class _Linear:
    """One step's problem, solved. `step` is scaled, and `misses` (B, 3) are what it should leave."""

    def __init__(self, rows: Rows, walls: tuple[Array, Array], gradient: Array, curvature: Array, bend: Array) -> None:
        """`bend` (B, D) takes a force times its lever to damping, which stands in for the curve of a joint's path."""
        sizes = dot(rows.jacobian, rows.jacobian)
        # A barrier that no step can reach, or one that no joint can change, is left out.
        needed = (rows.ranks != BARRIER) | ((rows.residual < LONGEST * np.sqrt(sizes)) & (sizes > 1e-12)).any(0)
        rows = Rows(rows.residual[:, needed], rows.jacobian[:, needed], rows.ranks[needed], rows.tasks[needed])
        count, together = len(rows.ranks), (rows.tasks[:, None] == np.unique(rows.tasks)).astype(float)
        levers = np.sqrt(together.T @ rows.jacobian**2)
        residual, jacobian = np.concatenate([rows.residual, walls[0]], 1), np.concatenate([rows.jacobian, walls[1]], 1)
        always = np.concatenate([rows.ranks != BARRIER, np.zeros(walls[0].shape[1], bool)])
        weights, active = np.full(residual.shape, WALL), always | (residual < TOUCHING)
        self.misses = rows.misses(rows.residual)
        # Far from its goal, a pose is pulled with all the force there is.
        damping = bend * ((np.minimum(np.sqrt(rows.residual**2 @ together), 1) * FORCES[SOFT])[:, None] @ levers)[:, 0]
        self.misses *= self.misses > 30 * NEARLY
        for done in range(PASSES):
            weights[:, :count] = (FORCES / np.maximum(self.misses, GRIP))[:, rows.ranks]
            weighted = transposed(jacobian) * (weights * active)[:, None]
            self.matrix = curvature + weighted @ jacobian
            np.einsum("bii->bi", self.matrix)[...] += damping
            self.step = np.linalg.solve(self.matrix, -(gradient + apply(weighted, residual))[..., None])[..., 0]
            expected, before = residual + apply(jacobian, self.step), self.misses
            pulls = np.minimum(np.abs(weights * active * expected)[:, :count], FORCES[BARRIER])
            damping = bend * (np.sqrt(pulls**2 @ together)[:, None] @ levers)[:, 0]
            was, active = active, always | (expected < 0) | (active & (done > 2))
            self.misses = rows.misses(expected[:, :count] * was[:, :count])
            if done and (was == active).all() and (np.abs(self.misses - before) < 0.2 * before + GRIP).all():
                break
        self.expected, self.weighted = expected[:, :count], weighted[..., :count]
        self.is_goal = always[:count]

    def correction(self, goals: Array) -> Array:
        """The scaled step from where the goals' rows (B, g) really are to where they were expected."""
        push = apply(self.weighted[..., self.is_goal], self.expected[:, self.is_goal] - goals)
        return np.linalg.solve(self.matrix, push[..., None])[..., 0]


@dataclass(eq=False)
class Pursuit:
    """It remembers its last step, and grows careful when the next one turns back."""

    objective: Objective = posture.objective
    allowed: Array | float = 0.0  # (B, m): what each row may miss by
    caution: Array = field(default_factory=lambda: np.full(1, 0.3))
    stride: Array = field(default_factory=lambda: np.zeros((1, 1)))

    def merit(self, problem: Problem, q: Array) -> tuple[Array, Array]:
        """(B,): what the steps make smaller; and (B, 3): the miss of each rank."""
        posed = problem.chain.pose(q)
        rows = rows_at(problem, posed)
        misses = rows.misses(rows.residual - self.allowed)
        return self.objective(problem, q, posed)[0] / 2 + misses @ FORCES, misses

    def run(self, problem: Problem, q: Array, steps: int, longest: float = LONGEST) -> Array:
        for _ in range(steps):
            q = self.step(problem, q, longest)
            if np.abs(self.stride).max() < SETTLED:
                break
        return q

    def step(self, problem: Problem, q: Array, longest: float = LONGEST) -> Array:
        space, posed = problem.space, problem.chain.pose(q)
        rows, (_, gradient, curvature) = rows_at(problem, posed), self.objective(problem, q, posed)
        curvature = curvature if curvature.ndim == 3 else curvature[..., None] * np.eye(space.size)
        rows, (room, ways) = rows._replace(residual=rows.residual - self.allowed), space.limits.room(q, 2 * LONGEST)
        bend = self.caution[:, None] * space.scale * (np.arange(space.size) < space.turning)
        self.linear = linear = _Linear(rows, (room, ways * space.scale), gradient, curvature, bend)
        step = linear.step * space.scale
        share = 1 / np.maximum(np.abs(step).max(1, keepdims=True) / longest, 1)
        # Hard goals are to be met even by a shortened step.
        goals = rows.ranks != BARRIER
        linear.expected[:, linear.is_goal] += (1 - share) * rows.residual[:, goals] * (rows.ranks[goals] == SOFT)
        agreement = (unit(step) * unit(self.stride)).sum(1)
        self.caution = np.clip(
            self.caution * (1 - np.where(agreement < -0.5, 3 * agreement + 1.5, 0.3 * agreement + 0.15)), *CAUTION
        )
        self.stride = step * share
        return space.limits.project(space.moved(q, self.stride))

    def corrected(self, problem: Problem, q: Array, within: float) -> tuple[Array, bool]:
        """After a step, with its curve taken out; and whether the goals are now `within` so many tolerances of plan."""
        space, goals = problem.space, problem.only(lambda task: not task.term.barrier)
        mine = np.repeat([not task.term.barrier for task in problem.tasks], [task.term.size for task in problem.tasks])
        allowed = self.allowed[:, mine] if isinstance(self.allowed, np.ndarray) else 0
        for _ in range(CORRECTIONS):
            step = self.linear.correction(goals.evaluate(q, jacobians=False).residual - allowed) * space.scale
            size = np.abs(step).max(1, keepdims=True)
            wanted = space.moved(q, step / np.maximum(size / LARGEST_CORRECTION, 1))
            q = space.limits.project(wanted)
            # What is left is about the correction times the step that it corrects.
            if (size * (size + np.abs(self.stride).max()) + np.abs(q - wanted).max()).max() < within * TOLERANCE:
                return q, True
        return q, False
