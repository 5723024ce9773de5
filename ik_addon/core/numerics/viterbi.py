"""The Viterbi algorithm: one option on each row, for the least sum of their costs and of the changes between them."""

import numpy as np

from ..arrays import Array


class Trellis:
    """It is built row by row, so that a beam search can make each row's options from the survivors of the last."""

    def __init__(self) -> None:
        self.totals = np.zeros(1)  # the cheapest way to each option of the last row
        self.parents: list[Array] = []

    def extend(self, costs: Array, transitions: Array | float) -> None:
        """Add a row of K options. `transitions` (K, L) cost the change to each of them from each of the last row's."""
        ways = np.broadcast_to(self.totals + transitions, (len(costs), len(self.totals)))
        self.parents.append(ways.argmin(1))
        self.totals = ways.min(1) + costs

    def prune(self, kept: Array) -> None:
        """Keep some options of the last row, which are then numbered in that order."""
        self.parents[-1], self.totals = self.parents[-1][kept], self.totals[kept]

    def path(self) -> Array:
        path = np.full(len(self.parents), self.totals.argmin())
        for row in range(len(path) - 1, 0, -1):
            path[row - 1] = self.parents[row][path[row]]
        return path


def cheapest_path(costs: Array, transitions: Array) -> Array:
    """The option (T,) on each row. `costs` are (T, K), and `transitions` (T - 1, K, K) or (K, K) go [to, from]."""
    trellis = Trellis()
    for row, row_costs in enumerate(costs):
        trellis.extend(row_costs, 0.0 if not row else transitions if transitions.ndim == 2 else transitions[row - 1])
    return trellis.path()
