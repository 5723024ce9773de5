"""Where a target's hips go: the source's path, scaled by the legs, at a height at which the same parts bear it."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.body import Role
from ..arrays import Array, eased
from ..numerics.filters import blurred, highest
from . import hulls
from .actor import Actor, Performance
from .hulls import Hull
from .reference_pose import ReferencePose
from .soles import Sole

BORNE = (0.16, 0.07)  # leg lengths from the floor up to a knee, a seat or a back: beginning to bear the body, and fully
UNSURE = 0.04  # leg lengths: the bulk of a body with no skin is only known to within this
SETTLING = 0.06  # seconds in which the hips follow what bears them
SWAY = 0.35  # seconds: what the hips do more quickly than this is their own, and no travel


def standing_height(pose: ReferencePose) -> float:
    """From the soles up to the hips: with straight legs for a person, and as it stands for a creature."""
    if not pose.body.legs:
        return float((pose.home - pose.origin) @ pose.body.up)
    soles = [Sole.of(pose, leg) for leg in pose.body.legs]
    if pose.body.humanoid:
        return pose.size + float(np.mean([sole.leg.joints[2] @ sole.axes[:, 1] - sole.level for sole in soles]))
    return float(np.mean([sole.leg.joints[0] @ sole.axes[:, 1] - sole.level for sole in soles]))


def scale_between(source: ReferencePose, target: ReferencePose) -> float:
    """The factor on travel. Creatures fold their legs so differently that it is their height which tells."""
    if source.body.legs and target.body.legs:
        heights = standing_height(source), standing_height(target)
        is_told = (
            not (source.body.humanoid and target.body.humanoid)
            and min(heights[0] / source.size, heights[1] / target.size) > 0.5
        )
        return heights[1] / heights[0] if is_told else target.size / source.size
    arms = [
        np.mean([limb.length for limb in pose.body.limbs if limb not in pose.body.legs]) for pose in (source, target)
    ]
    return float(arms[1] / arms[0])


def own_floor(pose: ReferencePose) -> float:
    """The height at which a figure stands in its scene."""
    if not pose.body.legs or not pose.origin[2] or pose.body.up[2] < 0.9:
        return float(pose.origin[2])
    soles = float(pose.home[2] - standing_height(pose))
    return min((0.0, float(pose.origin[2])), key=lambda level: abs(level - soles)) if pose.stands_on_origin else soles


def hips_path(performance: Performance, target: ReferencePose, floor: float) -> Array:
    """(T, 3). A source that stands where it does at rest leaves the target where that stands at rest."""
    source = performance.actor.pose
    hips, scale = performance.actor.hips, scale_between(source, target)
    path = target.home + scale * (hips - source.home)
    if source.body.legs and target.body.legs:
        above = hips[:, 2] + performance.drift - performance.level - standing_height(source)
        path[:, 2] = floor + standing_height(target) + scale * above
    return path


def levelled(heights: Array, performance: Performance) -> Array:
    """The heights (T,) of a ground under the hips, as a body follows them."""
    return blurred(heights, SWAY / 2 * performance.fps)


@dataclass(eq=False)
class Bearing:
    rise: Array  # (T,), for the whole body
    borne: Array  # (T,): how far that is because something else than the feet is on the floor


def bearing(performance: Performance, target: Actor, shapes: tuple[list[Hull], list[Hull]], floor: Array) -> Bearing:
    """A body that kneels, sits or lies is as near to its `floor` (T,) as the source is, whatever its bulk."""
    source, loop, rows = performance.actor, performance.loop, SETTLING * performance.fps
    theirs, ours = ([hull for hull in each if hull.region[0] != "SHIN"] for each in shapes)
    if not (theirs and ours and source.pose.body.legs and target.pose.body.legs):
        return Bearing(*np.zeros((2, len(floor))))
    gap = hulls.lowest(source, theirs) + performance.drift - performance.level
    borne = eased(gap / source.pose.size, BORNE) * ~performance.aloft
    if target.pose.is_skinned:
        gap = np.maximum(gap - UNSURE * source.pose.size * (not source.pose.is_skinned), 0)
    clear = hulls.lowest(target, ours) - floor
    deepest = np.minimum(clear, hulls.lowest(target, hulls.shoulders(target.pose) or ours) - floor)
    borne = blurred(borne[loop.rows], rows)
    rise = blurred(borne * (scale_between(source.pose, target.pose) * gap - clear)[loop.rows], rows)
    sunk = np.maximum(-deepest[loop.rows] - rise, 0) * ~performance.aloft[loop.rows] * target.pose.is_skinned
    return Bearing((rise + blurred(highest(sunk, rows), rows / 2))[loop.middle], borne[loop.middle])


def travel(performance: Performance, target: ReferencePose, hips: Array) -> Array:
    """(T, 3): the part of the path of the `hips` that is root motion, from where the target stands at rest."""
    source, loop, flat = performance.actor, performance.loop, np.array([1.0, 1, 0])
    roots = [bone for bone, role in enumerate(source.pose.body.roles) if role == Role.ROOT and bone in source.slots]
    for root in roots:  # A source that has root motion of its own has said what that is.
        path = (source.motion.head(source.slots[root]) - source.pose.body.tree.heads[root]) * flat
        if np.ptp(path, axis=0).max() > 0.01 * source.pose.size:
            return scale_between(source.pose, target) * path
    if loop.period:
        return np.arange(len(hips))[:, None] / loop.period * (loop.travel * scale_between(source.pose, target))
    return blurred((hips - target.home) * flat, SWAY * performance.fps)
