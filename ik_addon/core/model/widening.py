"""Ranges that hold given poses: those that a joint is seen to use, or those of a range in other axes."""

from dataclasses import replace

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm
from .joints import LEAST_BEND, Frame, Joint, bend_trust

OVERSTRETCHED = np.radians(8)  # A knee that bends back by less counts as straight, and is folded the right way.
ROOM = np.radians(10)  # at most, beyond a pose that lies outside the usual range, so that it is not stuck on the edge
GRID = 9  # poses along each axis that stand for a whole range
ASKEW = 0.18  # A hinge within about 10° of a bone's axis is taken to turn about that one.


def enclosing(angles: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Limits of at least `low` and `high` whose ellipse holds every pose of (T, 3) swing and twist angles."""
    low = np.clip(np.minimum(angles.min(0), low), -np.pi, -1e-6)
    high = np.clip(np.maximum(angles.max(0), high), 1e-6, np.pi)
    swings = angles[:, [0, 2]]
    sines = swings * np.sinc(np.hypot(*swings.T) / (2 * np.pi))[:, None] / 2
    for _ in range(40):  # The corners of the range lie outside the ellipse; an axis that reaches 180° stops growing.
        sizes = np.hypot(*(sines / np.sin(np.where(swings > 0, high[[0, 2]], -low[[0, 2]]) / 2)).T)
        if sizes.max() <= 1 + 1e-5:
            break
        for axis, swing in zip((0, 2), swings[sizes.argmax()], strict=True):
            bound = high if swing > 0 else low
            bound[axis] = 2 * np.arcsin(np.clip(np.sin(bound[axis] / 2) * sizes.max() * 1.001, -1, 1))
    return low, high


def _about_own_hinge(frame: Frame, rotations: Array) -> Frame:
    """The frame, turned so that X is the axis that the joint is seen to fold about, if it is clearly bent."""
    bends = frame.angles(rotations) * (1, 0, 1)
    trust, size = bend_trust(bends), norm(bends)
    trust = np.where(size > np.pi / 4, 1, trust)
    x, _, z = (trust / np.maximum(size, 1e-9)) @ bends + (1 - trust.max()) * rot.EYE[0]
    turn = rot.about(rot.EYE[1], np.arctan2(-z, x))
    return Frame(rot.multiply(frame.before, turn), rot.between(turn, frame.after))


def widened(joint: Joint, rotations: Array) -> Joint:
    """A joint whose usual range also holds its local `rotations` (T, 4). The animator's own limits stay."""
    if joint.frame is None:
        return joint
    frame = _about_own_hinge(joint.frame, rotations) if joint.folds else joint.frame
    angles, low, high = frame.angles(rotations), np.array(joint.lower), np.array(joint.upper)
    if joint.turns[2]:
        wide_low, wide_high = enclosing(angles, low, high)
    else:
        most = np.where(angles[:, 0] > 0, np.hypot(angles[:, 0], angles[:, 2]), 0).max()
        wide_low, wide_high = np.minimum(low, angles.min(0)), np.maximum(high, (most, angles[:, 1].max(), 0))
        if joint.folds and wide_low[0] > -OVERSTRETCHED:
            wide_low[0] = low[0]
    with np.errstate(invalid="ignore"):  # Axes that do not turn have no bounds.
        low = np.where(wide_low < low, np.maximum(wide_low - np.minimum(low - wide_low, ROOM), -np.pi), low)
        high = np.where(wide_high > high, np.minimum(wide_high + np.minimum(wide_high - high, ROOM), np.pi), high)
    return replace(joint, frame=frame, lower=tuple(low.tolist()), upper=tuple(high.tolist()))


def in_bone_axes(joint: Joint) -> Joint | None:
    """The nearest that Blender's own locks and limits come to a joint with a frame: they hold all of its range.

    They are about the bone's axes and round its rest pose, so they cannot make a hinge between two axes: None.
    """
    assert joint.frame is not None
    low, high = (np.where(joint.turns, bound, 0) for bound in (joint.lower, joint.upper))
    grid = np.stack(np.meshgrid(*np.linspace(low, high, GRID).T), -1).reshape(-1, 3)
    if joint.turns[2]:
        halves = np.where(grid > 0, high, -low)[:, [0, 2]]
        grid[:, [0, 2]] /= np.maximum(norm(grid[:, [0, 2]] / halves), 1)[:, None]
    rotations = joint.frame.rotations(grid)
    if not all(joint.turns):  # A hinge keeps what the rest pose has about its other axes.
        rest = joint.frame.rotations(joint.frame.angles(rot.IDENTITY) * joint.turns)
        rotations = rot.multiply(rotations, rot.conjugate(rest))
    angles = rot.to_swing_twist(rotations)
    turns = np.abs(angles).max(0) > ASKEW * np.abs(angles).max() if not all(joint.turns) else np.ones(3, bool)
    if turns[[0, 2]].sum() != joint.turns[0] + joint.turns[2] or turns[1] > joint.turns[1]:
        return None
    low, high = enclosing(angles * turns, np.full(3, -LEAST_BEND), np.full(3, LEAST_BEND))
    return Joint(joint.bone, tuple(turns.tolist()), tuple(low.tolist()), tuple(high.tolist()))
