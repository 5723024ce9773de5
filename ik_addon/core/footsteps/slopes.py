"""Laying the feet of a clip along the ground that it was not made on."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, dot, norm, runs, unit
from ..contacts.legs import Leg
from ..ground.ground import Ground
from ..model.motion import Motion
from ..numerics.filters import bridged

LEVEL = np.radians(1)  # A ground that tilts less is level.
STEEPEST = np.radians(45)  # that a sole lies along
TURNING = 0.04  # seconds


def with_feet_turned(motion: Motion, turns: dict[Leg, Array]) -> Motion:
    """Each foot turned about its ankle, by quaternions (T, 4) in the world."""
    rotations = {}
    for leg, turn in turns.items():
        if leg.foot is not None and turn[:, 1:].any():
            now = rot.from_matrix(rot.orientation(motion.world[:, leg.foot]))
            rotations[leg.foot] = rot.multiply(motion.rotation[:, leg.foot], rot.between(now, rot.multiply(turn, now)))
    return motion.changed(rotations, {}) if rotations else motion


def tilts(motion: Motion, leg: Leg, ball: Array, down: Array, ground: Ground, fps: float) -> Array:
    """(T, 3): the turn that each plant lacks to lie along the ground, from the ball's path and its plants."""
    wanted, rows = np.zeros((len(ball), 3)), np.arange(len(ball))
    if leg.up is None or leg.foot is None:
        return wanted
    tops, heights = apply(rot.orientation(motion.world[:, leg.foot]), leg.up), None
    for start, stop in runs(down):
        heights = ground.along(ball, rows, 0.5 * leg.length) if heights is None else heights
        row = start + int(tops[start:stop, 2].argmax())
        probes = np.linspace(ball[row], motion.head(leg.foot)[row], 5)
        probes[:, 2] = heights[row] + 0.3 * leg.length
        normal = unit(np.nan_to_num(ground.under(probes, np.full(5, row))[1]).sum(0))
        slope = rot.log(rot.arc(rot.EYE[2], normal)) if normal.any() else np.zeros(3)
        if LEVEL < norm(slope) < STEEPEST:
            own = np.median(dot(rot.log(rot.arc(rot.EYE[2], tops[start:stop])), slope)) / norm(slope) ** 2
            flattest = dot(rot.log(rot.arc(rot.EYE[2], tops[row])), slope) / norm(slope) ** 2
            wanted[start:stop] = slope * np.clip(1 - min(own, flattest), 0, 1)
    return np.stack([bridged(column, down, TURNING * fps) for column in wanted.T], 1)
