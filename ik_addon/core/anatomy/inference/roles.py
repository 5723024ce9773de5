"""Giving every bone its role, once the limbs and the trunk are known."""

from itertools import pairwise

from ...arrays import norm
from ..body import Body, Limb, Role
from ..evidence import Evidence
from ..tree import distance_to_segments

ON_SEGMENT = 0.08  # of a segment's length: a side bone this near to its line is a twist bone
AT_HIPS = 0.25  # of a leg's length: a bone above the pelvis that is this near to the hips is part of it


def _limb_roles(body: Body, limb: Limb) -> dict[int, Role]:
    tree = body.tree
    roles = dict.fromkeys(tree.branch(limb.line[0]), Role.HELPER)
    beyond = limb.line[limb.line.index(limb.last) + 1 :]
    for top in tree.children[limb.last]:
        if limb.end is not None or top in beyond or tree.children[top]:
            roles |= dict.fromkeys(tree.branch(top), Role.DIGIT)
    for index, main in enumerate((limb.upper, limb.lower)):
        start, stop = limb.joints[index], limb.joints[index + 1]
        segment = limb.segment(main)
        for side in (child for bone in segment for child in tree.children[bone] if roles[child] == Role.HELPER):
            on_line = distance_to_segments(tree.heads[tree.line(side)], start, stop) < ON_SEGMENT * norm(stop - start)
            if side not in limb.line and on_line.all():
                roles |= dict.fromkeys(tree.line(side), Role.TWIST)
        # Those at the very joints have no length of their own to twist along.
        inner = [bone for bone in segment[1:] if min(norm(tree.heads[bone] - limb.joints)) > 0.02 * limb.length]
        roles |= dict.fromkeys(inner, Role.TWIST)
    girdle = limb.line[: len(limb.girdle) + 1]
    roles |= {bone: Role.GIRDLE for bone, below in pairwise(girdle) if not tree.together(bone, below)}
    return roles | {limb.upper: Role.UPPER, limb.lower: Role.LOWER} | ({} if limb.end is None else {limb.end: Role.END})


def _trunk_roles(body: Body) -> dict[int, Role]:
    tree, roles = body.tree, {}
    if body.pelvis is not None:
        roles = dict.fromkeys(tree.lineage(body.pelvis), Role.ROOT) | {body.pelvis: Role.PELVIS}
        upper = [*body.spine, *body.neck, body.pelvis][0]
        line = tree.lineage(body.pelvis)
        for bone in line[: line.index(tree.meeting(body.pelvis, upper)) + 1]:
            if norm(tree.heads[bone] - tree.heads[body.pelvis]) < AT_HIPS * body.limbs[0].length:
                roles[bone] = Role.PELVIS
    roles |= dict.fromkeys(body.spine, Role.SPINE) | dict.fromkeys(body.neck, Role.NECK)
    roles |= {bone: Role.TAIL for tail in body.tails for bone in tail}
    return roles | ({} if body.head is None else {body.head: Role.HEAD})


def assign_roles(body: Body, evidence: Evidence) -> None:
    tree, found = body.tree, _trunk_roles(body)
    for limb in sorted(body.limbs, key=lambda limb: len(tree.lineage(limb.line[0]))):
        found |= _limb_roles(body, limb)
    for bone in tree.bones:
        above = found.get(tree.parents[bone], Role.MARKER)
        found.setdefault(bone, Role.MARKER if above in (Role.ROOT, Role.MARKER) else Role.HELPER)
    for bone in (bone for bone in tree.bones if not tree.children[bone] and tree.parents[bone] >= 0):
        parent = tree.parents[bone]
        last = found[bone] in (Role.DIGIT, Role.HELPER, Role.TAIL) and len(tree.children[parent]) == 1
        if last and (parent == body.head or evidence.skin_on([bone]) < 0.1 * evidence.skin_on([parent])):
            found[bone] = Role.LEAF
    for bone, deforms in enumerate(evidence.deforms):
        body.roles[bone] = found.get(bone, Role.MARKER if deforms else Role.NONE)
