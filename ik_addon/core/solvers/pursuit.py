"""Reaching the goals and choosing the pose in one go, for when that choice matters more than least change.

Goals pull on the pose with a bounded force, which the posture's cost resists. A force that is large enough meets
its goal exactly, and a larger force wins: hard goals come first, then barriers, then soft goals. Each step solves
the linear form of that, with the joint limits and the barriers that it runs into.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, unit
from ..goals.goal import TOLERANCE
from ..model.kinematics import Posed
from . import posture
from .forces import BARRIER, FORCES, LONGEST, SOFT, Linear, rows_at
from .problem import Problem

NEARLY = 1e-3  # chain lengths
SETTLED = 2e-3  # radians
MISSING_CAUTION, MOST_CAUTION = 1.0, 30  # The first is the least while a goal is clearly missed.
CORRECTIONS, LARGEST_CORRECTION = 3, 0.05  # radians
# From a problem, a pose and its kinematics to a cost (B,), its scaled gradient, and its curvature.
Objective = Callable[[Problem, Array, Posed], tuple[Array, Array, Array]]


@dataclass(eq=False)
class Pursuit:
    """It remembers its last step, and grows careful when the next one turns back."""

    objective: Objective = posture.objective
    allowed: Array | float = 0.0  # (B, m): what each row may miss by
    least_caution: float = 0.1  # Less converges sooner, but overshoots on the way.
    caution: Array = field(default_factory=lambda: np.full(1, 0.3))
    strain: Array = field(default_factory=lambda: np.zeros((1, 1)))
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

    def step(self, problem: Problem, q: Array, longest: float = LONGEST, posed: Posed | None = None) -> Array:
        space, posed = problem.space, posed or problem.chain.pose(q)
        rows, (_, gradient, curvature) = rows_at(problem, posed), self.objective(problem, q, posed)
        curvature = curvature if curvature.ndim == 3 else curvature[..., None] * np.eye(space.size)
        rows, (room, ways) = rows._replace(residual=rows.residual - self.allowed), space.limits.room(q, 2 * LONGEST)
        bend = self.caution[:, None] * space.scale * (np.arange(space.size) < space.turning)
        self.linear = linear = Linear(rows, (room, ways * space.scale), gradient, curvature, bend, self.strain)
        self.strain = (self.strain + linear.strain) / 2
        step = linear.step * space.scale
        share = 1 / np.maximum(np.abs(step).max(1, keepdims=True) / longest, 1)
        # Hard goals are to be met even by a shortened step.
        goals = rows.ranks != BARRIER
        left = (1 - share) * (rows.ranks[goals] == SOFT)
        linear.expected += left * (rows.residual[:, goals] - linear.expected)
        least = np.interp(linear.misses.max(1), (0, 10 * NEARLY), (self.least_caution, MISSING_CAUTION))
        agreement = (unit(step) * unit(self.stride)).sum(1)
        self.caution = np.clip(self.caution * (1 - agreement * np.where(agreement < 0, 1.5, 0.4)), least, MOST_CAUTION)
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
