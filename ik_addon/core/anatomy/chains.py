"""Which bones move with a bone by default, and which one carries a body through space."""

from dataclasses import replace

from ..arrays import norm
from ..model.skeleton import Skeleton
from .body import Body, Kind, Limb, Role
from .segments import Hints, split
from .tree import Tree

ORIGIN = 1e-3  # of its length: a root this near to the origin stands on it


def up_to_branch(skeleton: Skeleton, bone: int) -> list[int]:
    """The chain of a skeleton that is no body: from a bone up to the nearest fork."""
    line = skeleton.lineage(bone)
    top = next((at for at, above in enumerate(line[1:]) if len(skeleton.children(above)) > 1), len(line) - 1)
    return line[: top + 1]


def _top(body: Body, bone: int, carried: bool) -> int | None:
    role, limb = body.roles[bone], body.limb_of.get(bone)
    if role in (Role.HEAD, Role.NECK) or (role == Role.LEAF and body.tree.parents[bone] == body.head):
        return [*body.spine * carried, *body.neck, bone if body.head is None else body.head][0]
    if role == Role.SPINE:
        return body.spine[0]
    if role == Role.TAIL:
        return next((tail[0] for tail in body.tails if bone in tail), None)
    if limb is None or role == Role.NONE:
        return None
    if role == Role.GIRDLE:
        return limb.line[0]
    if bone not in (limb.upper, limb.lower, limb.end):
        line = body.tree.lineage(bone)
        below = line[1 : line.index(limb.last) + 1] if limb.last in line else []
        forks = [
            hand for hand in below if sum(body.roles[child] == Role.DIGIT for child in body.tree.children[hand]) > 1
        ]
        if forks or (role != Role.TWIST and bone not in limb.line):
            return None  # One finger of several moves alone, and so does a helper.
    girdle = [part for part in limb.girdle if body.roles[part] == Role.GIRDLE]
    return girdle[0] if girdle and (limb.kind != Kind.LEG or limb.front) else limb.upper


def own_chain(body: Body, bone: int, carried: bool = True) -> list[int]:
    """A bone and those above it that make up its limb. A head that is `carried` somewhere brings in the spine."""
    top, line = _top(body, bone, carried), body.skeleton.lineage(bone)
    return line[: line.index(top) + 1] if top in line else up_to_branch(body.skeleton, bone)


def _plain_root(skeleton: Skeleton, bone: int) -> int:
    """The topmost bone, except that a root which stands at the origin, apart from its only child, is left alone."""
    line, bones = skeleton.lineage(bone), skeleton.bones
    forked = any(len(skeleton.children(above)) > 1 for above in line)
    while forked and len(line) > 1 and len(skeleton.children(line[-1])) == 1:
        if bones[line[-2]].connected or norm(bones[line[-1]].rest[:3, 3]) > ORIGIN * bones[line[-1]].length:
            break
        line.pop()
    return line[-1]


def whole_chain(body: Body, bone: int, as_body: bool = True) -> list[int]:
    """A bone and those above it, up to the lowest one that can carry all of its body."""
    skeleton, line = body.skeleton, body.skeleton.lineage(bone)
    parts = [*(limb.last for limb in body.limbs), *body.spine[:1]] if as_body and body.pelvis is not None else []
    lines = [set(skeleton.lineage(part)) for part in parts]
    carriers = [above for above in line if all(above in each for each in lines) and not skeleton.bones[above].connected]
    return line[: line.index(carriers[0] if parts and carriers else _plain_root(skeleton, bone)) + 1]


def limb_in(body: Body, line: list[int]) -> Limb | None:
    """The limb that some bones in a row make, top first: the one that was found, if they hold it."""
    known = body.limb_of.get(line[-1])
    if known and known.upper in line and known.lower in line:
        return known if known.end in line else replace(known, end=None)
    skeleton = body.skeleton
    tree = Tree([bone.parent for bone in skeleton.bones], body.tree.pose)
    # The animator named the last bone as the foot, or one beyond it.
    return split(tree, skeleton, line, Hints(needs_end=len(line) > 2))
