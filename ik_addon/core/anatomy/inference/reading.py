"""Reading a skeleton from start to finish, with the animator's corrections."""

from dataclasses import replace

import numpy as np

from ... import rotations as rot
from ...arrays import Array, across, unit
from ..body import Body, Kind, Limb, Rival, Role
from ..evidence import Corrections, Evidence
from ..segments import split
from ..tree import OUT, Tree
from .candidates import SPRAWLED, Figure, figure_of
from .corrections import corrected, line_through
from .hypotheses import Hypothesis, ranked
from .joining import body_tree
from .limb_signs import plausible
from .odds import SETTLED
from .other_things import body_odds
from .pairs import MIRRORED
from .roles import assign_roles
from .stances import Stance
from .trunk import find_trunk

PLAINLY_STANDING = 12.0  # log-odds: a rest pose that scores less may be no pose of a body
MOST_RIVALS = 8  # that are looked at for one that differs
USUAL = Stance(rot.EYE[2], -rot.EYE[1])  # for what is no body
HEAP = 0.05  # of a usual bone's length: a skeleton whose joints all lie this near together has no shape


def _mean_pose(evidence: Evidence) -> Array | None:
    """The usual pose of the rig's actions, (N, 4, 4)."""
    poses, skeleton = evidence.poses(), evidence.skeleton
    if poses is None:
        return None
    rotations = np.linalg.eigh(np.einsum("kni,knj->nij", poses.rotations, poses.rotations))[1][..., -1]
    locations = np.median(poses.locations, 0)[None]
    return skeleton.pose(locations, rotations[None], np.ones_like(locations))[0]


def _read_in(evidence: Evidence, pose: Array) -> tuple[Figure, list[Hypothesis]]:
    tree = body_tree(evidence, pose)
    if tree.size < HEAP * np.median([bone.length for bone in evidence.skeleton.bones]):
        return Figure(tree, evidence, [], [], rot.EYE[0], np.zeros(3)), []
    figure = plausible(figure_of(tree, evidence))
    readings = ranked(figure)
    return figure, readings if readings and body_odds(figure, readings[0]) > 0 else []


def _weighed(evidence: Evidence) -> tuple[Figure, list[Hypothesis]]:
    """Capture skeletons often rest with every bone along one axis, or in a heap; their motion shows how they stand."""

    def odds(found: tuple[Figure, list[Hypothesis]]) -> float:
        uneven = any(candidate.unevenness > MIRRORED for candidate in found[0].candidates[:2])
        return found[1][0].odds - 4 * uneven if found[1] else -np.inf

    bones = evidence.skeleton.bones
    first, forks = _read_in(evidence, np.array([bone.rest for bone in bones])), {bone.parent for bone in bones}
    if odds(first) >= PLAINLY_STANDING or len(forks) == len(bones) or (pose := _mean_pose(evidence)) is None:
        return first
    second = _read_in(evidence, pose)
    return second if odds(second) > odds(first) + SETTLED else first


def _limbs(figure: Figure, reading: Hypothesis, humanoid: bool) -> dict[Limb, Array]:
    """Split again, now that their kinds are known: a hind knee points forward and an elbow back, unlike a hock."""
    forward, found = reading.stance.forward, {}
    chosen = [pair for pair in zip(figure.candidates, reading.kinds, strict=True) if pair[1] != Kind.NONE]
    chosen.sort(key=lambda pair: (pair[1] != Kind.LEG, round(pair[0].root @ forward / figure.tree.size, 6)))
    legs = [candidate for candidate, kind in chosen if kind == Kind.LEG]
    for candidate, kind in chosen:
        front = len(legs) == 2 and candidate is legs[1]
        known = kind == Kind.LEG and not humanoid and np.mean([leg.splay for leg in legs]) < SPRAWLED
        knee = forward * (-1 if front else 1) if known and len(legs) < 3 else None
        for limb in candidate.limbs:
            hints = replace(
                candidate.hints(limb), knee=knee, down=-reading.stance.up if known else None, wing=kind == Kind.WING
            )
            again = split(figure.tree, figure.evidence.skeleton, limb.line, hints) if known or hints.wing else None
            found[replace(again or limb, kind=kind, front=front)] = candidate.middle
    return found


def _directions(stance: Stance, told: Corrections) -> tuple[Array, Array]:
    """Up and forward, at right angles, and exactly as the animator has said."""
    up = stance.up if told.up is None else np.array(told.up)
    forward = stance.forward if told.forward is None else np.array(told.forward)
    if abs(up @ forward) > 0.99:
        return (up, rot.perpendicular(up)) if told.forward is None else (rot.perpendicular(forward), forward)
    return (up, unit(across(forward, up))) if told.forward is None else (unit(across(up, forward)), forward)


def _body(figure: Figure, reading: Hypothesis | None) -> Body:
    tree, evidence, told = figure.tree, figure.evidence, figure.evidence.corrections
    humanoid = reading is None or reading.is_humanoid
    up, forward = _directions(reading.stance if reading else USUAL, told)
    limbs = corrected(figure, _limbs(figure, reading, humanoid) if reading else {}, up)
    roles = [Role.NONE] * len(evidence.deforms)
    body = Body(evidence.skeleton, tree, up, forward, roles, limbs, humanoid=bool(limbs) and humanoid)
    if limbs:
        for limb in limbs:
            limb.outward = unit(across(across(limb.outward, up), forward)) if body.humanoid else limb.outward
            limb.outward = limb.outward if limb.outward.any() else body.left
        find_trunk(body, figure, reading.head if reading else None)
    for bone, kind in told.kinds.items():
        body.tails = [tail for tail in body.tails if bone not in tail]
        if kind == Kind.TAIL and tree.parents[bone] != OUT:
            body.tails.append(line_through(tree, [bone], None))
    if limbs:
        assign_roles(body, evidence)
    for bone, role in told.roles.items():
        roles[bone] = Role(role)
    for role, name in ((Role.SPINE, "spine"), (Role.NECK, "neck")):
        bones = [bone for bone, given in enumerate(roles) if given == role]
        setattr(body, name, sorted(bones, key=lambda bone: len(tree.lineage(bone))))
    body.head = next((bone for bone in [body.head, *told.roles] if bone is not None and roles[bone] == Role.HEAD), None)
    return body


def read(evidence: Evidence) -> Body:
    if not evidence.skeleton.bones:
        return Body(evidence.skeleton, Tree([], np.zeros((0, 4, 4))), *USUAL, [])
    figure, readings = _weighed(evidence)
    body = _body(figure, readings[0] if readings else None)
    for rival in readings[1 : 1 + MOST_RIVALS]:
        # The animator's corrections may have made the two the same.
        if (found := Rival.between(body, _body(figure, rival), readings[0].odds - rival.odds)).parts:
            body.rival = found
            break
    return body
