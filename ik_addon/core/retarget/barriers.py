"""Keeping a target's arms out of its own skin, on the side on which the source's arms pass."""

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

STIFFNESS = 400.0  # what a leg's length of overlap costs, in radians of change to a shoulder
SPREAD = 0.15  # radians by which a part of an arm may point elsewhere, for the cost of a radian of change
GIVE = 0.008  # leg lengths by which skin yields to an arm that lies against it
COVERED = 65  # percent of the skin round a sphere that lies inside it
FINGER = 0.8  # of the thickness of a palm
FORESIGHT = 0.12  # seconds in which an arm swings out
FURTHEST = 0.4  # leg lengths that it may have to go for that


def arm_spheres(actor: Actor, limb: Limb) -> Spheres:
    """Along a forearm and round the edge of its hand, each about as thick as the skin there."""
    pose, hand = actor.pose, actor.pose.hands[limb]
    (elbow, wrist), girth = limb.joints[1:], hand.girth
    rows: list[tuple[int, Array, float]] = []

    def along(bone: int, bones: list[int], start: Array, step: Array, places: tuple[float, ...]) -> None:
        skin = pose.skin[np.isin(pose.owners, bones)]
        shares = (skin - start) @ step / (step @ step)
        for share in places if len(skin) else ():
            near = skin[np.abs(shares - share) <= np.sort(np.abs(shares - share))[: 6 + len(skin) // 6][-1]]
            offsets = across(near - start, unit(step))
            middle = (offsets.min(0) + offsets.max(0)) / 2
            rows.append((bone, start + share * step + middle, float(np.percentile(norm(offsets - middle), COVERED))))

    along(limb.lower, [limb.lower], elbow, wrist - elbow, (0, 0.3, 0.62, 0.95))
    if len(hand.fingers) > 1:
        edges = [hand.fingers[0], hand.fingers[-1]]
        rows += [(hand.bone, finger.stops[0], girth) for finger in edges]
        for digit in dict.fromkeys([*filter(None, [hand.thumb]), *edges, hand.fingers[len(hand.fingers) // 2]]):
            stops = digit.stops[-2:] if digit is hand.thumb else digit.stops[-1:]
            rows += [
                (digit.phalanges[-1], stop, FINGER * girth) for stop in stops if digit.phalanges[-1] in actor.slots
            ]
    else:
        bones = [bone for bone in pose.body.tree.branch(limb.last) if bone not in hand.holders]
        reach = ((pose.skin[np.isin(pose.owners, bones)] - wrist) @ hand.axes[:, 1]).max(initial=0.1 * hand.length)
        along(hand.bone, bones, wrist, reach * hand.axes[:, 1], (0.35, 0.75))
    points = [actor.handle(bone, point) for bone, point, _ in rows]
    cloud = Cloud([point.bone for point in points], np.array([point.local for point in points]).reshape(-1, 3))
    return Spheres(cloud, np.array([radius for _, _, radius in rows]), np.ones(len(rows), int))


def swing_out(
    performance: Performance,
    target: Actor,
    limbs: tuple[Limb, Limb],
    spheres: Spheres,
    solids: tuple[HullSolid, HullSolid],
) -> Array:
    """(T, 4): a turn about the shoulder that takes an arm from deep in the body to the side where the source's is.

    From there the nearest way out is the right one. The pairs are the source's and the target's.
    """
    source, size, shoulder = performance.actor, target.pose.size, target.joints(limbs[1])[:, 0]
    points = Observed(target.motion, 1.0).points(spheres.cloud)
    distances = solids[1].each(points, 0.0)[0]
    rows = np.flatnonzero(distances.min((0, 2)) < 0)
    turns = np.zeros((len(points), 3))
    if not len(rows):
        return rot.exp(turns)
    deepest = distances[:, rows].min(0).argmin(1)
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


def barrier_term(spheres: Spheres, solid: Solid, size: float, weight: Array) -> Weighted:
    """The side on which an arm passes has been chosen, so a penalty will do."""
    barrier = ClearOf(spheres, solid, size).replaced(slack=0.0, reach=float(spheres.radii.max()) + 0.02 * size)
    barrier.spared = barrier.spared - GIVE * size
    return Weighted(barrier, (weight * STIFFNESS / size)[:, None, None] * np.eye(barrier.size))


def pointing_term(transferred: Actor, limb: Limb) -> Pointing:
    """Each part of an arm points as the source's does, as far as it can."""
    bones, pose = [limb.upper, limb.lower], transferred.pose
    local = np.array(
        [pose.body.local(bone, unit(step)) for bone, step in zip(bones, np.diff(limb.joints, axis=0), strict=True)]
    )
    wanted = unit(np.diff(transferred.joints(limb), axis=1))
    return Pointing([transferred.slots[bone] for bone in bones], local, wanted, np.full(2, SPREAD))
