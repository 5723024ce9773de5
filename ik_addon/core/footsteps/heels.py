"""Lifting the heel of a trailing leg that runs out of reach, which a walker does before lowering the hips."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, cross, dot, norm, smoothstep, unit
from ..numerics.filters import highest, smoothest

HIGHEST = np.radians(25)  # beyond the source's own lift
STEEPEST = np.radians(80)  # from the ball up to the ankle
UNSEEN = np.radians(1)
TRAILING = 0.08  # leg lengths behind the hip from which a heel begins to lift; at twice that it does so fully
EASE = 0.05  # seconds


def lift(hip: Array, ankle: Array, ball: Array, most: Array, free: Array, length: float, fps: float) -> Array:
    """A turn (T, 3) about the ball that brings the ankle within `most` (T,) of the hip, as far as a heel would."""
    lever = ankle - ball
    back = unit(lever * (1, 1, 0))
    axis, pitch = cross(back, rot.EYE[2]), np.arctan2(lever[:, 2], norm(lever[:, :2]))
    room = np.clip(STEEPEST - pitch, 0, HIGHEST) * smoothstep(dot(ankle - hip, back) / (TRAILING * length) - 1)
    angles = np.linspace(0, 1, 13)[:, None] * room
    over = np.maximum(norm(hip - ball - rot.rotate(rot.about(axis, angles), lever)) - most, 0)
    # The first angle that is enough, or else the best.
    needed = np.take_along_axis(angles, over.argmin(0)[None], 0)[0] * (over[0] > 1e-3 * length)
    if needed.max() < UNSEEN:
        return np.zeros_like(ankle)
    rows = EASE * fps
    weights, wanted = np.where(free, 1, 1e6 * (1 + rows**4)), np.minimum(highest(needed, rows), room) * free
    return axis * np.maximum(smoothest(weights[:, None, None], wanted[:, None], rows), 0) * free[:, None]
