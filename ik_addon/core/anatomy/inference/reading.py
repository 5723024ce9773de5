"""Reading a skeleton from start to finish, with the animator's corrections."""

from dataclasses import replace

import numpy as np

from ... import rotations as rot
from ...arrays import Array, across, norm, unit
from ..body import Body, Kind, Limb, Role
from ..evidence import Evidence
from ..segments import MAIN, Hints, split
from ..tree import OUT, Tree
from .facing import directions
from .joining import body_tree
from .limbs import Layout, find_limbs
from .pairs import MIRRORED, Pair, find_pairs
from .roles import assign_roles
from .trunk import find_trunk

HEAP = 0.05  # of a usual bone's length: a skeleton whose joints all lie this near together has no shape


def _mean_pose(evidence: Evidence) -> Array | None:
    """The usual pose of the rig's actions, (N, 4, 4)."""
    poses, skeleton = evidence.poses(), evidence.skeleton
    if poses is None:
        return None
    rotations = np.linalg.eigh(np.einsum("kni,knj->nij", poses.rotations, poses.rotations))[1][..., -1]
    locations = np.median(poses.locations, 0)[None]
    return skeleton.pose(locations, rotations[None], np.ones_like(locations))[0]


def _oddness(layout: Layout) -> float:
    """How little a reading looks like a body that stands. Above 1, another pose is worth a try."""
    if not layout.groups:
        return 10.0
    hind = layout.groups[0]
    folded = hind.limbs[0].kind == Kind.LEG and bool(unit(hind.tip - hind.root) @ layout.axis > 0.7)
    uneven = max(group.unevenness for group in layout.groups) / MIRRORED
    return uneven + 2 * (len(layout.groups) < 2) + 5 * (folded and not layout.unsure_of_front)


def _analysed(evidence: Evidence) -> tuple[Tree, list[Pair], Layout]:
    """Capture skeletons often rest with every bone along one axis, or in a heap; their motion shows how they stand."""

    def read_in(pose: Array) -> tuple[Tree, list[Pair], Layout]:
        tree = body_tree(evidence, pose)
        if tree.size < HEAP * np.median([bone.length for bone in evidence.skeleton.bones]):
            return tree, [], Layout()
        pairs = find_pairs(tree)
        return tree, pairs, find_limbs(tree, evidence, pairs)

    skeleton = evidence.skeleton
    first = read_in(np.array([bone.rest for bone in skeleton.bones]))
    parents = [bone.parent for bone in skeleton.bones]
    if _oddness(first[2]) <= 1 or len(set(parents)) == len(parents) or (pose := _mean_pose(evidence)) is None:
        return first
    second = read_in(pose)
    return second if _oddness(second[2]) < _oddness(first[2]) - 0.5 else first


def _with_loose_ends(tree: Tree, evidence: Evidence, limbs: list[Limb]) -> Tree:
    """Some rigs hang their feet from the root. Such a foot lies about a shin's length on from the knee."""
    used = {bone for limb in limbs for bone in tree.lineage(limb.upper)}
    hubs = {tree.parents[limb.line[0]] for limb in limbs}
    above = {bone for bone in used if all(bone in tree.lineage(hub)[1:] for hub in hubs)}
    loose = [bone for bone in tree.bones if bone not in used and tree.parents[bone] in (-1, *above)]
    changes = {}
    for limb in (limb for limb in limbs if limb.line[-1] == limb.lower and loose):
        thigh, shins = limb.joints[1] - limb.joints[0], tree.heads[loose] - limb.joints[1]
        turns, ratios = rot.angle_between(thigh, shins), norm(shins) / norm(thigh)
        best = int(np.where((ratios > 0.5) & (ratios < 2), turns, np.pi).argmin())
        if turns[best] < np.radians(40) and 0.5 < ratios[best] < 2 and loose[best] not in changes:
            limb.end, limb.joints[2], changes[loose[best]] = loose[best], tree.heads[loose[best]], limb.lower
            limb.line = limb.line + tree.line(loose[best])
    return tree.with_parents(changes)


