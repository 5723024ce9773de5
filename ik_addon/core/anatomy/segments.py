"""Splitting a line of bones into a girdle, two long segments and what follows them.

Every choice of hip, knee and ankle is scored. The unit is the logarithm of the shorter segment's length, so a
cost of 0.7 is as bad as a segment of half the length.
"""

from dataclasses import dataclass, field
from itertools import combinations, pairwise
from math import log, sqrt

import numpy as np

from .. import rotations as rot
from ..arrays import Array, across, norm, place, unit
from ..model.skeleton import Skeleton
from .body import Kind, Limb, Role
from .tree import Tree

IN_LINE = np.radians(8)  # A joint that bends more than this at rest is no twist bone.
MERGED = 0.2  # the cost of taking bones in line for one segment
NO_END = 0.35  # the cost of a limb that stops with its lower bone
GIRDLE_LIKE = 0.9  # the cost of an upper bone that leads out from the middle, where the lower does not go on outward
DIGITS = 0.4  # the gain where the end is the bone that the digits spread from
RIGHT_WAY = 0.5  # the gain where the knee points the way that such a knee should
CENTRAL = 0.1  # of the limb's length: a joint this near to the middle of the body is no hip or shoulder
LONGEST_GIRDLE = 0.7  # of the limb's length
LONGEST_END = 0.45  # of the limb's length, with the digits
MOST_JOINTS = 16  # that are looked at, from the top of a line
MAIN = (Role.UPPER, Role.LOWER, Role.END)


@dataclass(frozen=True, eq=False)
class Hints:
    """What is known of a line before it is split."""

    middle: Array | None = None  # a point on the body's mirror plane
    outward: Array = field(default_factory=lambda: rot.EYE[0])
    knee: Array | None = None  # the way that its knee should point
    down: Array | None = None  # the way that a leg under the body runs, as far as its foot
    wing: bool = False  # Its fingers outgrow its arm, so the first long bones count, not the longest.
    roles: dict[int, str] = field(default_factory=dict)  # the animator's
    needs_end: bool = False
    depth: float = 0.0  # A joint that is nearer than this to the mirror plane is deep inside the trunk's skin.
    tip: Array | None = None  # where the skin of the last bone ends
    marked: bool = False  # The last bone has no skin, and only marks a tip.


def points_at_children(tree: Tree, skeleton: Skeleton, bone: int) -> bool:
    """Whether a bone's tail is at a child. Importers often aim bones at random."""
    tail = place(tree.pose[bone], rot.EYE[1] * skeleton.bones[bone].length)
    return any(norm(tail - tree.heads[child]) < 0.2 * tree.link[child] for child in tree.children[bone])


def _far_end(tree: Tree, skeleton: Skeleton, upper: int, lower: int) -> Array:
    """Where a limb ends that has no bone to mark it: at the last tail, if that looks like a shin's."""
    step = tree.heads[lower] - tree.heads[upper]
    tail = tree.pose[lower, :3, 1] * skeleton.bones[lower].length
    likely = points_at_children(tree, skeleton, tree.parents[lower]) and 0.4 < norm(tail) / norm(step) < 2.5
    return tree.heads[lower] + (tail if likely else step)


def _stops(tree: Tree, line: list[int]) -> list[list[int]]:
    """The bones of a line, grouped by joint."""
    stops = [[line[0]]]
    for above, bone in pairwise(line):
        if tree.together(above, bone):
            stops[-1].append(bone)
        else:
            stops.append([bone])
    return stops[:MOST_JOINTS]


def _merging_costs(points: Array) -> dict[tuple[int, int], float]:
    """Of taking the joints from one to another for one rigid segment."""
    steps = np.diff(points, axis=0)
    kinks, lengths = rot.angle_between(steps[:-1], steps[1:]).tolist(), norm(steps).tolist()

    def cost(a: int, b: int) -> float:
        kink, sliver = max(kinks[a : b - 1]), min(lengths[a:b]) < 0.5 * sum(lengths[a:b]) / (b - a)
        return MERGED * (1 + 0.25 * (b - a - 2) + sliver) + 0.6 * (kink / IN_LINE) ** 2 + 100 * (kink > IN_LINE)

    return {(a, b): cost(a, b) if b > a + 1 else 0.0 for a, b in combinations(range(len(points)), 2)}


def digits_spread_from(tree: Tree, bone: int) -> bool:
    below = tree.children[bone]
    return sum(bool(tree.children[child]) for child in below) > 1


def _chosen(stop: list[int], role: Role, roles: dict[int, str]) -> int | None:
    """Of bones that share a head, the last one does the work; but the first carries all of a hand."""
    free = [bone for bone in stop if roles.get(bone) == role] or [bone for bone in stop if bone not in roles]
    return free[0 if role == Role.END else -1] if free else None


