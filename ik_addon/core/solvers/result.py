"""What a solver returns, row by row."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Array, Batched
from .problem import Problem


class Stop(IntEnum):
    TOLERANCE = 0
    STALLED = 1
    ITERATIONS = 2


@dataclass(eq=False)
class Result(Batched):
    q: Array  # (B, D)
    cost: Array  # (B,)
    error: Array  # (B,): 1 or less is met
    stop: Array  # (B,) of Stop
    iterations: Array  # (B,)

    batched = ("q", "cost", "error", "stop", "iterations")

    @classmethod
    def at(cls, problem: Problem, q: Array) -> "Result":
        """A pose found without iterating."""
        state = problem.evaluate(q, jacobians=False)
        stop = np.where(state.error <= 1, Stop.TOLERANCE, Stop.STALLED)
        return cls(q, state.cost, state.error, stop, np.zeros(len(q), int))

    @classmethod
    def joined(cls, parts: list["Result"]) -> "Result":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.batched))

    @property
    def missed(self) -> Array:
        """Rows that are not safely met."""
        return self.error > 0.9

    def put(self, rows: Array, later: "Result") -> None:
        """Take over what further work made of some rows. Iterations add up."""
        self.q[rows], self.cost[rows], self.error[rows] = later.q, later.cost, later.error
        self.stop[rows] = later.stop
        self.iterations[rows] += later.iterations

    def keep_better(self, rows: Array, other: "Result") -> None:
        """As `put`, where another attempt did clearly better."""
        if len(better := np.flatnonzero(other.cost < 0.98 * self.cost[rows])):
            self.put(rows[better], other.take(better))
