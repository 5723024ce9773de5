"""From the tracks that a body's feet are to take, to a stance."""

from collections.abc import Collection

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm
from ..contacts.legs import Leg
from ..model.joints import Joint
from ..model.motion import Motion
from ..numerics.filters import blurred, highest
from ..steps import Steps
from . import reach, slopes
from .foot_track import FootTrack
from .paths import Foot
from .stance import Placement, Stance, joining

STRAIGHTEST = 0.985  # of its length, unless the clip has the leg straighter
SINKING = 0.07  # seconds over which the hips go down for a leg


def _drop(motion: Motion, tracks: dict[Leg, FootTrack], fps: float) -> Array:
    """(T,): how far the hips have to sink for all the feet to be in reach."""
    drop = np.zeros(len(motion))
    for leg, track in tracks.items():
        hip = motion.head(leg.thigh)
        longest = np.maximum(norm(motion.point(leg.ankle.bone, leg.ankle.local) - hip), STRAIGHTEST * leg.length)
        way = hip - track.ankle
        height = np.sqrt(np.maximum(longest**2 - norm(way[:, :2]) ** 2, (0.5 * way[:, 2]) ** 2))
        drop = np.maximum(drop, way[:, 2] - height)
    return blurred(highest(drop, SINKING * fps), SINKING * fps) if drop.any() else drop


def stance(
    motion: Motion,
    tracks: dict[Leg, FootTrack],
    down: dict[Leg, Array],
    free: Array,
    joints: dict[Leg, list[Joint]],
    hips: Joint | None,
    rolling: Collection[Leg],
    fps: float,
) -> Steps[Stance]:
    """Only the rows that are `free` change. The heels of the legs that are `rolling` may lift."""
    plans, turns = [], {}
    for leg, track in tracks.items():
        now, ankle = (
            rot.from_matrix(rot.orientation(motion.world[:, leg.end])),
            motion.point(leg.ankle.bone, leg.ankle.local),
        )
        turns[leg], ball = rot.multiply(track.turn, rot.conjugate(now)), ankle + track.ball - track.ankle
        foot = Foot(ankle, ball, ankle, down[leg], np.zeros(len(free), bool), free, leg.length)
        plans.append(reach.LegPlan(leg, joints[leg], foot, track.ankle - ankle, 0.0 * free, leg in rolling, False))
    home = -(_drop(motion, tracks, fps) * joining(free, SINKING * fps) * (hips is not None))[:, None] * rot.EYE[2]
    shift, placed = yield from reach.solve(slopes.with_feet_turned(motion, turns), plans, hips, home, fps)
    none, feet = np.zeros(len(free)), {}
    for leg, (ankle, lift) in zip(tracks, placed, strict=True):
        feet[leg] = Placement(ankle, none, lift, none[1:] > 0, none, turns[leg])
    return Stance(feet, shift, free, np.zeros(3))
