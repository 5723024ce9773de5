"""The middle of a body: its pelvis, spine, neck, head and tails."""

import numpy as np

from ...arrays import norm
from ..body import Body, Kind, Role
from ..evidence import Evidence
from ..tree import Tree
from .candidates import Figure

SHORTEST_TAIL = 0.2  # of the trunk's length
APART = 0.25  # of a leg's length: limbs that start this far from the hips have a chest of their own


def _said(evidence: Evidence, role: Role) -> int | None:
    return next((bone for bone, given in evidence.corrections.roles.items() if given == role), None)


def _between(tree: Tree, low: int, high: int) -> list[int]:
    """The bones below the one that two have in common, down to the second."""
    line = tree.lineage(high)
    return line[: line.index(tree.meeting(low, high))][::-1]


def _chest(body: Body, line: list[int], hubs: list[int]) -> int:
    """How many bones of the line from the pelvis to the head are spine: those up to where the last limbs start."""
    tree = body.tree
    carrying = {above for hub in hubs for above in tree.lineage(hub)}
    count = sum(bone in carrying for bone in line)
    if count or not body.legs or not line:
        return count
    # Where all limbs hang from one bone, their places still show the chest.
    hips = body.legs[0]
    roots = [(limb.joints[0] - body.left * (limb.joints[0] @ body.left)) for limb in body.limbs]
    farthest = max(roots, key=lambda root: norm(root - roots[0]))
    if norm(farthest - roots[0]) < APART * hips.length:
        return 0
    way = farthest - roots[0]
    return int(np.sum((tree.heads[line] - farthest) @ way <= 0))


def find_trunk(body: Body, figure: Figure, head: int | None) -> None:
    """Fill in the trunk of a body whose limbs and directions are known."""
    tree, evidence, way = body.tree, figure.evidence, body.up if body.humanoid else body.forward
    top, central = tree.lineage(body.limbs[0].line[0])[-1], set(figure.central)
    hubs = {
        limb: next((bone for bone in above if bone in central), above[0])
        for limb in body.limbs
        if top in (above := tree.lineage(limb.line[0])[1:])
    }
    if not hubs:
        return
    legs, said = [limb for limb in hubs if limb.kind == Kind.LEG], _said(evidence, Role.PELVIS)
    rear = hubs[min(legs, key=lambda leg: leg.joints[0] @ way)] if legs else None
    body.pelvis = said if said is not None and top in tree.lineage(said) else rear
    base, said = top if body.pelvis is None else body.pelvis, _said(evidence, Role.HEAD)
    if said is not None and top in tree.lineage(said):
        head = said
    elif head is not None and (top not in tree.lineage(head) or head in tree.lineage(base)):
        head = None
    front = max(hubs.values(), key=lambda hub: tree.heads[hub] @ way)
    line = [top] * (body.pelvis is None) + _between(tree, base, front if head is None else head)
    if head is not None and head != said:  # Of bones that share its joint, the first carries all of the head.
        while len(line) > 2 and tree.together(line[-2], head) and not {line[-2], line[-3]} & set(hubs.values()):
            line.pop()
    body.head = None if head is None else (line.pop() if line else head)
    cut = _chest(body, line, list(hubs.values()))
    if not cut and body.humanoid:  # With no arms to mark the chest, only the last bone before the head is the neck.
        cut = len(line) - (body.head is not None and len(line) > 1)
    body.spine, body.neck = line[:cut], line[cut:]
    used = [*hubs.values(), *line, base if body.head is None else body.head]
    _find_tails(body, figure, base, {above for bone in used for above in tree.lineage(bone)})


def _find_tails(body: Body, figure: Figure, base: int, taken: set[int]) -> None:
    """Lines in the middle that lead from the hips away from the head."""
    tree, evidence = body.tree, figure.evidence
    hips = tree.heads[[leg.line[0] for leg in body.legs[:2]] or [base]].mean(0)
    trunk = float(norm(tree.heads[body.spine[-1]] - hips)) if body.spine else body.limbs[0].length / 2
    away = -body.forward if body.legs or not body.humanoid else -body.up - body.forward
    taken = taken | {limb.line[0] for limb in body.limbs}
    hubs = dict.fromkeys([*tree.lineage(base), *[*body.spine, *body.neck][: 1 if body.legs else -1]])
    free = set(figure.central) - taken
    for top in (child for hub in hubs for child in tree.children[hub] if child in free):
        line, start = tree.line(top), hips if body.legs else tree.heads[tree.parents[top]]
        way = figure.centres[line[-1]] - start
        near = norm(tree.heads[top] - start) < max(trunk, tree.span[top], 0.6 * body.limbs[0].length)
        long = norm(way) > SHORTEST_TAIL * trunk or not body.humanoid
        shows = evidence.skinned[line].any() if evidence.has_skin else len(line) > 1
        if way @ away > 0.3 * norm(way) and near and long and shows:
            body.tails.append(line)