def _line_through(tree: Tree, bones: list[int], known: Limb | None) -> list[int]:
    """The line of the limb that some bones are in. A new limb starts at the nearest fork that leaves it whole."""
    lowest = max(bones, key=lambda bone: len(tree.lineage(bone)))
    above = tree.lineage(lowest)
    if known is not None:
        top = above.index(known.line[0])
    else:
        highest = max(above.index(bone) for bone in bones if bone in above)
        branching = [at for at in range(highest + 1, len(above)) if len(tree.children[above[at]]) > 1]
        large = [
            at
            for at in branching
            if any(tree.children[child] for child in tree.children[above[at]] if child not in above)
        ]
        alone = not tree.children[lowest] and branching[:1] == [1]  # such as an eye
        top = 0 if alone else (large or branching or [len(above)])[0] - 1
    return above[top:0:-1] + tree.line(lowest)


def _corrected(tree: Tree, evidence: Evidence, layout: Layout) -> list[Limb]:
    """The limbs that were found, changed, dropped or added to as the animator says."""
    told, limbs = evidence.corrections, [limb for group in layout.groups for limb in group.limbs]
    middles = {limb: group.middle for group in layout.groups for limb in group.limbs}
    named = [bone for bone, role in told.roles.items() if role in MAIN]
    named += [bone for bone, kind in told.kinds.items() if kind not in (Kind.NONE, Kind.TAIL)]
    named = [bone for bone in named if tree.parents[bone] != OUT]
    lines: list[tuple[list[int], Limb | None]] = []
    for limb in limbs:
        within = [bone for bone in named if limb.line[0] in tree.lineage(bone)]
        lines.append((_line_through(tree, within, limb) if within else limb.line, limb))
        named = [bone for bone in named if bone not in within]
    while named:
        lowest = max(named, key=lambda bone: len(tree.lineage(bone)))
        line = _line_through(tree, [lowest], None)
        lines.append((line, None))
        named = [bone for bone in named if bone not in line]
    result = []
    for line, known in lines:
        kind = next((Kind(told.kinds[bone]) for bone in tree.branch(line[0]) if bone in told.kinds), None)
        found = known
        if known is None or any(bone in told.roles for bone in line):
            offset = tree.heads[line].mean(0) - tree.heads[tree.lineage(line[0])[:2][-1]]
            outward = known.outward if known else layout.across * np.copysign(1, offset @ layout.across)
            hints = Hints(middles[known] if known else None, outward, None, kind == Kind.WING, told.roles)
            found = split(tree, evidence.skeleton, line, hints)
        if found is not None and kind not in (Kind.NONE, Kind.TAIL):
            hangs = unit(found.joints[2] - found.joints[0]) @ layout.down > 0.8
            kind = kind or (known.kind if known else Kind.LEG if hangs else Kind.ARM)
            result.append(replace(found, kind=kind, front=bool(known and known.front and kind == Kind.LEG)))
    return result


def read(evidence: Evidence) -> Body:
    skeleton, told = evidence.skeleton, evidence.corrections
    roles = [Role.NONE] * len(skeleton.bones)
    if not roles:
        return Body(skeleton, Tree([], np.zeros((0, 4, 4))), rot.EYE[2], -rot.EYE[1], roles)
    tree, pairs, layout = _analysed(evidence)
    limbs = _corrected(tree, evidence, layout)
    tree = _with_loose_ends(tree, evidence, limbs)
    up, forward = directions(tree, evidence, layout, limbs)
    body = Body(skeleton, tree, up, forward, roles, limbs, humanoid=bool(limbs) and layout.upright)
    if limbs:
        for limb in limbs:
            limb.outward = unit(across(across(limb.outward, up), forward)) if body.humanoid else limb.outward
            limb.outward = limb.outward if limb.outward.any() else body.left
        find_trunk(body, evidence, pairs)
    for bone, kind in told.kinds.items():
        body.tails = [tail for tail in body.tails if bone not in tail]
        if kind == Kind.TAIL and tree.parents[bone] != OUT:
            body.tails.append(_line_through(tree, [bone], None))
    if limbs:
        assign_roles(body, evidence)
    for bone, role in told.roles.items():
        roles[bone] = Role(role)
    for role, name in ((Role.SPINE, "spine"), (Role.NECK, "neck")):
        bones = [bone for bone, given in enumerate(roles) if given == role]
        setattr(body, name, sorted(bones, key=lambda bone: len(tree.lineage(bone))))
    body.head = next((bone for bone in [body.head, *told.roles] if bone is not None and roles[bone] == Role.HEAD), None)
    return body
