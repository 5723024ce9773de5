"""Rotation channels, in each of Blender's modes, to and from quaternions.

Channel values are (T, 4): a quaternion, an angle then an axis, or three Euler angles and a spare.
"""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, dot, norm, unit, wrapped

TURN = 2 * np.pi


def to_quaternion(values: Array, mode: str) -> Array:
    if mode in rot.EULER_ORDERS:
        return rot.from_euler(values[..., :3], mode)
    if mode == "QUATERNION":  # Blender reads an all-zero quaternion as half a turn about X.
        return np.where(norm(values)[..., None] > 0, unit(values), np.array([0.0, 1, 0, 0]))
    axis = unit(values[..., 1:])
    return rot.about(axis, values[..., 0] * (norm(axis) > 0))


def from_quaternion(q: Array, mode: str, source: Array, locked: tuple[bool, ...] = ()) -> Array:
    """Channel values without flips or jumps along the frames, starting nearest to `source`.

    `locked` marks Euler channels that keep the source's values.
    """
    if mode in rot.EULER_ORDERS:
        return np.concatenate([_euler(q, mode, source[:, :3], locked), source[:, 3:]], 1)
    q = rot.continuous(q)
    if dot(q[0], to_quaternion(source[0], mode)) < 0:
        q = -q
    if mode == "QUATERNION":
        length = norm(source)[:, None]
        return q * np.where(length > 1e-6, length, 1)
    return _axis_angle(q, source)


def mirrored_euler(order: str) -> tuple[Array, Array]:
    """(sign, offset) that turn Euler angles into the other set with the same rotation."""
    sign = np.ones(3)
    sign[rot.euler_axes(order)[1]] = -1
    return sign, np.full(3, np.pi)


def _euler(q: Array, order: str, source: Array, locked: tuple[bool, ...]) -> Array:
    sign, offset = mirrored_euler(order)
    angles = rot.to_euler(q, order, source)
    other = angles * sign + offset
    held = np.flatnonzero(locked)

    def gap(a: Array, b: Array) -> Array:
        return np.abs(wrapped(a - b)) @ np.ones(a.shape[-1])

    if len(held):
        switch = gap(other[:, held], source[:, held]) < gap(angles[:, held], source[:, held])
    else:
        previous = np.concatenate([source[:1], angles[:-1]])
        switch = np.cumsum(gap(other, previous) < gap(angles, previous)) % 2 == 1
    angles = np.where(switch[:, None], other, angles)
    angles[1:] -= TURN * np.cumsum(np.round(np.diff(angles, axis=0) / TURN), axis=0)
    angles += TURN * np.round((source[0] - angles[0]) / TURN)
    angles[:, held] = source[:, held]
    return angles


def _axis_angle(q: Array, source: Array) -> Array:
    turned = norm(q[:, 1:]) > 1e-7
    first = unit(source[0, 1:]) if source[0, 1:].any() else rot.EYE[1]
    axes = np.concatenate([first[None], unit(q[:, 1:])])
    # A frame with no turn has no axis of its own, and keeps the one before.
    latest = np.maximum.accumulate(np.arange(len(axes)) * np.concatenate([[False], turned]))
    axes = rot.continuous(axes[latest])[1:]
    angle = 2 * np.unwrap(np.arctan2(dot(q[:, 1:], axes), q[:, 0]))
    angle += TURN * np.round((source[0, 0] - angle[0]) / TURN)
    return np.concatenate([angle[:, None], axes], 1)


def equivalent_channels(source: Array, near: Array, mode: str) -> tuple[Array, Array]:
    """(sign, offset) per channel that bring one frame's values nearest to `near` as the same rotation.

    Applied to all the keys after a seam, it leaves their motion as it was, in-betweens included.
    """
    same, nothing = np.ones(4), np.zeros(4)
    if mode == "QUATERNION":
        options, period = [(same, nothing), (-same, nothing)], nothing
    elif mode == "AXIS_ANGLE":
        options, period = [(same, nothing), (-same, nothing)], np.array([TURN, 0, 0, 0])
    else:
        sign, offset = mirrored_euler(mode)
        options, period = [(same, nothing), (np.append(sign, 1), np.append(offset, 0))], np.array([TURN] * 3 + [0])
    options = [(sign, shift + period * np.round((near - source * sign - shift) / TURN)) for sign, shift in options]
    gaps = [float(np.abs(source * sign + shift - near).sum()) for sign, shift in options]
    return options[gaps[1] < gaps[0] - (mode in rot.EULER_ORDERS)]  # Mirrored angles must gain a whole radian.
