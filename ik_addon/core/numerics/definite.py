"""Batches of symmetric positive definite matrices.

LAPACK takes them one by one, at a cost for each that outweighs the arithmetic. Products and side-by-side elimination
take a whole batch at once.
"""

import numpy as np

from ..arrays import Array, apply, transposed

FEW = 24  # systems, which LAPACK solves sooner than a batch gets going
SMALL = 8  # rows of a matrix that is eliminated side by side


def solve(matrices: Array, right: Array) -> Array:
    """Systems (B, n, n) with right-hand sides (B, n, k)."""
    count, size = matrices.shape[:2]
    if count < FEW or size <= 2:
        return np.linalg.solve(matrices, right)
    if size > SMALL:
        factor = inverse_factor(matrices)
        return transposed(factor) @ (factor @ right)
    table = np.concatenate([matrices, right], 2).transpose(1, 2, 0).copy()
    for i in range(size):
        row = table[i, i + 1 :] / table[i, i]
        table[:, i + 1 :] -= table[:, i, None] * row
        table[i, i + 1 :] = row
    return table[:, size:].transpose(2, 0, 1).copy()


def inverse_factor(matrices: Array) -> Array:
    """The inverse W of the Cholesky factor, so that a matrix's own inverse is W'W."""
    count, size = matrices.shape[:2]
    lower = np.linalg.cholesky(matrices)
    if count * size**2 < (FEW * SMALL) ** 2 // 8:
        return np.linalg.inv(lower)
    # Small blocks on the diagonal are inverted by substitution, and then joined in pairs until one is left.
    levels = ((size - 1) // SMALL).bit_length()
    width = -(-size >> levels)
    padded, spare = width << levels, np.arange(size, width << levels)
    whole, out = np.zeros((2, count, padded, padded))
    whole[:, :size, :size], whole[:, spare, spare] = lower, 1

    def blocks(side: int) -> list[Array]:
        shape = count, padded // side, side, padded // side, side
        return [np.einsum("bninj->bnij", each.reshape(shape)) for each in (whole, out)]

    given, found = blocks(width)
    given = given.transpose(2, 3, 0, 1).copy()
    table = np.zeros_like(given)
    table[range(width), range(width)] = 1
    for i in range(width):
        table[i, : i + 1] /= given[i, i]
        table[i + 1 :, : i + 1] -= given[i + 1 :, i, None] * table[i, : i + 1]
    found[...] = table.transpose(2, 3, 0, 1)
    for half in (width << level for level in range(levels)):
        given, found = blocks(2 * half)
        found[..., half:, :half] = -(found[..., half:, half:] @ given[..., half:, :half] @ found[..., :half, :half])
    return np.ascontiguousarray(out[:, :size, :size])


def gram(rows: Array) -> Array:
    """The products (B, m, m) of all pairs of rows (B, m, n)."""
    return rows @ np.ascontiguousarray(transposed(rows))


def add_to_diagonal(matrices: Array, amount: Array | float) -> Array:
    """In place, with a trace of the diagonal itself, which keeps rounding from making a matrix indefinite."""
    diagonal = np.einsum("bii->bi", matrices)
    diagonal += amount + 1e-13 * diagonal
    return matrices


class Ridge:
    """Ridge regression: the x (B, n) that makes |x - pull|² + |rows x + residual|² least, for `rows` (B, m, n).

    It is factored once, in the space of the rows or of the unknowns, whichever is smaller. So a long chain with one
    goal costs in line with its length, and so do many goals on a short one.
    """

    def __init__(self, rows: Array) -> None:
        self.rows, self.is_dual = rows, rows.shape[1] < rows.shape[2]
        self.factor = inverse_factor(add_to_diagonal(gram(rows if self.is_dual else transposed(rows)), 1.0))

    def solve(self, residual: Array, pull: Array) -> Array:
        across, factor = transposed(self.rows), self.factor
        if self.is_dual:
            return pull - apply(across, apply(transposed(factor), apply(factor, residual + apply(self.rows, pull))))
        return apply(transposed(factor), apply(factor, pull - apply(across, residual)))

    def compliance(self, ways: Array) -> Array:
        """(B, k, k): how far the solution moves along each of some `ways` (B, k, n), for a pull along each."""
        if self.is_dual:
            return gram(ways) - gram(ways @ transposed(self.factor @ self.rows))
        return gram(ways @ transposed(self.factor))
