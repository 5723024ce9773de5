"""Two hands that hold each other, palm to palm."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, compose, inverse, norm, place, unit
from . import grasp
from .closing import Distance
from .grasp import Grasp
from .hand_model import PALM, HandModel

# How far one hand's line is turned from the other's toward its little finger: in a handshake, and side by side.
SHAKING, WALKING = np.radians((120, 55))


def _palm_of(model: HandModel, frame: Array) -> Distance:
    """The distance to a rounded slab that stands for a palm and its wrist."""
    radius, undo = PALM * model.length, inverse(frame)
    low, high = np.percentile(model.palm, (3, 97), axis=0)
    low, high = np.array([model.seat[0] - radius, -0.3 * model.length, low[2] + radius]), high - radius
    high[0] = low[0]

    def distance(points: Array) -> tuple[Array, Array]:
        away = (local := place(undo, points)) - local.clip(low, np.maximum(high, low))
        return norm(away) - radius, unit(away) @ frame[:3, :3].T

    return distance


def clasp(ours: HandModel, theirs: HandModel) -> tuple[Grasp, Grasp]:
    """The grasps of both, in the second one's space."""
    angle = SHAKING if ours.thumbward == theirs.thumbward else WALKING
    way = np.array([0, np.cos(angle), -np.sin(angle) * theirs.thumbward])
    axes = np.stack([-rot.EYE[0], way, np.cross(-rot.EYE[0], way)], 1)
    middles = [np.array([model.palm[:, 0].max(), 0.65 * model.seat[1], model.seat[2]]) for model in (ours, theirs)]
    frame = compose(axes, middles[1] - axes @ middles[0])
    for _ in range(3):  # Palms are hollow, so they come nearer than their highest points would.
        gaps = _palm_of(theirs, np.eye(4))(place(frame, ours.palm))[0]
        frame[0, 3] -= gaps.min()
    pairs = (ours, _palm_of(theirs, np.eye(4)), frame), (theirs, _palm_of(ours, frame), np.eye(4))
    first, second = (grasp.closed(model, distance, at, 4) for model, distance, at in pairs)
    return first, second


def upward(ours: HandModel, theirs: HandModel, frame: Array) -> Array | None:
    """In our hand's space, the way that is up in a handshake: between the two thumbs' sides."""
    if ours.thumbward != theirs.thumbward:
        return None
    return unit(rot.EYE[2] * ours.thumbward + frame[2, :3] * theirs.thumbward)