def split(tree: Tree, skeleton: Skeleton, line: list[int], hints: Hints) -> Limb | None:
    """None if the line has no two segments, or none that fit the animator's roles."""
    stops = _stops(tree, line)
    points, count = tree.heads[[stop[0] for stop in stops]], len(stops)
    along = np.concatenate([[0], np.cumsum(norm(np.diff(points, axis=0)))])
    sideways = np.zeros(count) if hints.middle is None else (points - hints.middle) @ hints.outward
    forks = [at for at, stop in enumerate(stops) if any(digits_spread_from(tree, bone) for bone in stop)]
    busy = [len(stop) > 1 or len(tree.children[stop[0]]) > 1 for stop in stops]  # as a wrist is, and no twist bone
    merging = {(a, b): cost + MERGED * sum(busy[a + 1 : b]) for (a, b), cost in _merging_costs(points).items()}
    is_aimed = len(line) > 1 and points_at_children(tree, skeleton, line[-2])
    drawn = skeleton.bones[line[-1]].length * is_aimed
    demanded = {bone for bone in line if hints.roles.get(bone) in MAIN}
    best: tuple[float, list[int | None], Array] | None = None
    for a, b, c in combinations(range(count + 1), 3):
        if c == count and ((a < count - 2 and not demanded) or (hints.needs_end and count > 2)):
            continue
        bones = [_chosen(stops[at], role, hints.roles) for at, role in zip((a, b, c), MAIN, strict=True) if at < count]
        if (
            None in bones
            or not demanded <= set(bones)
            or (merging[a, b] + merging.get((b, c), 0) > 100 and not demanded)
        ):
            continue
        first = float(norm(points[b] - points[a]))
        far = points[c] if c < count else hints.tip
        # With no skin to show it, a last bone is taken to be between its own length and that of the one before.
        second = sqrt(first * (drawn or first)) if far is None else float(norm(far - points[b]))
        length = first + second
        score = log(max(min(first, second), 1e-300)) - merging[a, b] - merging.get((b, c), NO_END)
        score -= hints.marked * (NO_END * (c == count - 1) + (c == count))
        if hints.middle is not None:
            score -= float(np.clip(1 - sideways[a] / (CENTRAL * length), 0, 1))
            score -= float(np.clip(1 - sideways[a] / hints.depth, 0, 1)) if hints.depth else 0
            leads_out = (
                sideways[a] < sideways[b] / 4 and far is not None and (far - points[b]) @ hints.outward < 0.6 * second
            )
            score -= GIRDLE_LIKE * leads_out
            # A girdle leads out from the middle; a bone that starts out there is already part of the limb.
            score -= (along[a] - along[(sideways[: a + 1] >= min(0.75 * sideways[a], sideways[a])).argmax()]) / length
        if hints.wing:
            score -= 6 * max(along[a] - 0.2 * along[-1], 0) / along[-1] + merging[a, b] + merging.get((b, c), 0)
        else:
            score -= 0.8 * max(along[a] / length - LONGEST_GIRDLE, 0)
            score -= max((along[-1] - along[min(c, count - 1)]) / length - LONGEST_END, 0)
            score += DIGITS * ((c in forks[-1:]) - 0.4 * (b in forks[-1:]))
        if hints.knee is not None and c < count:
            bulge = across(points[b] - points[a], unit(points[c] - points[a])) @ hints.knee
            score += RIGHT_WAY * float(np.clip(bulge / (0.08 * length), -1, 1))
        if hints.down is not None and far is not None:
            score -= float(np.clip(1 - 2 * unit(far - points[b]) @ hints.down, 0, 1))
        if best is None or score > best[0]:
            best = score, [*bones, None][:3], points[[a, b, min(c, count - 1)]]
    if best is None:
        return None
    _, (upper, lower, end), joints = best
    assert upper is not None and lower is not None
    if end is None:
        joints[2] = hints.tip if hints.tip is not None and lower == line[-1] else _far_end(tree, skeleton, upper, lower)
    elif end not in demanded and not hints.needs_end and _is_one_of_the_digits(tree, end):
        end = None
    return Limb(line, upper, lower, end, joints, hints.outward, Kind.NONE)


def _is_one_of_the_digits(tree: Tree, bone: int) -> bool:
    """On some rigs the fingers hang straight from the forearm."""
    siblings = [
        sibling for sibling in tree.children[tree.parents[bone]] if tree.span[sibling] > tree.span[bone] / 3 > 0
    ]
    return sum(norm(tree.heads[sibling] - tree.heads[bone]) < 0.4 * tree.link[bone] for sibling in siblings) > 2


def is_strand(tree: Tree, line: list[int]) -> bool:
    """Many links of one length: a rope, hair or a tentacle."""
    links = tree.link[line[1:]]
    return len(links) > 4 and bool(links.std() < 0.12 * links.mean())
