"""Joining the bones as the body is joined, which is not always how they are parented."""

from itertools import combinations

import numpy as np

from ...arrays import Array, norm, place
from ..evidence import Evidence
from ..tree import MOST_BRANCHES, OUT, SAME, Tree, distance_to_segments
from .loose_ends import with_loose_ends
from .pairs import find_pairs, twins_in

GAP = 0.13  # of the skeleton's size: the farthest that a loose limb starts from the bone that it belongs to
COPIED = 0.6  # A branch with this share of its joints on another's only shadows it.


def _deforming(evidence: Evidence, pose: Array) -> Tree:
    """Deform bones only. A control rig hangs them from copies of each other, so a copy stands for its original."""
    bones = evidence.skeleton.bones
    wanted = np.array(evidence.deforms) | (not any(evidence.deforms))
    wanted[[bone for bone, role in evidence.corrections.roles.items() if role not in ("NONE", "MARKER")]] = True
    rests = np.array([bone.rest for bone in bones])
    heads, ways = rests[:, :3, 3], rests[:, :3, 1]
    near, parents = SAME * np.ptp(heads, axis=0).max(), [-1 if is_wanted else OUT for is_wanted in wanted]

    def is_below(bone: int, top: int) -> bool:
        while bone >= 0 and bone != top:
            bone = parents[bone]
        return bone == top

    for bone in np.flatnonzero(wanted).tolist():
        if bones[bone].parent >= 0 and wanted[bones[bone].parent]:
            parents[bone] = bones[bone].parent
    for bone in (bone for bone, parent in enumerate(parents) if parent == -1):
        for above in evidence.skeleton.lineage(bone)[1:]:
            copies = np.flatnonzero(wanted & (norm(heads - heads[above]) <= near) & (ways @ ways[above] > 0.99))
            if found := [
                option for option in ([above] if wanted[above] else copies.tolist()) if not is_below(option, bone)
            ]:
                parents[bone] = found[0]
                break
    return Tree(parents, pose)


def _without_shadows(tree: Tree, evidence: Evidence) -> Tree:
    """Without the branches that only repeat another's joints, such as IK markers and spare legs."""
    dropped: dict[int, int] = {}
    for siblings in (tree.roots, *(tree.children[bone] for bone in tree.bones)):
        tops = [top for top in siblings if top not in tree.strands]
        branches = {top: tree.branch(top) for top in tops[:MOST_BRANCHES] if tree.span[top] > 10 * SAME * tree.size}
        for pair in combinations(branches, 2):
            small, large = sorted(pair, key=lambda top: (len(branches[top]), -top))
            heads = tree.heads[branches[small][:MOST_BRANCHES]]
            shared = heads[norm(heads[:, None] - tree.heads[branches[large]]).min(1) <= SAME * tree.size]
            apart = len(shared) > 1 and np.ptp(shared, axis=0).max() > 10 * SAME * tree.size
            if apart and len(shared) >= COPIED * len(heads) and not dropped.keys() & pair:
                skinned = evidence.skin_on(branches[small]) > evidence.skin_on(branches[large])
                dropped[large if skinned and 2 * len(branches[small]) > len(branches[large]) else small] = OUT
    return tree.with_parents(dropped)


def _grafted(tree: Tree, evidence: Evidence) -> Tree:
    """Some exports hang the spine, the legs and the arms side by side from the root. Join each where it lies."""
    top = -1 if len(tree.roots) > 1 else tree.roots[0]
    while top >= 0 and len(tree.children[top]) == 1:
        top = tree.children[top][0]
    pieces = [piece for piece in (tree.roots if top < 0 else tree.children[top]) if piece not in tree.strands]
    pieces = [
        piece for piece in pieces[:MOST_BRANCHES] if not evidence.has_skin or evidence.skinned[tree.branch(piece)].any()
    ]
    if len(pieces) < 3 or (top >= 0 and evidence.skinned[top]):
        return tree
    tails = place(tree.pose, np.array([(0, bone.length, 0) for bone in evidence.skeleton.bones]))
    pairs = find_pairs(tree)
    twins, twin_of = twins_in(tree, pairs), {a: b for pair in pairs for a, b in (pair.tops, pair.tops[::-1])}
    onward = [[c for c in below if (c in twins) == (bone in twins)] for bone, below in enumerate(tree.children)]
    ends = np.array([tree.heads[below[0]] if below else tails[bone] for bone, below in enumerate(onward)])
    lines = [piece for piece in pieces if tree.children[piece]] or pieces
    # The trunk is the piece that the other lines start nearest to.
    starts = tree.heads[lines][:, None]
    trunk = min(
        lines,
        key=lambda branch: (
            distance_to_segments(starts, tree.heads[tree.branch(branch)], ends[tree.branch(branch)]).min(1).sum()
        ),
    )
    joined, changes = [bone for bone in tree.branch(trunk) if bone not in twins or trunk in twins], dict[int, int]()
    girths = evidence.girths if evidence.has_skin else np.array([bool(below) for below in tree.children])
    is_last = np.array([all(2 * girths[child] <= girths[bone] for child in below) for bone, below in enumerate(onward)])
    is_last[pieces] = False
    pieces.remove(trunk)
    while pieces:
        gaps = distance_to_segments(tree.heads[pieces][:, None], tree.heads[joined], ends[joined])
        # A limb goes on from the tip of a collarbone, and does not hang from the side of another limb.
        at_tip = norm(tree.heads[pieces][:, None] - ends[joined]) < 10 * SAME * tree.size
        gaps[~at_tip & np.array([bone in twins and trunk not in twins for bone in joined])] = np.inf
        row, column = np.unravel_index(gaps.argmin(), gaps.shape)
        piece = pieces.pop(row)
        if gaps[row, column] < GAP * tree.size and (top < 0 or tree.link[piece] > 2 * GAP * tree.size):
            host = joined[column]
            while piece in twins and is_last[host] and not at_tip[row, column]:
                host = tree.parents[host]  # Limbs that start beside a head belong to the bone before it.
            mirrored = changes.get(twin_of.get(piece, -1), host)
            changes[piece] = host if mirrored in twins else mirrored
            joined += tree.branch(piece)
    # Loose feet and markers alone do not make a skeleton flat.
    return tree.with_parents(changes if sum(tree.span[piece] > GAP * tree.size for piece in changes) > 1 else {})


def body_tree(evidence: Evidence, pose: Array) -> Tree:
    tree = _without_shadows(_deforming(evidence, pose), evidence)
    return _grafted(with_loose_ends(tree, evidence), evidence)
