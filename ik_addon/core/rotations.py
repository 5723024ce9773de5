"""Rotations, batched over any leading axes. Quaternions are (w, x, y, z)."""

import numpy as np

from .arrays import FEW_ROWS, TINY, Array, across, cross, determinant, dot, norm, transposed, unit, wrapped

IDENTITY = np.array([1.0, 0, 0, 0])
EYE = np.eye(3)
_HALF = EYE / 2
EULER_ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")

_LEVI_CIVITA = np.cross(EYE[:, None], EYE[None])
_SKEW = -_LEVI_CIVITA.reshape(9, 3).T.copy()
_SINE_AND_COSINE = np.column_stack([_SKEW.T, EYE.ravel()]) / 2  # of a matrix: its axis times the sine; half its trace


def _product_table() -> Array:
    table = np.zeros((4, 4, 4))
    table[0] = table[:, 0] = np.eye(4)
    table[1:, 1:, 0], table[1:, 1:, 1:] = -EYE, _LEVI_CIVITA
    return table


# A rotation matrix is bilinear in its quaternion, so it is one matrix product with a table.
_CONJUGATE = np.array([1.0, -1, -1, -1])
_BLOCK = 1500  # rows; on more, BLAS starts threads that cost more than they save
_TABLE = _product_table()
_MATRIX = np.einsum("ajm,mbi,b->abij", _TABLE, _TABLE, _CONJUGATE)[:, :, 1:, 1:].reshape(16, 9)


def _pairs(q: Array) -> tuple[Array, Array]:
    """A quaternion as two complex numbers: w + xi, and y + zi."""
    both = np.ascontiguousarray(q, float).view(complex)
    return both[..., 0], both[..., 1]


def multiply(a: Array, b: Array) -> Array:
    (a1, a2), (b1, b2) = _pairs(a), _pairs(b)
    first = a1 * b1 - a2 * b2.conj()
    out = np.empty((*first.shape, 2), complex)
    out[..., 0], out[..., 1] = first, a1 * b2 + a2 * b1.conj()
    return out.view(float)


def conjugate(q: Array) -> Array:
    return q * _CONJUGATE


def between(a: Array, b: Array) -> Array:
    """The rotation, in a's own frame, that leads from a to b."""
    return multiply(conjugate(a), b)


def to_matrix(q: Array) -> Array:
    flat = q.reshape(-1, 4)
    out = np.empty((len(flat), 9))
    for start in range(0, len(flat), _BLOCK):
        parts = flat[start : start + _BLOCK].T.copy()
        np.matmul((parts[:, None] * parts).reshape(16, -1).T, _MATRIX, out=out[start : start + _BLOCK])
    return out.reshape(*q.shape[:-1], 3, 3)


def table_for(transforms: Array) -> Array:
    """(..., 16, 16): from the outer product of a unit quaternion with itself to a 4x4 transform times its rotation."""
    turns = np.zeros((16, 4, 4))
    turns[:, :3, :3], turns[:, 3, 3] = _MATRIX.reshape(16, 3, 3), np.eye(4).ravel()
    return (transforms[..., None, :, :] @ turns).reshape(*transforms.shape[:-2], 16, 16)


def from_matrix(matrix: Array) -> Array:
    """Unit quaternions of rotation matrices."""
    # This is 4 q qT; its row with the largest diagonal entry is the best conditioned.
    outer = (matrix.reshape(-1, 9) @ _MATRIX.T).reshape(-1, 4, 4) + np.eye(4)
    best = np.einsum("bii->bi", outer).argmax(1)
    return unit(outer[np.arange(len(outer)), best]).reshape(*matrix.shape[:-2], 4)


def rotate(q: Array, vector: Array) -> Array:
    twice = 2 * cross(q[..., 1:], vector)
    return vector + q[..., :1] * twice + cross(q[..., 1:], twice)


def skew(vector: Array) -> Array:
    """The matrix of `vector x`."""
    return (vector @ _SKEW).reshape(*vector.shape[:-1], 3, 3)


def about(axis: Array, angle: Array) -> Array:
    """A turn about a unit axis."""
    part = axis * np.sin(angle / 2)[..., None]
    out = np.empty((*part.shape[:-1], 4))
    out[..., 0], out[..., 1:] = np.cos(angle / 2), part
    return out


