"""Keeping a target's arms out of its own skin, on the side on which the source's arms pass."""

from itertools import product

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Limb
from ..anatomy.collision_proxy import Spheres
from ..arrays import Array, across, cross, dot, norm, unit
from ..goals import ClearOf, Pointing, Weighted
from ..goals.clearance import Solid
from ..model.kinematics import Cloud, Observed
from ..numerics.filters import blurred, highest
from .actor import Actor, Performance
from .hulls import HullSolid
from .reference_pose import ReferencePose

STIFFNESS = 400.0  # what a leg's length of overlap costs, in radians of change to a shoulder
SPREAD = 0.15  # radians by which a part of an arm may point elsewhere, for the cost of a radian of change
GIVE = 0.008  # leg lengths by which skin yields to an arm that lies against it
COVERED = 65  # percent of the skin round a sphere that lies inside it
STATIONS = (0, 0.3, 0.62, 0.95)  # of the way along a forearm
CORNERS = np.array([*product((-1, 1), (-0.6, 1), (-1, 1)), (0, 1, 0)])  # directions in a hand
DEEP = 0.01  # leg lengths: from nearer to the skin, the nearest way out is the right one
FORESIGHT = 0.12  # seconds in which an arm swings out
FURTHEST = 0.4  # leg lengths that it may have to go for that


