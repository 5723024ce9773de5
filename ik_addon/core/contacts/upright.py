"""What the legs say of the ground: which way is up, and whether something carries it along."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, norm, unit
from ..ground.ground_frame import GroundFrame
from ..model.motion import Motion
from .legs import Leg

AXES = np.concatenate([rot.EYE, -rot.EYE])
ALONG = np.cos(np.radians(35))  # A direction this near to an axis counts as that axis.
STILLER = 0.7  # how much the feet have to slide in a parent's space, beside the world's, for it to be a deck


def up_of_legs(motion: Motion, legs: list[Leg]) -> Array:
    """Z, unless the legs stand along another axis on most frames, and next to never along Z."""
    feet = [leg for leg in legs if not leg.hand]
    if not feet:
        return rot.EYE[2]
    ways = unit(np.sum([motion.head(leg.thigh) - motion.point(leg.ankle.bone, leg.ankle.local) for leg in feet], 0))
    shares = (ways @ AXES.T > ALONG).mean(0)
    return AXES[shares.argmax()] if shares.max() > 0.5 and shares[2] < 0.1 else rot.EYE[2]


def up_of(motion: Motion, legs: list[Leg], rest_up: Array) -> Array:
    """Z, unless both the clip and its rest pose, whose up is `rest_up` in the armature, stand along another axis.

    A figure that only lies down, or swims, still has an upright rest pose.
    """
    best, rest = up_of_legs(motion, legs), unit(apply(motion.armature(legs[0].thigh)[:, :3, :3], rest_up))
    return best if (rest @ best > ALONG).mean() > 0.9 else rot.EYE[2]


def rides_on(motion: Motion, legs: list[Leg], up: Array, carrier: Array) -> bool:
    """Whether the feet stand on something that carries the rig, as on a deck, or it only gives them their travel."""

    def unrest(frame: GroundFrame) -> float:
        seen = frame.seen(motion)
        ankles = np.stack([seen.point(leg.ankle.bone, leg.ankle.local) for leg in legs])
        return float(np.median(norm(np.diff(ankles, axis=1)).min(0)))

    return len(motion) > 1 and unrest(GroundFrame.of(up, carrier)) < STILLER * unrest(GroundFrame.of(up))
