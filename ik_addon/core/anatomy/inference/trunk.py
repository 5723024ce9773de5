"""The middle of a body: its pelvis, spine, neck, head and tails."""

import numpy as np

from ...arrays import Array, norm, unit
from ..body import Body, Kind, Role
from ..evidence import Evidence
from ..tree import Tree
from .pairs import Pair

CROWN = 0.58  # of the trunk's length: a joint this far above the shoulders is the top of the head
SHORTEST_TAIL = 0.2  # of the trunk's length


def _said(evidence: Evidence, role: Role) -> int | None:
    return next((bone for bone, given in evidence.corrections.roles.items() if given == role), None)


def _line_along(tree: Tree, hub: int, way: Array, taken: set[int]) -> list[int]:
    """The bones beyond a hub that get farthest one way."""
    line: list[int] = []
    while options := [child for child in tree.children[line[-1] if line else hub] if child not in taken]:
        progress = {option: float((tree.heads[tree.branch(option)] @ way).max()) for option in options}
        best = max(options, key=progress.__getitem__)
        if progress[best] < tree.heads[line[-1] if line else hub] @ way - 1e-3 * tree.size:
            break
        line.append(best)
    return line


def _ends_with_marker(body: Body, evidence: Evidence, line: list[int]) -> bool:
    """Whether the last bone of a neck only marks the top of the head."""
    tree = body.tree
    if len(line) < 2 or tree.children[line[-1]]:
        return False
    skin = evidence.skin_on(line[-1:]), evidence.skin_on(line[-2:-1])
    arms = [limb for limb in body.limbs if limb.kind == Kind.ARM]
    if skin[0] < 0.1 * skin[1] or not (body.humanoid and arms and body.legs and len(line) > 2):
        return skin[0] < 0.1 * skin[1]
    hips, shoulders = (np.mean([limb.joints[0] for limb in limbs], 0) for limbs in (body.legs, arms))
    too_high = (tree.heads[line[-1]] - shoulders) @ body.up > CROWN * norm(shoulders - hips)
    # A rig that marks the tips of its toes marks the top of its head too, even if some skin has strayed onto that.
    toes = [leg.line[leg.line.index(leg.last) + 1 :] for leg in body.legs]
    marks_tips = all(len(toe) > 1 and evidence.skin_on(toe[-1:]) <= 0.1 * evidence.skin_on(toe) for toe in toes)
    return bool(too_high or marks_tips)


def _head(body: Body, evidence: Evidence, line: list[int], pairs: list[Pair]) -> int:
    """The bone that eyes, ears or horns start at; else one that forks, such as for a jaw; else the last."""
    tree = body.tree
    for pair in (pair for pair in pairs if pair.hub in line[len(line) > 1 :]):
        at, start = line.index(pair.hub), tree.heads[list(pair.tops)].mean(0)
        if at + 1 < len(line) and all(tree.together(top, line[at + 1]) for top in pair.tops):
            return line[at + 1]
        nearer_parent = norm(start - tree.heads[line[at - 1]]) < 0.8 * norm(start - tree.heads[pair.hub])
        return line[at - 1] if at > 1 and nearer_parent else pair.hub
    fork = next((bone for bone in line[1:] if len(tree.children[bone]) > 1), None)
    return line[-1 - _ends_with_marker(body, evidence, line)] if fork is None else fork


def _between(tree: Tree, low: int, high: int) -> list[int]:
    """The bones below the one that two have in common, down to the second."""
    line = tree.lineage(high)
    return line[: line.index(tree.meeting(low, high))][::-1]


def find_trunk(body: Body, evidence: Evidence, pairs: list[Pair]) -> None:
    """Fill in the trunk of a body whose limbs and directions are known."""
    tree, way = body.tree, body.up if body.humanoid else unit(body.forward + 0.5 * body.up)
    top = tree.lineage(body.limbs[0].line[0])[-1]
    hubs = [(tree.parents[limb.line[0]], limb) for limb in body.limbs if top in tree.lineage(limb.line[0])[1:]]
    if not hubs:
        return
    taken = {top for pair in pairs for top in pair.tops} | {limb.line[0] for limb in body.limbs}
    legs = [(hub, limb) for hub, limb in hubs if limb.kind == Kind.LEG]
    rear = min(legs, key=lambda leg: leg[1].joints[0] @ way)[0] if legs else None
    front = max(hubs, key=lambda hub: tree.heads[hub[0]] @ way)[0]
    said = _said(evidence, Role.PELVIS)
    body.pelvis = said if said is not None and top in tree.lineage(said) else rear
    base = top if body.pelvis is None else body.pelvis
    body.spine = [top] * (body.pelvis is None) + _between(tree, base, front)
    taken |= set(tree.lineage(base) + tree.lineage(front))
    line = _line_along(tree, front, way, taken)
    if not line and front == base and tree.parents[base] >= 0:  # The spine starts beside the pelvis.
        line = _line_along(tree, tree.parents[base], way, taken)
    said = _said(evidence, Role.HEAD)
    if said is not None and top in tree.lineage(said):
        body.head, line = said, _between(tree, base, said)
        body.spine = [bone for bone in body.spine if bone != said and said not in tree.lineage(bone)]
        line = [bone for bone in line if bone not in body.spine]
    elif line and (body.spine or len(line) > 2 or not body.humanoid):
        found = _head(body, evidence, line, pairs)
        body.head = next(bone for bone in line if bone == found or (bone != line[0] and tree.together(bone, found)))
    line = line[: line.index(body.head)] if body.head in line else line
    if body.spine or not body.humanoid:
        body.neck = line
    else:  # With no arms to mark the chest, only the last bone before the head counts as the neck.
        cut = len(line) - (body.head is not None and len(line) > 1)
        body.spine, body.neck = line[:cut], line[cut:]
    _find_tails(body, taken | {*body.spine, *body.neck, -1 if body.head is None else body.head})


def _find_tails(body: Body, taken: set[int]) -> None:
    if body.pelvis is None:
        return
    tree, start = body.tree, body.tree.heads[body.pelvis]
    trunk = float(norm(tree.heads[body.spine[-1]] - start)) if body.spine else body.limbs[0].length / 2
    hubs = dict.fromkeys([body.pelvis, tree.meeting(body.pelvis, (body.spine or [body.pelvis])[0]), *body.spine[:1]])
    for top in (child for hub in hubs for child in tree.children[hub] if child not in taken):
        line = tree.line(top)
        way = tree.heads[line[-1]] - start
        behind = way @ body.forward < -0.3 * norm(way) and tree.link[top] < max(trunk, tree.span[top])
        if behind and (tree.reach(top) > SHORTEST_TAIL * trunk or not body.humanoid):
            body.tails.append(line)
