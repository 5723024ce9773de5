"""A set of joints as one vector of coordinates, (B, D). Zero is the animator's pose."""

from math import inf

import numpy as np

from .. import rotations as rot
from ..arrays import Array, Batched, norm, rows_of, squeezed, wrapped
from .joints import LEAST_BEND, Joint
from .limits import Limits
from .motion import Motion
from .parameterisation import Ball, Parameterisation, parameterisations_for


class JointSpace(Batched):
    """Turning coordinates come first, in radians; then sliding ones, in units of `length`."""

    batched = ("parameterisations", "limits", "location", "stride")

    def __init__(self, motion: Motion, joints: list[Joint], length: float, sizes: Array | None = None) -> None:
        """`sizes` (A,) take the place of `length` for each armature, where those differ."""
        self.length = length
        self.sizes = np.full(motion.objects.shape[1], length) if sizes is None else sizes
        hinged = any(joint.hinge is not None for joint in joints)  # Those have a pin of their own on each frame.
        motion = motion if hinged else motion.distinct()
        self.parameterisations = parameterisations_for(motion, joints)
        self.joints = [joint for parameterisation in self.parameterisations for joint in parameterisation.joints]
        self.bones = [joint.bone for joint in self.joints]
        self.spans: list[tuple[slice, slice]] = []  # each parameterisation's coordinates, and its joints
        owner: list[int] = []
        axis: list[int] = []
        for parameterisation in self.parameterisations:
            first = self.bones.index(parameterisation.joints[0].bone)
            members = range(first, first + len(parameterisation.joints))
            self.spans.append(
                (slice(len(axis), len(axis) + parameterisation.axes.size), slice(members.start, members.stop))
            )
            owner += list(members) * len(parameterisation.axes)
            axis += parameterisation.axes.ravel().tolist()
        self.turning = len(axis)
        sliding = [(j, a) for j, joint in enumerate(self.joints) for a in range(3) if joint.slides[a]]
        self.owner = np.array(owner + [j for j, _ in sliding], int)  # (D,): the joint of each coordinate
        self.axis = np.array(axis + [a for _, a in sliding], int)
        self.size = len(self.axis)
        self.location = squeezed(motion.location[:, self.bones])
        stride = np.empty((len(motion), len(sliding)))  # location per unit of each sliding coordinate
        for index, (j, a) in enumerate(sliding):
            size = self.sizes[motion.skeleton.bones[self.bones[j]].armature]
            stride[:, index] = size / np.maximum(norm(motion.location_axes(self.bones[j])[..., a]), 1e-12)
        self.stride = squeezed(stride)
        mobility = np.array(
            [1 - self.joints[j].stiffness[a] for j, a in zip(self.owner, self.axis, strict=True)], float
        )
        mobility[self.turning :] *= [self.joints[j].travel for j, _ in sliding]
        self.freest = float(mobility.max(initial=1e-9))
        self.scale = np.sqrt(mobility / self.freest)  # how readily each coordinate moves
        self.limits = self._limits(len(motion))
        self.ball = np.zeros(self.size, bool)
        for parameterisation, (span, _) in zip(self.parameterisations, self.spans, strict=True):
            self.ball[span] = isinstance(parameterisation, Ball)
        self.has_balls = bool(self.ball.any())
        unlimited = np.isinf(self.limits.lower[0]) & np.isinf(self.limits.upper[0])
        self.endless = unlimited & ~self.ball & (np.arange(self.size) < self.turning)
        self.wraps = self.has_balls or bool(self.endless.any())

    def _limits(self, frames: int) -> Limits:
        zero, lower, upper = np.zeros((frames, self.size)), np.empty(self.size), np.empty(self.size)
        for parameterisation, (span, _) in zip(self.parameterisations, self.spans, strict=True):
            zero[:, span] = parameterisation.zero.reshape(len(parameterisation.zero), -1)
        slides = slice(self.turning, None)
        zero[:, slides] = self.location[:, self.owner[slides], self.axis[slides]]
        for d, (j, a) in enumerate(zip(self.owner.tolist(), self.axis.tolist(), strict=True)):
            joint = self.joints[j]
            low, high = (joint.lower, joint.upper) if d < self.turning else (joint.slide_lower, joint.slide_upper)
            lower[d], upper[d] = (low[a], high[a]) if joint.hinge is None or d >= self.turning else (-inf, inf)
        pairs = [
            [self.coordinate(j, 0), self.coordinate(j, 2)]
            for j, joint in enumerate(self.joints)
            if joint.turns[0] and joint.turns[2] and (joint.limited(0) or joint.limited(2))
        ]
        ellipses = np.array(pairs, int).reshape(-1, 2).T
        lower[ellipses], upper[ellipses] = np.maximum(lower[ellipses], -np.pi), np.minimum(upper[ellipses], np.pi)
        # A limit of zero is a straight edge, which the box holds.
        above, below = (1 / np.where(a > 1e-6, np.sin(a / 2), 1) for a in (upper[ellipses], -lower[ellipses]))
        low_gap, high_gap = lower - zero, upper - zero
        for d in (self.coordinate(j, 0) for j, joint in enumerate(self.joints) if joint.folds):
            # A knee that is overstretched on some frames may not go any further that way on the others.
            low_gap[:, d] = np.maximum(low_gap[:, d], np.minimum(LEAST_BEND - zero[:, d], 0))
        low_gap[:, slides] /= self.stride
        high_gap[:, slides] /= self.stride
        x, z = ellipses
        return Limits(squeezed(low_gap), squeezed(high_gap), x, z, squeezed(zero[:, ellipses]), above, below)

    def coordinate(self, joint: int, axis: int) -> int:
        """The index of a joint's turning coordinate for one axis."""
        return int(np.flatnonzero((self.owner == joint) & (self.axis == axis))[0])

    def _parts(self, q: Array) -> list[tuple[Parameterisation, Array]]:
        return [
            (parameterisation, q[:, span].reshape(len(q), *parameterisation.axes.shape))
            for parameterisation, (span, _) in zip(self.parameterisations, self.spans, strict=True)
        ]

    def turns(self, q: Array) -> Array:
        """Each joint's turn (B, J, 4), which follows its `fixed` rotation."""
        turns = [parameterisation.turn(part) for parameterisation, part in self._parts(q)]
        return turns[0] if len(turns) == 1 else np.concatenate(turns, 1)

    def fixed(self) -> Array:
        rows = max(len(parameterisation.fixed) for parameterisation in self.parameterisations)
        return np.concatenate([rows_of(parameterisation.fixed, rows) for parameterisation in self.parameterisations], 1)

    def rates(self, q: Array) -> Array:
        """Per turning coordinate, its angular velocity (B, turning, 3) in the posed bone's frame."""
        out = np.empty((len(q), self.turning, 3))
        for (parameterisation, part), (span, _) in zip(self._parts(q), self.spans, strict=True):
            out[:, span].reshape(*part.shape, 3)[...] = parameterisation.rates(part)
        return out

    def rotations(self, q: Array) -> Array:
        """The joints' local rotations (B, J, 4)."""
        return rot.multiply(self.fixed(), self.turns(q))

    def locations(self, q: Array) -> Array:
        """The joints' location channels (B, J, 3)."""
        out, slides = rows_of(self.location, len(q)).copy(), slice(self.turning, None)
        out[:, self.owner[slides], self.axis[slides]] += q[:, slides] * self.stride
        return out

    def coordinates(self, rotations: Array, locations: Array | None = None) -> Array:
        """The coordinates that come nearest to local rotations and locations. Limits are not applied."""
        turns = rot.between(self.fixed(), rotations)
        q, slides = np.zeros((len(turns), self.size)), slice(self.turning, None)
        for parameterisation, (span, members) in zip(self.parameterisations, self.spans, strict=True):
            q[:, span] = parameterisation.invert(turns[:, members]).reshape(len(q), -1)
        if locations is not None:
            q[:, slides] = (locations - self.location)[:, self.owner[slides], self.axis[slides]] / self.stride
        if self.limits.any:  # Of the angles that give one rotation, take the one next to the limits.
            low, high = self.limits.lower, self.limits.upper
            circular = np.isfinite(low) & np.isfinite(high) & (np.arange(self.size) < self.turning)
            middle = (np.where(circular, low, 0) + np.where(circular, high, 0)) / 2
            q = np.where(circular, middle + wrapped(q - middle), q)
        return q

    def adopt(self, other: "JointSpace", q: Array) -> Array:
        """A pose of another space over the same bones, or more, in this one's coordinates."""
        order = [other.bones.index(bone) for bone in self.bones]
        return self.coordinates(other.rotations(q)[:, order], other.locations(q)[:, order])

    def _ball_turns(self, q: Array) -> Array:
        return rot.exp(q[..., self.ball].reshape(*q.shape[:-1], 3, self.ball.sum() // 3).swapaxes(-1, -2))

    def moved(self, q: Array, step: Array) -> Array:
        """Coordinates after a step along the Jacobian's columns. Limits are not applied."""
        out = q + step
        if self.has_balls:
            turns = rot.log(rot.multiply(self._ball_turns(q), self._ball_turns(step)))
            out[..., self.ball] = turns.swapaxes(-1, -2).reshape(*out.shape[:-1], self.ball.sum())
        return out

    def gap(self, start: Array, end: Array) -> Array:
        """The shortest step that leads from one pose to another."""
        out = end - start
        if self.wraps:
            out[..., self.endless] = wrapped(out[..., self.endless])
        if self.has_balls:
            turns = rot.log(rot.between(self._ball_turns(start), self._ball_turns(end)))
            out[..., self.ball] = turns.swapaxes(-1, -2).reshape(*out.shape[:-1], self.ball.sum())
        return out

    def embedded(self, q: Array) -> Array:
        """Poses as points whose distances match small weighted steps. Turns that wrap round lie on circles."""
        if not self.wraps:
            return q / self.scale
        angles, weights = q[..., self.endless], 1 / self.scale[self.endless]
        parts = [(q / self.scale)[..., ~(self.ball | self.endless)], np.cos(angles) * weights, np.sin(angles) * weights]
        if self.has_balls:
            weights = 0.5**0.5 / self.scale[self.ball].reshape(3, -1).mean(0)
            parts.append((rot.to_matrix(self._ball_turns(q)) * weights[:, None, None]).reshape(*q.shape[:-1], -1))
        return np.concatenate(parts, -1)

    def unwrapped(self, q: Array) -> Array:
        """Poses in a row as a curve (T, n) that never jumps. A ball is twice its quaternion, so steps keep size."""
        values = q.copy()
        values[:, self.endless] = np.unwrap(q[:, self.endless], axis=0)
        if not self.has_balls:
            return values
        return np.concatenate([values[:, ~self.ball], 2 * rot.continuous(self._ball_turns(q)).reshape(len(q), -1)], 1)

    @property
    def curve_stiffness(self) -> Array:
        """(n,): how stiff each part of an `unwrapped` curve is."""
        stiffness = self.scale**-2
        return np.append(stiffness[~self.ball], np.repeat(stiffness[self.ball].reshape(3, -1).mean(0), 4))

    def pulled_back(self, curve: Array, forces: Array) -> Array:
        """Forces (T, k, n) on an `unwrapped` curve, as forces (T, k, D) on the coordinates."""
        if not self.has_balls:
            return forces
        out, plain, shape = np.empty((*forces.shape[:2], self.size)), (~self.ball).sum(), forces.shape[:2]
        turns = curve[:, None, plain:].reshape(len(curve), 1, -1, 4)
        torques = rot.between(turns, forces[..., plain:].reshape(*shape, -1, 4))[..., 1:] / 2
        out[..., ~self.ball], out[..., self.ball] = forces[..., :plain], torques.swapaxes(2, 3).reshape(*shape, -1)
        return out

    def change(self, q: Array) -> Array:
        """How far poses are from the animator's, with stiff joints counting more."""
        return norm((self.gap(np.zeros_like(q), q) if self.wraps else q) / self.scale)

    def random(self, unit_draws: Array) -> Array:
        """Legal poses spread over the joints' ranges, from numbers (B, D) between 0 and 1."""
        reach = np.where(np.arange(self.size) < self.turning, np.where(self.ball, 0.6 * np.pi, np.pi), 0.5)
        low = np.where(np.isfinite(self.limits.lower), self.limits.lower, -reach)
        high = np.where(np.isfinite(self.limits.upper), self.limits.upper, reach)
        return self.limits.project(low + (high - low) * (0.05 + 0.9 * unit_draws))
