"""The bones that make up a body, joined as the body is, which is not always how they are parented."""

from itertools import combinations

import numpy as np

from ..arrays import Array, dot, norm, place
from .evidence import Evidence

OUT = -2  # the parent of a bone that is not in the tree
SAME = 2e-3  # of the skeleton's size: heads nearer than this are one joint
GAP = 0.13  # of the skeleton's size: the farthest that a loose limb starts from the bone that it belongs to
COPIED = 0.6  # A branch with this share of its joints on another's only shadows it.
MOST_BRANCHES = 64  # A bone with more children carries hair or a face, and only its largest are compared.


class Tree:
    """`pose` (N, 4, 4) is the pose that is read: the rest pose, unless that is no pose of a body."""

    def __init__(self, parents: list[int], pose: Array) -> None:
        self.parents, self.pose, self.heads = parents, pose, pose[:, :3, 3]
        self.children: list[list[int]] = [[] for _ in parents]
        for bone, parent in enumerate(parents):
            if parent >= 0:
                self.children[parent].append(bone)
        self.roots = [bone for bone, parent in enumerate(parents) if parent == -1]
        self.bones = [bone for root in self.roots for bone in self.branch(root)]
        self.size = float(np.ptp(self.heads[self.bones], axis=0).max()) if self.bones else 0.0
        self.link = norm(self.heads - self.heads[parents if len(parents) > 1 else [0]]) * (np.array(parents) >= 0)
        self.span = np.zeros(len(parents))  # from a bone's head to the farthest one below it, along the bones
        for bone in reversed(self.bones):
            self.children[bone].sort(key=lambda child: -self.reach(child))
            self.span[bone] = self.reach(self.children[bone][0]) if self.children[bone] else 0

    def reach(self, bone: int) -> float:
        """As `span`, from the parent's head."""
        return float(self.span[bone] + self.link[bone])

    def branch(self, bone: int) -> list[int]:
        """A bone and all below it, parents first."""
        found = [bone]
        for member in found:
            found += self.children[member]
        return found

    def line(self, bone: int) -> list[int]:
        """From a bone down to the farthest one, passing over lone bones that stick out, such as props."""
        found = [bone]
        while below := self.children[found[-1]]:
            going_on = [
                child for child in below if self.children[child] and self.reach(child) > self.reach(below[0]) / 4
            ]
            found.append((going_on or below)[0])
        return found

    def lineage(self, bone: int) -> list[int]:
        found = []
        while bone >= 0:
            found.append(bone)
            bone = self.parents[bone]
        return found

    def meeting(self, a: int, b: int) -> int:
        """The lowest bone that is at or above both."""
        above = set(self.lineage(b))
        return next(bone for bone in self.lineage(a) if bone in above)

    def together(self, a: int, b: int) -> bool:
        return bool(norm(self.heads[a] - self.heads[b]) <= SAME * self.size)

    def with_parents(self, changes: dict[int, int]) -> "Tree":
        if not changes:
            return self
        parents = [changes.get(bone, parent) for bone, parent in enumerate(self.parents)]
        for bone in (member for top, parent in changes.items() if parent == OUT for member in self.branch(top)):
            parents[bone] = OUT
        return Tree(parents, self.pose)


def distance_to_segments(point: Array, starts: Array, ends: Array) -> Array:
    along = ends - starts
    share = np.clip(dot(point - starts, along) / np.maximum(dot(along, along), 1e-300), 0, 1)
    return norm(point - starts - share[..., None] * along)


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
        branches = {top: tree.branch(top) for top in siblings[:MOST_BRANCHES] if tree.span[top] > 10 * SAME * tree.size}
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
    pieces = list(tree.roots if top < 0 else tree.children[top])[:MOST_BRANCHES]
    if len(pieces) < 3:
        return tree
    tails = place(tree.pose, np.array([(0, bone.length, 0) for bone in evidence.skeleton.bones]))
    ends = np.array([tree.heads[below[0]] if below else tails[bone] for bone, below in enumerate(tree.children)])
    lines = [piece for piece in pieces if tree.children[piece]] or pieces
    # The trunk is the piece that the other lines start nearest to.
    starts = tree.heads[lines][:, None]
    trunk = min(
        lines,
        key=lambda branch: (
            distance_to_segments(starts, tree.heads[tree.branch(branch)], ends[tree.branch(branch)]).min(1).sum()
        ),
    )
    joined, changes = tree.branch(trunk), {}
    pieces.remove(trunk)
    while pieces:
        gaps = distance_to_segments(tree.heads[pieces][:, None], tree.heads[joined], ends[joined])
        row, column = np.unravel_index(gaps.argmin(), gaps.shape)
        piece = pieces.pop(row)
        if gaps[row, column] < GAP * tree.size and (top < 0 or tree.link[piece] > 2 * GAP * tree.size):
            changes[piece] = joined[column]
            joined += tree.branch(piece)
    # Loose feet and markers alone do not make a skeleton flat.
    return tree.with_parents(changes if sum(tree.span[piece] > GAP * tree.size for piece in changes) > 1 else {})


def body_tree(evidence: Evidence, pose: Array) -> Tree:
    return _grafted(_without_shadows(_deforming(evidence, pose), evidence), evidence)