def _along_forearm(pose: ReferencePose, limb: Limb) -> list[tuple[int, Array, float]]:
    skin, (elbow, wrist), rows = pose.skin[pose.owners == limb.lower], limb.joints[1:], []
    shares = (skin - elbow) @ (wrist - elbow) / norm(wrist - elbow) ** 2
    for share in STATIONS:
        gaps = np.abs(shares - share)
        near = skin[gaps <= np.sort(gaps)[: 6 + len(skin) // 6][-1]] if len(skin) else elbow[None]
        offsets = across(near - elbow, unit(wrist - elbow))
        middle = (offsets.min(0) + offsets.max(0)) / 2
        rows.append(
            (
                limb.lower,
                elbow + share * (wrist - elbow) + middle,
                float(np.percentile(norm(offsets - middle), COVERED)),
            )
        )
    return rows


def arm_spheres(actor: Actor, limb: Limb) -> Spheres:
    """Along a forearm, at the corners of its palm's skin, and at the tips of its outer fingers."""
    pose, hand = actor.pose, actor.pose.hands[limb]
    rows, jointed = _along_forearm(pose, limb), {bone for digit in hand.digits for bone in digit.phalanges}
    palm = [bone for bone in pose.body.tree.branch(limb.last) if bone not in jointed | hand.holders]
    skin = pose.skin[np.isin(pose.owners, palm)]
    skin = skin[(skin - limb.joints[2]) @ hand.axes[:, 1] > -0.25 * hand.length]
    if len(skin):
        boxed = skin @ hand.axes / (np.ptp(skin @ hand.axes, axis=0) + 1e-30)
        rows += [(hand.bone, corner, 0.0) for corner in skin[np.unique((boxed @ CORNERS.T).argmax(0))]]
    outer = [
        *filter(None, [hand.thumb]),
        *hand.fingers[:1],
        *hand.fingers[len(hand.fingers) // 2 :][:1],
        *hand.fingers[-1:],
    ]
    for digit in (digit for digit in dict.fromkeys(outer) if digit.phalanges[-1] in actor.slots):
        bone, (joint, tip) = digit.phalanges[-1], digit.stops[-2:]
        if len(skin := pose.skin[pose.owners == bone] - joint):
            way = unit(tip - joint)
            radius = float(np.percentile(norm(across(skin - skin.mean(0), way)), COVERED))
            middle = joint + across(skin.mean(0), way)
            rows += [
                (bone, middle + way * max((skin @ way).max() - radius, 0), radius),
                *[(bone, middle, radius)] * (digit is hand.thumb),
            ]
    points = [actor.handle(bone, point) for bone, point, _ in rows]
    cloud = Cloud([point.bone for point in points], np.array([point.local for point in points]))
    return Spheres(cloud, np.array([radius for _, _, radius in rows]), np.ones(len(rows), int))


def overlaps(actor: Actor, limb: Limb, solid: Solid) -> Array:
    """(T, len(STATIONS) + 1): how deep each sphere of a forearm is in a solid, and the deepest of the hand's."""
    spheres = arm_spheres(actor, limb)
    depths = spheres.radii - solid.distance(Observed(actor.motion, 1.0).points(spheres.cloud), spheres.radii.max())[0]
    return np.column_stack([depths[:, : len(STATIONS)], depths[:, len(STATIONS) :].max(1, initial=0)]).clip(0)


def swing_out(
    performance: Performance,
    target: Actor,
    limbs: tuple[Limb, Limb],
    barrier: ClearOf,
    solids: tuple[HullSolid, HullSolid],
) -> Array:
    """(T, 4): a turn about the shoulder that takes an arm from deep in the body to the side where the source's is.

    From there the nearest way out is the right one. The pairs are the source's and the target's.
    """
    source, size, shoulder = performance.actor, target.pose.size, target.joints(limbs[1])[:, 0]
    points = Observed(target.motion, 1.0).points(barrier.spheres.cloud)
    distances = solids[1].distance(points, 0.0)[0] - barrier.spared
    rows = np.flatnonzero(distances.min(1) < -DEEP * size)
    turns = np.zeros((len(points), 3))
    if not len(rows):
        return rot.exp(turns)
    deepest = distances[rows].argmin(1)
    points, (_, elbow, wrist) = points[rows, deepest], target.joints(limbs[1])[rows].swapaxes(0, 1)
    share = dot(points - elbow, wrist - elbow) / dot(wrist - elbow, wrist - elbow)
    _, elbow, wrist = source.joints(limbs[0])[rows].swapaxes(0, 1)
    theirs = elbow + share[:, None] * (wrist - elbow)
    ways = solids[0].take(rows).distance(theirs[:, None], FURTHEST * source.pose.size)[1][:, 0]
    lever = points - shoulder[rows]
    ways = unit(across(ways, unit(lever)))
    steps = np.linspace(0, FURTHEST * size, 21)
    inside = solids[1].take(rows).distance(points[:, None] + steps[:, None] * ways[:, None], 0.0)[0] < 0
    turns[rows] = cross(lever, ways) * (steps[inside.argmin(1)] / dot(lever, lever))[:, None]
    # It is smoothed as the chest sees it, so that a body may turn meanwhile.
    chest, loop, reach = (
        target.turns(target.pose.body.tree.parents[limbs[1].line[0]]),
        performance.loop,
        FORESIGHT * performance.fps,
    )
    turns = rot.rotate(rot.conjugate(chest), turns)[loop.rows]
    turns = unit(blurred(turns, reach)) * blurred(highest(norm(turns), reach), reach / 2)[:, None]
    return rot.exp(rot.rotate(chest, blurred(turns, reach / 2)[loop.middle]))


def clear_of(spheres: Spheres, solid: Solid, size: float, spared: Array) -> ClearOf:
    """`spared` are `overlaps` that may stay."""
    barrier = ClearOf(spheres, solid, size).replaced(slack=0.0, reach=float(spheres.radii.max()) + 0.02 * size)
    barrier.spared = -np.maximum(spared[:, np.arange(barrier.size).clip(max=len(STATIONS))], GIVE * size)
    return barrier


def penalty(barrier: ClearOf, size: float, weight: Array) -> Weighted:
    """The side on which an arm passes has been chosen, so a barrier needs no search, and a penalty will do."""
    return Weighted(barrier, (weight * STIFFNESS / size)[:, None, None] * np.eye(barrier.size))


def pointing_term(transferred: Actor, limb: Limb) -> Pointing:
    """Each part of an arm points as the source's does, as far as it can."""
    bones, pose = [limb.upper, limb.lower], transferred.pose
    local = np.array(
        [pose.body.local(bone, unit(step)) for bone, step in zip(bones, np.diff(limb.joints, axis=0), strict=True)]
    )
    wanted = unit(np.diff(transferred.joints(limb), axis=1))
    return Pointing([transferred.slots[bone] for bone in bones], local, wanted, np.full(2, SPREAD))
