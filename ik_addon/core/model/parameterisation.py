"""Coordinates for each type of turning joint.

A parameterisation serves n joints of one type, with k coordinates each, laid out (B, k, n). Coordinates are
corrections: at zero a bone has the animator's rotation. A bone's rotation is `fixed` times `turn(q)`.
"""

from abc import ABC, abstractmethod

import numpy as np

from .. import rotations as rot
from ..arrays import Array, Batched, dot, rows_of, squeezed, wrapped
from .joints import Frame, Joint, bend_trust
from .motion import Motion


class Parameterisation(Batched, ABC):
    fixed: Array  # (T, n, 4)
    zero: Array  # (T, k, n): the angles that limits apply to, where the coordinates are zero
    axes: Array  # (k, n): the bone axis whose settings each coordinate follows

    def __init__(self, motion: Motion, joints: list[Joint]) -> None:
        self.joints = joints
        self.fixed = squeezed(motion.rotation[:, [joint.bone for joint in joints]])

    @abstractmethod
    def turn(self, q: Array) -> Array:
        """Quaternions (B, n, 4)."""

    @abstractmethod
    def rates(self, q: Array) -> Array:
        """Angular velocity in the posed bone's frame per unit step, broadcastable to (B, k, n, 3)."""

    @abstractmethod
    def invert(self, turn: Array) -> Array:
        """The coordinates that come nearest to a turn."""


class Ball(Parameterisation):
    """No locks or limits. Steps turn about the posed bone's own axes, so no pose is singular."""

    batched = ("fixed",)

    def __init__(self, motion: Motion, joints: list[Joint]) -> None:
        super().__init__(motion, joints)
        self.zero = np.zeros((1, 3, len(joints)))
        self.axes = np.repeat(np.arange(3)[:, None], len(joints), 1)

    def turn(self, q: Array) -> Array:
        return rot.exp(q.swapaxes(1, 2))

    def rates(self, q: Array) -> Array:
        return rot.EYE[None, :, None]

    def invert(self, turn: Array) -> Array:
        return rot.log(turn).swapaxes(1, 2)


class Hinges(Parameterisation):
    """Up to two hinges, one after the other: a knee, an elbow that also twists, a plain slider."""

    batched = ("fixed", "pins")

    def __init__(self, motion: Motion, joints: list[Joint]) -> None:
        super().__init__(motion, joints)
        found = [_hinges(motion, joint) for joint in joints]
        self.count = len(found[0])
        self.axes = np.zeros((self.count, len(joints)), int)
        pins = np.zeros((len(motion), self.count, len(joints), 3))
        zero = np.zeros(pins.shape[:3])
        for n, hinges in enumerate(found):
            for k, (axis, pin, angle) in enumerate(hinges):
                self.axes[k, n], pins[:, k, n], zero[:, k, n] = axis, pin, angle
        self.pins, self.zero = squeezed(pins), squeezed(zero)

    def turn(self, q: Array) -> Array:
        if not self.count:
            return np.broadcast_to(rot.IDENTITY, (len(q), len(self.joints), 4))
        each = rot.about(self.pins, q)
        return each[:, 0] if self.count == 1 else rot.multiply(each[:, 0], each[:, 1])

    def rates(self, q: Array) -> Array:
        if self.count < 2:
            return self.pins
        outer = rot.rotate(rot.about(self.pins[:, 1], -q[:, 1]), self.pins[:, 0])
        return np.stack([outer, rows_of(self.pins[:, 1], len(q))], 1)

    def invert(self, turn: Array) -> Array:
        angles = np.zeros((len(turn), self.count, len(self.joints)))
        if self.count == 2:
            outer, inner = self.pins[:, 0], self.pins[:, 1]
            angles[:, 0] = rot.signed_angle(inner, rot.rotate(turn, inner), outer)
            turn = rot.multiply(rot.about(outer, -angles[:, 0]), turn)
        if self.count:
            angles[:, -1] = wrapped(2 * np.arctan2(dot(turn[..., 1:], self.pins[:, -1]), turn[..., 0]))
        return angles


def _hinges(motion: Motion, joint: Joint) -> list[tuple[int, Array, Array | float]]:
    """Per hinge, outermost first: the bone axis it stands for, its pin in the posed bone, its angle."""
    rotation = motion.rotation[:, joint.bone]
    if joint.hinge is not None:
        return [(int(np.abs(joint.hinge).sum(0).argmax()), joint.hinge, 0.0)]
    if joint.frame is not None:
        return _framed_hinges(rotation, joint, joint.frame)
    found: list[tuple[int, Array, Array | float]] = []
    if joint.euler:
        values, inner = motion.values[:, joint.bone], rot.IDENTITY
        for axis in rot.euler_axes(motion.skeleton.bones[joint.bone].mode):
            if joint.turns[axis]:
                found.insert(0, (axis, rot.rotate(rot.conjugate(inner), rot.EYE[axis]), values[:, axis]))
            inner = rot.multiply(rot.about(rot.EYE[axis], values[:, axis]), inner)
        return found
    for axis in (0, 2):
        if joint.turns[axis]:
            found.append((axis, rot.rotate(rot.conjugate(rotation), rot.EYE[axis]), rot.twist(rotation, axis)))
    if joint.turns[1]:
        found.append((1, rot.EYE[1], rot.twist(rotation, 1)))
    return found


