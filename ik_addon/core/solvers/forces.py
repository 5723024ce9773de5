"""One linear step of a pursuit: goals pull with bounded forces, and barriers and joint limits push back."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, apply, dot, norm, rows_of, transposed
from ..model.kinematics import Posed
from .problem import Problem, Task

FORCES = np.array([2e3, 2e4, 2e5])  # of soft goals, barriers and hard goals: cost for each chain length of miss
SOFT, BARRIER, HARD = range(3)
GRIP = 2e-5  # chain lengths: nearer than this a goal acts as a spring, which keeps the equations well conditioned
WALL = 1e10  # the spring of a joint limit
PASSES = 5  # for the springs to settle at their forces
LONGEST = 0.35  # radians in one step, which is too little to pass through a limb
TOUCHING = 1e-4  # chain lengths from a barrier, or radians from a limit
MOST_CHANGES = 60  # to the set of barriers and limits that push


def rank(task: Task) -> int:
    return BARRIER if task.term.barrier else HARD if task.goal.hard else SOFT


class Rows(NamedTuple):
    """All tasks' residuals (B, m), with the room that is left at barriers, and their scaled Jacobian."""

    residual: Array
    jacobian: Array
    ranks: Array  # (m,)
    tasks: Array  # (m,)

    def misses(self, residual: Array) -> Array:
        """(B, 3): how far each rank is from being met."""
        unmet = np.where(self.ranks == BARRIER, np.minimum(residual, 0), residual)
        return np.sqrt(unmet**2 @ (self.ranks[:, None] == np.arange(3)))


def rows_at(problem: Problem, posed: Posed) -> Rows:
    found = [(*task.term.gaps(posed), task.gain[:, None]) for task in problem.tasks]
    sizes = [own.shape[1] for own, _, _ in found]
    jacobian = np.concatenate([rows_of(rate, len(posed.q)) * gain[..., None] for _, rate, gain in found], 1)
    ranks = np.repeat([rank(task) for task in problem.tasks], sizes)
    tasks = np.repeat(np.arange(len(sizes)), sizes)
    residual = np.concatenate([own * gain for own, _, gain in found], 1)
    return Rows(residual, jacobian * problem.space.scale[: posed.columns], ranks, tasks)


def _pushes(gram: Array, gaps: Array, active: Array) -> Array:
    """The least pushes, none negative, that leave no gap negative (Lawson and Hanson). `active` is a first guess."""
    pushes, active, sizes = np.zeros(len(gaps)), active.copy(), np.sqrt(np.diag(gram))
    for _ in range(MOST_CHANGES):
        own = np.flatnonzero(active)
        wanted = np.linalg.solve(gram[own[:, None], own], -gaps[own]) if len(own) else gaps[own]
        if (wanted < 0).any():
            shares = np.where(wanted < 0, pushes[own] / np.maximum(pushes[own] - wanted, 1e-300), 1)
            pushes[own] += shares.min() * (wanted - pushes[own])
            active[own[shares == shares.min()]] = False
            continue
        pushes[own] = wanted
        left = np.where(active, 0, gaps + gram @ pushes)
        if left.min() > -GRIP / 10:
            break
        active[(left / sizes).argmin()] = True
    return pushes * active


class Linear:
    """`step` is scaled, `misses` (B, 3) are what it should leave, and `strain` is each joint's force times lever."""

    def __init__(
        self, rows: Rows, active_set: tuple[Array, Array], gradient: Array, curvature: Array, bend: Array, strain: Array
    ) -> None:
        """`strain` is a first guess, and `bend` takes it to damping.

        The damping stands in for the curve of each joint's path, which the Jacobian leaves out.
        """
        sizes, is_goal = dot(rows.jacobian, rows.jacobian), rows.ranks != BARRIER
        # A barrier that no step can reach, or one that no joint can change, is left out.
        near = ~is_goal & ((rows.residual < LONGEST * np.sqrt(sizes)) & (sizes > 1e-12)).any(0)
        residual, jacobian, ranks = rows.residual[:, is_goal], rows.jacobian[:, is_goal], rows.ranks[is_goal]
        gaps = np.concatenate([rows.residual[:, near], active_set[0]], 1)
        self.ways, count = np.concatenate([rows.jacobian[:, near], active_set[1]], 1), int(near.sum())
        together = (rows.tasks[is_goal, None] == np.unique(rows.tasks[is_goal])).astype(float)
        levers, by_rank = np.sqrt(together.T @ jacobian**2), ranks[:, None] == np.arange(3)
        self.misses, self.springs = rows.misses(rows.residual), np.full(gaps.shape, WALL)
        pushes, self.active = np.zeros(gaps.shape), np.zeros(gaps.shape, bool)
        for done in range(PASSES):
            springs = FORCES / np.maximum(self.misses, GRIP)
            self.weighted, self.springs[:, :count] = (
                transposed(jacobian) * springs[:, None, ranks],
                springs[:, BARRIER, None],
            )
            self.matrix = curvature + self.weighted @ jacobian
            np.einsum("bii->bi", self.matrix)[...] += bend * strain
            self.step = np.linalg.solve(self.matrix, -(gradient + apply(self.weighted, residual))[..., None])[..., 0]
            free = gaps + apply(self.ways, self.step)
            pushes[:] = 0
            for row in np.flatnonzero((free < 0).any(1)):
                yields = np.linalg.solve(self.matrix[row], self.ways[row].T)
                guess = self.active[row] if done else (gaps[row] < TOUCHING) & (free[row] < 0)
                pushes[row] = _pushes(self.ways[row] @ yields + np.diag(1 / self.springs[row]), free[row], guess)
                self.step[row] += yields @ pushes[row]
            self.active, self.expected, before = pushes > 0, residual + apply(jacobian, self.step), self.misses
            self.misses = np.sqrt(self.expected**2 @ by_rank)
            self.misses[:, BARRIER] = norm(pushes[:, :count]) / springs[:, BARRIER]
            pulls = np.minimum(np.abs(springs[:, ranks] * self.expected), np.minimum(FORCES[ranks], FORCES[BARRIER]))
            self.strain = (np.sqrt(pulls**2 @ together)[:, None] @ levers)[:, 0]
            self.strain += (np.minimum(pushes[:, None, :count], FORCES[BARRIER]) @ np.abs(self.ways[:, :count]))[:, 0]
            steady = (np.abs(self.misses - before) < 0.2 * before + GRIP) | (self.misses < GRIP)
            if steady.all() and (self.strain < 2 * strain + 10).all():
                break
            strain = np.maximum(strain, self.strain)

    def correction(self, goals: Array) -> Array:
        """The scaled step from where the goals' rows (B, g) really are to where they were expected."""
        held = (transposed(self.ways) * (self.springs * self.active)[:, None]) @ self.ways
        return np.linalg.solve(self.matrix + held, apply(self.weighted, self.expected - goals)[..., None])[..., 0]
