"""Feet and hands that an exporter has left under the root, and the limbs that end at them."""

import numpy as np

from ... import rotations as rot
from ...arrays import inverse, norm, place
from ..evidence import Evidence
from ..segments import points_at_children
from ..tree import MOST_BRANCHES, OUT, SAME, Tree
from .odds import SETTLED, ramp
from .pairs import find_pairs, twins_in

LONGEST = 0.3  # of the skeleton's size: a longer branch is no foot or hand
LIKELY = 1.0  # log-odds that a join needs


def _pieces(tree: Tree) -> list[int]:
    """The small branches that hang from the root, or from a bone between it and the first fork of the body."""
    found: list[int] = []
    level = tree.roots
    while level:
        level = [top for top in level if top not in tree.strands]
        found += [top for top in level[:MOST_BRANCHES] if tree.span[top] < LONGEST * tree.size]
        large = [top for top in level if tree.span[top] >= LONGEST * tree.size]
        level = tree.children[large[0]] if len(large) == 1 else []
    return found


def _open_ends(tree: Tree, evidence: Evidence) -> dict[int, int | None]:
    """The last bones of lines, each with the bone without skin that marks its tip, if it has one."""
    found: dict[int, int | None] = {}
    for leaf in (bone for bone in tree.bones if not tree.children[bone] and tree.parents[bone] >= 0):
        parent = tree.parents[leaf]
        marks = len(tree.children[parent]) == 1 and evidence.skinned[parent] and not evidence.skinned[leaf]
        bone = parent if marks else leaf
        if len(tree.lineage(bone)) > 2 and tree.link[bone] > 10 * SAME * tree.size:
            found[bone] = leaf if marks else None
    return found


def _is_a_feather(tree: Tree, end: int, twins: set[int]) -> bool:
    top, fork = [*tree.lineage(end), -1][tree.unforked(end) - 1 :][:2]
    return fork in twins and top not in tree.leads(fork)


def _at_rest(tree: Tree, evidence: Evidence, end: int, marker: int | None, piece: int) -> float:
    """The log-odds that a bone runs on to a piece, by where the two lie."""
    step, gap = tree.heads[end] - tree.heads[tree.parents[end]], tree.heads[piece] - tree.heads[end]
    odds = ramp(norm(gap) / norm(step), (0.15, -8), (0.5, 0), (2, 0), (3.5, -2), (5, -8))
    odds += ramp(np.degrees(rot.angle_between(step, gap)), (10, 2.5), (45, 1.5), (90, -1), (130, -4))
    limb = tree.link[tree.lineage(end)[: tree.unforked(end)]].sum() + norm(gap)
    odds += ramp(tree.span[piece] / limb, (0.45, 0), (0.9, -6))  # A foot is short beside its leg.
    if marker is not None:
        odds += ramp(norm(tree.heads[marker] - tree.heads[piece]) / max(norm(gap), 1e-300), (0.05, 3), (0.6, -2))
    aimed = points_at_children(tree, evidence.skeleton, tree.parents[end])  # Importers often aim bones at random.
    odds += ramp(np.degrees(rot.angle_between(tree.pose[end, :3, 1], gap)), (3, 3), (12, 2 * aimed), (40, -3 * aimed))
    odds -= 5 * (norm(tree.heads[piece]) < SAME * tree.size)  # What stands on the origin is a root.
    return odds + (_by_skin(tree, evidence, end, piece) if evidence.has_skin and odds > -SETTLED else 0)


def _by_skin(tree: Tree, evidence: Evidence, end: int, piece: int) -> float:
    """A shin's skin lies midway to its foot. What starts inside the skin of the trunk is on the body already."""
    centres, girths, skinned = evidence.centres(tree.pose), evidence.girths, evidence.skinned
    gap, trunk = tree.heads[piece] - tree.heads[end], girths > 2 * girths[[end, piece]].max()
    off_middle = norm(centres[end] - tree.heads[end] - gap / 2) / max(norm(gap), 1e-300)
    return (
        (ramp(off_middle, (0.15, 3), (0.5, -2), (0.8, -4)) if skinned[end] else -8)
        + (1.5 if skinned[tree.branch(piece)].any() else -1.5)
        + ramp((norm(centres[trunk] - tree.heads[piece]) / girths[trunk]).min(initial=np.inf), (1.8, -6), (3, 0))
        - 7 * (tree.parents[piece] >= 0 and skinned[tree.parents[piece]])
    )


def _in_motion(tree: Tree, evidence: Evidence, end: int, piece: int) -> float:
    """A foot keeps its place at the end of its shin, however that swings."""
    if evidence.played is None:
        return 0.0
    poses, length = evidence.played[0], norm(tree.heads[piece] - tree.heads[end])
    seen_from_end = place(inverse(poses[:, end]), poses[:, piece, :3, 3])
    swing = norm(poses[:, piece, :3, 3] - poses[:, tree.parents[end], :3, 3]).std() / length
    drift = np.quantile(norm(seen_from_end - np.median(seen_from_end, 0)), 0.8) / length
    return ramp(swing, (0.005, 0), (0.03, 1)) * ramp(drift, (0.02, 3), (0.2, -1))


def with_loose_ends(tree: Tree, evidence: Evidence) -> Tree:
    ends, joins = _open_ends(tree, evidence), []
    markers = {marker for marker in ends.values() if marker is not None}
    listed, told = np.array(list(ends), int), evidence.corrections.roles
    for piece in (top for top in _pieces(tree) if told.get(top) not in ("NONE", "MARKER")):
        inside = set(tree.branch(piece))
        joints = [bone for bone in tree.bones if bone not in inside and bone not in markers]
        joints = [bone for bone in joints if evidence.skinned[bone] or not evidence.has_skin]
        if not joints or norm(tree.heads[joints, None] - tree.heads[list(inside)]).min() <= SAME * tree.size:
            continue  # What sits on a joint that the body already has is a control for that joint.
        near = listed[norm(tree.heads[listed] - tree.heads[piece]) < 5 * tree.link[listed]].tolist()
        within_reach = [
            end for end in near if end not in inside and tree.parents[piece] in (-1, *tree.lineage(end)[2:])
        ]
        odds = {end: _at_rest(tree, evidence, end, ends[end], piece) for end in within_reach}
        best, second = sorted([*odds.values(), LIKELY, -np.inf], reverse=True)[:2]
        if second > LIKELY and best - second < 1e-3:
            continue  # It lies in the middle, between a left and a right one.
        if best - second < SETTLED / 2:
            odds = {end: value + _in_motion(tree, evidence, end, piece) for end, value in odds.items()}
        joins += [(value, end, piece) for end, value in odds.items() if value > LIKELY]
    twins = twins_in(tree, find_pairs(tree)) if joins else set()
    joins = [join for join in joins if not _is_a_feather(tree, join[1], twins)]
    changes: dict[int, int] = {}
    for _, end, piece in sorted(joins, reverse=True):
        carried = [top for top in (piece, *changes) if top in tree.lineage(end)]
        if piece not in changes and end not in changes.values() and not carried:
            marker = ends[end]
            changes |= {piece: end} | ({} if marker is None else {marker: OUT})
    return tree.with_parents(changes)