def _framed_hinges(rotation: Array, joint: Joint, frame: Frame) -> list[tuple[int, Array, Array | float]]:
    """A limb that is clearly bent folds in the plane that it is in, so that it can always straighten."""
    angles, found = frame.angles(rotation), list[tuple[int, Array, Array | float]]()
    if joint.turns[0]:
        aside = bend_trust(angles) * np.arctan2(angles[:, 2], angles[:, 0])
        pin = np.stack([np.cos(aside), np.zeros_like(aside), np.sin(aside)], 1)
        found.append((0, rot.rotate(rot.between(rotation, frame.before), pin), dot(angles, pin)))
    if joint.turns[1]:
        found.append((1, rot.rotate(rot.conjugate(frame.after), rot.EYE[1]), angles[:, 1]))
    return found


class Swing(Parameterisation):
    """Swing about X and Z, with or without twist: the coordinates of Blender's limits.

    For a joint that holds X or Z instead of Y, the same is done with the axes renamed in a cycle.
    """

    batched = ("angles",)

    def __init__(self, motion: Motion, joints: list[Joint]) -> None:
        super().__init__(motion, joints)
        self.count = len(joints[0].axes)
        self.shift = 0 if self.count == 3 else 2 - sum(joints[0].axes)
        frames = [joint.frame for joint in joints if joint.frame]
        before = np.array([frame.before for frame in frames] or [rot.IDENTITY] * len(joints))[None]
        self.after = np.array([frame.after for frame in frames]) if frames else None
        self.to_bone = None if self.after is None else rot.to_matrix(self.after)
        self.angles = self._measured(rot.between(before, self.fixed) if frames else self.fixed).copy()
        self.twisted = self.count == 3 or bool(self.angles[:, 2].any())
        self.zero = self.angles[:, : self.count]
        self.axes = np.repeat((np.array([0, 2, 1])[: self.count, None] + self.shift) % 3, len(joints), 1)
        self.fixed = before

    def _measured(self, turn: Array) -> Array:
        turn = turn if self.after is None else rot.multiply(turn, rot.conjugate(self.after))
        return rot.to_swing_twist(self._renamed(turn, -self.shift))[..., [0, 2, 1]].swapaxes(1, 2)

    @staticmethod
    def _renamed(turn: Array, shift: int) -> Array:
        return turn[..., [0, *np.roll([1, 2, 3], shift)]] if shift else turn

    def _angles(self, q: Array) -> tuple[Array, Array, Array, Array]:
        x, z = self.angles[:, 0] + q[:, 0], self.angles[:, 1] + q[:, 1]
        y = self.angles[:, 2] + q[:, 2] if self.count == 3 else self.angles[:, 2]
        return x, y, z, np.sqrt(x * x + z * z + 1e-18)

    def turn(self, q: Array) -> Array:
        x, y, z, swing = self._angles(q)
        w, k = np.cos(swing / 2), np.sin(swing / 2) / swing
        x, z = x * k, z * k
        if not self.twisted:
            return self._renamed(np.stack([w, x, np.zeros_like(x), z], -1), self.shift)
        c, s = np.cos(y / 2), np.sin(y / 2)
        turn = self._renamed(np.stack([w * c, x * c - z * s, w * s, z * c + x * s], -1), self.shift)
        return turn if self.after is None else rot.multiply(turn, self.after)

    def rates(self, q: Array) -> Array:
        x, y, z, swing = self._angles(q)
        swing = np.maximum(swing, 1e-4)
        square = swing * swing
        a, b = (1 - np.cos(swing)) / square, (1 - np.sin(swing) / swing) / square
        both = b * x * z
        out = np.empty((*q.shape, 3))
        c, s = (np.cos(y), np.sin(y)) if self.twisted else (1.0, 0.0)
        for k, (u, v, w) in enumerate([(1 - b * z * z, -a * z, both), (both, a * x, 1 - b * x * x)]):
            out[:, k, :, 0], out[:, k, :, 2] = (c * u - s * w, s * u + c * w) if self.twisted else (u, w)
            out[:, k, :, 1] = v
        out[:, 2:] = rot.EYE[1]
        if self.to_bone is not None:
            return np.einsum("bkni,nij->bknj", out, self.to_bone)
        return np.roll(out, self.shift, -1) if self.shift else out

    def invert(self, turn: Array) -> Array:
        return (self._measured(turn) - self.angles)[:, : self.count]


def parameterisations_for(motion: Motion, joints: list[Joint]) -> list[Parameterisation]:
    """One parameterisation for each type of joint among `joints`."""
    groups: dict[tuple[type[Ball | Hinges | Swing], object], list[Joint]] = {}
    for joint in joints:
        key: tuple[type[Ball | Hinges | Swing], object] = (Hinges, len(joint.axes))
        if joint.hinge is not None:
            key = (Hinges, 1)
        elif joint.free_ball:
            key = (Ball, 3)
        elif not joint.euler and ((joint.turns[0] and joint.turns[2]) or (joint.held >= 0 and len(joint.axes) == 2)):
            key = (Swing, (joint.axes, joint.frame is None))
        groups.setdefault(key, []).append(joint)
    return [kind(motion, members) for (kind, _), members in groups.items()]
