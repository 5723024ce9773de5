"""Symmetric block-tridiagonal systems, which is what smoothness in time makes of least squares."""

import numpy as np

from ..arrays import Array, apply, solve_definite, transposed


def solve(diagonal: Array, upper: Array, right: Array) -> Array:
    """Blocks `diagonal` (T, n, n), `upper` (T - 1, n, n) between t and t + 1, and right-hand sides (T, n).

    Cyclic reduction: every odd block is eliminated at once, so the work is linear and all in batches.
    """
    count, size = right.shape
    if count == 1:
        return np.linalg.solve(diagonal, right[..., None])[..., 0]
    odd = count // 2
    before = upper[::2]
    after = np.concatenate([upper[1::2], np.zeros((odd - len(upper[1::2]), size, size))])
    undo = solve_definite(diagonal[1::2], np.broadcast_to(np.eye(size), (odd, size, size)))
    back, forward, free = undo @ transposed(before), undo @ after, apply(undo, right[1::2])
    even_diagonal, even_right = diagonal[::2].copy(), right[::2].copy()
    links = len(even_right) - 1
    even_diagonal[:odd] -= before @ back
    even_diagonal[1:] -= (transposed(after) @ forward)[:links]
    even_right[:odd] -= apply(before, free)
    even_right[1:] -= apply(transposed(after), free)[:links]
    out = np.empty((count, size))
    out[::2] = even = solve(even_diagonal, -(before @ forward)[:links], even_right)
    out[1::2] = free - apply(back, even[:odd]) - apply(forward, np.concatenate([even[1:], even[:1]])[:odd])
    return out