def exp(vector: Array) -> Array:
    """Quaternions of rotation vectors."""
    angle = np.maximum(norm(vector), TINY)
    return about(vector / angle[..., None], angle)


def log(q: Array) -> Array:
    """The shortest rotation vectors of quaternions."""
    sine = np.maximum(norm(q[..., 1:]), TINY)
    return q[..., 1:] * np.copysign(2 * np.arctan2(sine, np.abs(q[..., 0])) / sine, q[..., 0])[..., None]


def log_of_matrix(matrix: Array) -> Array:
    """As `log`. Only near half a turn, where the axis is lost in rounding, does it need a quaternion."""
    parts = matrix.reshape(*matrix.shape[:-2], 9) @ _SINE_AND_COSINE
    sine, cosine = parts[..., :3], parts[..., 3] - 0.5
    if cosine.min() < -0.9999:
        return log(from_matrix(matrix))
    length = norm(sine) + 1e-150
    return sine * (np.arctan2(length, cosine) / length)[..., None]


def log_rate(vector: Array) -> Array:
    """How log(R) changes as R turns about the axes of the space it stands in, (..., 3, 3)."""
    hat, half = skew(vector), np.sqrt(0.25 * dot(vector, vector) + 1e-10)[..., None, None]
    return EYE + hat @ ((1 - half / np.tan(half)) / (4 * half * half) * hat - _HALF)


def perpendicular(vector: Array) -> Array:
    """Some unit vector at right angles to a unit vector."""
    return unit(across(EYE[np.abs(vector).argmin(-1)], vector))


def angle_between(a: Array, b: Array) -> Array:
    return np.arctan2(norm(cross(a, b)), dot(a, b))


def signed_angle(a: Array, b: Array, axis: Array) -> Array:
    """The turn about a unit axis that brings a nearest to b."""
    return np.arctan2(dot(axis, cross(a, b)), dot(a, b) - dot(a, axis) * dot(b, axis))


def arc(a: Array, b: Array, fallback: Array | None = None) -> Array:
    """The shortest turn from direction a to b; about `fallback` where they are opposite."""
    a, b = unit(a), unit(b)
    axis = cross(a, b)
    other = perpendicular(a) if fallback is None else fallback
    return about(np.where(norm(axis)[..., None] > 1e-9, unit(axis), other), angle_between(a, b))


def twist(q: Array, axis: int) -> Array:
    """The angle turned about one coordinate axis."""
    return wrapped(2 * np.arctan2(q[..., 1 + axis], q[..., 0]))


def from_swing_twist(angles: Array) -> Array:
    """Twist by y about the bone, then swing by the rotation vector (x, 0, z)."""
    return multiply(exp(angles * np.array([1.0, 0, 1])), about(EYE[1], angles[..., 1]))


def to_swing_twist(q: Array) -> Array:
    """The angles that Blender's IK limits apply to."""
    w, x, y, z = (q[..., index] for index in range(4))
    # The twist is the part (w, y), which leaves a swing with that part's length as its cosine.
    cosine, sine = np.sqrt(w * w + y * y), np.sqrt(x * x + z * z) + 1e-150
    w, y = np.where(cosine > 0, w / np.maximum(cosine, 1e-300), 1), y / np.maximum(cosine, 1e-300)
    stretch = 2 * np.arctan2(sine, cosine) / sine
    return np.stack([(x * w + z * y) * stretch, twist(q, 1), (z * w - x * y) * stretch], -1)


def swing_twist_rate(matrix: Array) -> Array:
    """How `to_swing_twist` of rotation matrices changes as they turn about the axes of their space, (..., 3, 3)."""
    along = matrix[..., 1]
    x, cosine, z = along[..., :1], along[..., 1:2], along[..., 2:]
    square = np.maximum(x * x + z * z, 1e-8)
    stretch = np.arctan2(np.sqrt(square), cosine) / np.sqrt(square)
    moves = -skew(along)
    opening = (stretch * cosine - 1) / square * moves[..., 1, :]
    rolls = (along + EYE[1]) / np.maximum(1 + cosine, 1e-8)
    return np.stack([stretch * moves[..., 2, :] + z * opening, rolls, -stretch * moves[..., 0, :] - x * opening], -2)


