"""The bones that make up a body, joined as the body is, which is not always how they are parented."""

from functools import cached_property

import numpy as np

from ..arrays import Array, dot, norm, unit

OUT = -2  # the parent of a bone that is not in the tree
SAME = 2e-3  # of the skeleton's size: heads nearer than this are one joint
CROWD = 12  # chains on one bone: more than any creature has legs there
SHORT = 0.15  # of the skeleton's size: a longer link is a thigh or a shin
SMOOTH = 0.8  # the cosine of the sharpest turn in a strand of hair; an ankle turns more
MOST_BRANCHES = 64  # A bone with more children carries hair or a face, and only its largest are compared.


class Tree:
    """`pose` (N, 4, 4) is the pose that is read: the rest pose, unless that is no pose of a body."""

    def __init__(self, parents: list[int], pose: Array) -> None:
        self.parents, self.pose, self.heads = parents, pose, pose[:, :3, 3]
        self.children: list[list[int]] = [[] for _ in parents]
        for bone, parent in enumerate(parents):
            if parent >= 0:
                self.children[parent].append(bone)
        self._next: dict[int, int] = {}  # where `line` goes on from each bone
        self.roots = [bone for bone, parent in enumerate(parents) if parent == -1]
        self.bones = [bone for root in self.roots for bone in self.branch(root)]
        self.size = float(np.ptp(self.heads[self.bones], axis=0).max()) if self.bones else 0.0
        self.link = norm(self.heads - self.heads[np.maximum(parents, 0).astype(int)]) * (np.array(parents) >= 0)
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

    def leads(self, bone: int) -> list[int]:
        """A bone's children, but for those that leave it part-way along and run across it, as feathers do."""
        below = self.children[bone]
        if not 1 < len(below) <= MOST_BRANCHES:
            return below
        steps = self.heads[below] - self.heads[bone]
        runs = unit(self.heads[[(self.children[child] or [child])[0] for child in below]] - self.heads[below])
        along = steps @ steps.T / np.maximum(dot(steps, steps), 1e-300)  # of each child, on the way to each other one
        on_the_way = (abs(along - 0.5) < 0.35) & (unit(steps) @ unit(steps).T > 0.99)
        on_the_way &= ~runs.any(1) | (dot(runs, unit(steps)) > 0.1)  # That one must go on the way it came.
        crossing = runs.any(1) & (on_the_way & (abs(runs @ unit(steps).T) < 0.85)).any(1)
        return [child for child, aside in zip(below, crossing, strict=True) if not aside]

    def line(self, bone: int) -> list[int]:
        """From a bone down to the farthest one, passing over lone bones that stick out, such as props."""
        found = [bone]
        while self.children[last := found[-1]]:
            if last not in self._next:
                below = self.leads(last)
                going_on = (c for c in below if self.children[c] and self.reach(c) > self.reach(below[0]) / 4)
                self._next[last] = next(going_on, below[0])
            found.append(self._next[last])
        return found

    def lineage(self, bone: int) -> list[int]:
        found = []
        while bone >= 0:
            found.append(bone)
            bone = self.parents[bone]
        return found

    @cached_property
    def strands(self) -> set[int]:
        """The first bones of smooth chains of short links that hang from one bone in a crowd, as hair or a skirt."""

        def is_smooth(top: int) -> bool:
            line = self.line(top)
            ways = unit(np.diff(self.heads[line], axis=0))
            plain = len(line) == len(self.branch(top)) > 1 and self.link[line[1:]].max() < SHORT * self.size
            return bool(plain and (dot(ways[1:], ways[:-1]) > SMOOTH).all())

        crowds = ([top for top in below if is_smooth(top)] for below in self.children if len(below) > CROWD)
        return {top for crowd in crowds if len(crowd) > CROWD for top in crowd}

    def unforked(self, bone: int) -> int:
        """How many bones lead to one from the last fork above it."""
        return next((at for at, above in enumerate(self.lineage(bone)[1:]) if len(self.children[above]) > 1), 0) + 1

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
