"""Small array helpers, and the base class of everything that has a batch axis."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
TINY = 1e-12
FEW_ROWS = 200  # Below this, numpy's cost for each call outweighs its cost for each number.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(9, 3)
_einsum = getattr(np.einsum, "__wrapped__", np.einsum)  # without numpy's search for other kinds of array


def dot(a: Array, b: Array) -> Array:
    return _einsum("...i,...i->...", a, b)


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    """Normalised along the last axis; a zero vector stays zero."""
    return a / np.maximum(norm(a), 1e-300)[..., None]


def cross(a: Array, b: Array) -> Array:
    """As `np.cross` on the last axis, without its large cost per call."""
    if a.size + b.size < FEW_ROWS:  # The fewest calls win here, not the fewest products.
        pairs = a[..., :, None] * b[..., None, :]
        return pairs.reshape(*pairs.shape[:-2], 9) @ _CROSS
    ax, ay, az, bx, by, bz = a[..., 0], a[..., 1], a[..., 2], b[..., 0], b[..., 1], b[..., 2]
    first = ay * bz - az * by
    out = np.empty((*first.shape, 3), first.dtype)
    out[..., 0], out[..., 1], out[..., 2] = first, az * bx - ax * bz, ax * by - ay * bx
    return out


def across(vector: Array, axis: Array) -> Array:
    """The part of `vector` at right angles to a unit `axis`."""
    return vector - dot(vector, axis)[..., None] * axis


def apply(matrix: Array, vector: Array) -> Array:
    return _einsum("...ij,...j->...i", matrix, vector)


def product(a: Array, b: Array) -> Array:
    """`a @ b`. Where one of them is the same for a whole batch, it is one large product instead of many small ones."""
    if a.ndim == 3 and len(a) > FEW_ROWS and b.shape[:-2] in ((), (1,)):
        return (a.reshape(-1, a.shape[-1]) @ b.reshape(b.shape[-2:])).reshape(*a.shape[:-1], -1)
    if b.ndim == 3 and len(b) > FEW_ROWS and a.shape[:-2] in ((), (1,)):
        table = np.kron(a.reshape(a.shape[-2:]).T, np.eye(b.shape[-1]))
        return (b.reshape(len(b), -1) @ table).reshape(len(b), -1, b.shape[-1])
    return a @ b


def place(matrix: Array, point: Array) -> Array:
    """A point through 4x4 transforms."""
    return apply(matrix[..., :3, :3], point) + matrix[..., :3, 3]


def transposed(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def determinant(matrix: Array) -> Array:
    """Of the 3x3 part."""
    return dot(cross(matrix[..., :3, 0], matrix[..., :3, 1]), matrix[..., :3, 2])


def compose(linear: Array, origin: Array) -> Array:
    """4x4 transforms from their 3x3 parts and their translations."""
    out = np.zeros((*np.broadcast_shapes(linear.shape[:-2], origin.shape[:-1]), 4, 4))
    out[..., :3, :3], out[..., :3, 3], out[..., 3, 3] = linear, origin, 1
    return out


def inverse(matrix: Array) -> Array:
    """Inverse of affine 4x4 transforms. One that is scaled to zero gives a finite result."""
    x, y, z = (matrix[..., :3, i] for i in range(3))
    volume = determinant(matrix)[..., None, None]
    linear = np.stack([cross(y, z), cross(z, x), cross(x, y)], -2) / np.where(volume == 0, 1, volume)
    return compose(linear, -apply(linear, matrix[..., :3, 3]))


def median(values: Array) -> Array:
    """Along the first axis. For a few values it is several times as quick as numpy's."""
    ordered = np.sort(values, 0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def smoothstep(t: Array) -> Array:
    t = np.clip(t, 0, 1)
    return t * t * (3 - 2 * t)


def eased(values: Array, span: Array | tuple[float, float]) -> Array:
    """Smoothly from 0 at the first value of a `span` to 1 at the second, which may be the smaller."""
    return smoothstep((values - span[0]) / (span[1] - span[0]))


def wrapped(angle: Array) -> Array:
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)


def runs(mask: Array) -> list[tuple[int, int]]:
    """(start, stop) of each stretch of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], mask.astype(np.int8), [0]])))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def widened(mask: Array, by: int) -> Array:
    """A mask with `by` more entries set on both sides of each True."""
    count = np.concatenate([[0], np.cumsum(mask)])
    index = np.arange(len(mask))
    return count[np.minimum(index + by + 1, len(mask))] > count[np.maximum(index - by, 0)]


def squeezed(array: Array) -> Array:
    """One row, if all rows are the same: it then costs nothing to pick rows from."""
    if len(array) > 1 and (not array.strides[0] or ((array[-1] == array[0]).all() and (array == array[0]).all())):
        return array[:1].copy()
    return array


def compacted(array: Array) -> Array:
    """The same values, read-only. If all rows are the same, they take the memory of one."""
    return rows_of(squeezed(array), len(array))


def rows_of(array: Array, count: int) -> Array:
    """A read-only view with the batch axis spelled out."""
    return np.broadcast_to(array, (count, *array.shape[1:]))


class Batched:
    """An object whose attributes named in `batched` have a batch axis, or hold such objects."""

    batched: ClassVar[tuple[str, ...]] = ()

    def replaced(self, **changes: Any) -> Self:
        """A shallow copy with some attributes replaced."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **changes)
        return copy

    def take(self, rows: Array | slice) -> Self:
        """The same object for the given rows only. Consecutive rows are not copied."""
        if isinstance(rows, np.ndarray) and len(rows) > FEW_ROWS and rows.dtype != bool and (np.diff(rows) == 1).all():
            rows = slice(rows[0], rows[-1] + 1)
        return self.replaced(**{name: _take(getattr(self, name), rows) for name in self.batched})


def _take(value: Any, rows: Array | slice) -> Any:
    if isinstance(value, np.ndarray):
        if len(value) > 1 and not value.strides[0] and isinstance(rows, np.ndarray):  # Its rows are all the same.
            return rows_of(value[:1], int(rows.sum()) if rows.dtype == bool else len(rows))
        return value if len(value) == 1 else value[rows]
    if isinstance(value, list):
        return [_take(item, rows) for item in value]
    return None if value is None else value.take(rows)
