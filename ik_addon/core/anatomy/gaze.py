"""Where a bone looks, and which of its directions should stay level as it does."""

from .. import rotations as rot
from ..arrays import Array, cross, norm, unit
from .body import Body

UPRIGHT = 0.85  # the cosine of the most that a head on a bare neck leans at rest
MOST_BONES = 4  # of a neck and a head that have no body


def _is_head(body: Body, bone: int) -> bool:
    """A rig of a neck and a head alone is no body, but it is plain what its last bone is when that stands upright."""
    if body.limbs:
        return bone == body.head
    few = len(body.roles) <= MOST_BONES and not body.skeleton.children(bone)
    return few and bool(body.tree.pose[bone, :3, 1] @ body.up > UPRIGHT)


def sight(body: Body, bone: int, axis: str) -> tuple[Array, Array | None]:
    """In a bone's own axes: its line of sight, and for a head that looks ahead, the line through its ears."""
    way = body.local(bone, body.forward)
    if axis != "FACE":
        way = rot.EYE["XYZ".index(axis[-1])] * (-1 if axis[0] == "-" else 1)
    ears = cross(body.local(bone, body.up), way)
    return way, unit(ears) if _is_head(body, bone) and norm(ears) > 0.5 else None