def euler_axes(order: str) -> list[int]:
    """The axes of an Euler order, the one applied first in front."""
    return ["XYZ".index(letter) for letter in order]


def from_euler(angles: Array, order: str) -> Array:
    i, j, k = euler_axes(order)
    sign, half = _LEVI_CIVITA[i, j, k], np.moveaxis(angles, -1, 0) / 2
    cosines, sines = np.cos(half), np.sin(half)
    cc, cs, sc, ss = cosines[i] * cosines[k], cosines[i] * sines[k], sines[i] * cosines[k], sines[i] * sines[k]
    c, s = cosines[j], sines[j] * sign
    out = np.empty((*c.shape, 4))
    out[..., 0], out[..., 1 + i] = c * cc + s * ss, c * sc - s * cs
    out[..., 1 + j], out[..., 1 + k] = sign * (s * cc + c * ss), c * cs - s * sc
    return out


def to_euler(q: Array, order: str, near: Array) -> Array:
    """Euler angles with the middle one within 90 degrees.

    In gimbal lock only the sum or the difference of the outer two counts; the other comes from `near`.
    """
    i, j, k = euler_axes(order)
    sign = _LEVI_CIVITA[i, j, k]
    w, a, b, c = q[..., 0], q[..., 1 + i], q[..., 1 + j] * sign, q[..., 1 + k]
    plus, minus = np.hypot(w - b, a + c), np.hypot(w + b, c - a)
    half_sum = np.where(plus > 1e-6, np.arctan2(a + c, w - b), (near[..., i] + near[..., k]) / 2)
    half_gap = np.where(minus > 1e-6, np.arctan2(c - a, w + b), (near[..., k] - near[..., i]) / 2)
    out = np.empty((*w.shape, 3))
    out[..., i], out[..., k] = wrapped(half_sum - half_gap), wrapped(half_sum + half_gap)
    out[..., j] = sign * (2 * np.arctan2(minus, plus) - np.pi / 2)
    return out


def continuous(q: Array) -> Array:
    """The same rotations, signed so that neighbours along the first axis never flip."""
    signs = np.cumprod(np.where(dot(q[1:], q[:-1]) < 0, -1.0, 1.0), axis=0)
    return np.concatenate([q[:1], q[1:] * signs[..., None]])


def size(vector: Array) -> Array:
    """Length along the last axis, kept as an axis. It accepts a complex step, and is never zero."""
    return np.sqrt(dot(vector, vector) + 1e-60)[..., None]


def squared_up(linear: Array) -> tuple[Array, Array]:
    """Shear taken out of 3x3 matrices as Blender does: Y stays, X and Z give way equally.

    Returns the orthonormal axes and the scale along each, which keeps the volume.
    """
    x, y, z = linear[..., 0], linear[..., 1], linear[..., 2]
    length = size(y)
    y = y / length
    x, z = across(x, y), across(z, y)
    width, depth = size(x), size(z)
    wide, narrow = x / width + z / depth, x / width - z / depth
    area = np.sqrt(size(wide) * size(narrow) / 2)
    wide, narrow = wide / size(wide) * 0.5**0.5, narrow / size(narrow) * 0.5**0.5
    scale = np.concatenate([width * area, length, depth * area], -1)
    return np.stack([wide + narrow, y, wide - narrow], -1), scale


def orientation(matrix: Array) -> Array:
    """The rotation matrix in a transform. A mirrored one has all three axes negated, as in Blender."""
    linear = matrix[..., :3, :3]
    if 0 < linear.size < FEW_ROWS and linear.dtype == float:
        gram = transposed(linear) @ linear
        square = gram[..., :1, :1] + 1e-300
        if np.abs(gram / square - EYE).max() < 1e-5 and (np.linalg.det(linear) > 0).all():  # Only rounding is left.
            return linear @ (1.5 * EYE - 0.5 * gram / square) / np.sqrt(square)
    axes = squared_up(linear)[0]
    volume = determinant(axes).real[..., None, None]
    return np.where(np.abs(volume) > 0.5, axes * np.sign(volume), EYE)
