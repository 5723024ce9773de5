"""How easily an arm holds its hand in some poses."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, across, cross, dot, norm, unit

SWIVELS = np.radians(np.arange(-30, 91, 15))  # of an elbow, outward from straight down
EASY_SWIVEL, EASY_WRIST, EASY_ROLL = np.radians((50, 30, 75))  # each costs 1
LEANING = 0.5  # of an arm's length: so much beyond its reach costs 1


def strain(
    shoulder: Array, outward: Array, lengths: tuple[float, float], wrists: Array, ways: Array, thumbs: Array
) -> Array:
    """(N,). For each pose of the hand (N, 3): its wrist, the way to its knuckles, and the side that its thumb is on."""
    (upper, lower), line = lengths, wrists - shoulder
    span, line = norm(line), unit(line)
    beyond, span = (
        np.maximum(span / (upper + lower) - 0.95, 0),
        span.clip(0.3 * (upper + lower), 0.97 * (upper + lower)),
    )
    along = (span**2 + upper**2 - lower**2) / (2 * span)
    # For a hand that hangs, the elbow points back.
    down = unit(across(-rot.EYE[2] - 0.4 * line * (1, 1, 0) / np.maximum(norm(line[:, :2]), 1e-9)[:, None], line))
    out = cross(line, down)
    out *= np.where(dot(out, outward + 0.5 * rot.EYE[2]) < 0, -1, 1)[:, None]
    aside = np.cos(SWIVELS)[:, None, None] * down + np.sin(SWIVELS)[:, None, None] * out
    forearms = unit((span - along)[:, None] * line - np.sqrt(np.maximum(upper**2 - along**2, 0))[:, None] * aside)
    # A forearm that is not rolled has its thumb toward the shoulder.
    roll = rot.angle_between(across(thumbs, forearms), across(-aside, forearms))
    costs = ((SWIVELS - np.radians(15)) / EASY_SWIVEL)[:, None] ** 2 + (roll / EASY_ROLL) ** 4
    return (costs + (rot.angle_between(forearms, ways) / EASY_WRIST) ** 2).min(0) + (beyond / LEANING) ** 2
