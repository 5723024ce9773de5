"""Reading the joint settings of bones, with anatomy's for those that are unset."""

from dataclasses import replace
from math import inf, pi
from typing import Any

from ...core.anatomy import ranges
from ...core.anatomy.body import Role
from ...core.errors import IKError
from ...core.model.joints import OPENINGS, Joint
from ...core.rotations import EULER_ORDERS
from .. import constraints
from ..body.anatomy_cache import Anatomy
from ..bones import rotation_property

Locks = tuple[tuple[bool, ...], tuple[bool, ...]]  # of rotation and of location
ROOT_TRAVEL = 0.1  # A body would rather move a limb than all of itself.


def keyed_channels(bone: Any, joint: Joint) -> list[tuple[str, int]]:
    """(property, index) of each channel that a joint moves."""
    name, width = rotation_property(bone.rotation_mode)
    turning = [(name, i) for i in range(width) if any(joint.turns) and (not joint.euler or joint.turns[i])]
    return turning + [("location", i) for i in range(3) if joint.slides[i]]


def locked_channels(joint: Joint) -> tuple[bool, ...]:
    return tuple(not turns for turns in joint.turns) if joint.euler else ()


def has_euler_locks(bone: Any) -> bool:
    """Such a bone's joint angles are its Euler channels."""
    return bone.rotation_mode in EULER_ORDERS and any(bone.lock_rotation)


def limits(bone: Any, axis: str) -> tuple[float, float]:
    low, high = getattr(bone, f"ik_min_{axis}"), getattr(bone, f"ik_max_{axis}")
    return (low, high) if getattr(bone, f"use_ik_limit_{axis}") and high - low < 2 * pi - 1e-4 else (-inf, inf)


def read_joint(bone: Any, index: int, free: bool = False, locks: Locks | None = None) -> Joint:
    """With `free` the bone travels along every axis whose location is not locked. `locks` replace the bone's own."""
    settings, (no_turn, no_slide) = bone.pinned_ik, locks or (bone.lock_rotation, bone.lock_location)
    if any(settings.slide) and bone.bone.use_connect and bone.parent:
        raise IKError(f"'{bone.name}' is set to slide, but it is connected to its parent. Untick Connected or Slide.")
    bounded = [settings.use_slide_limit and slides for slides in settings.slide]
    if any(
        limited and low > high
        for limited, low, high in zip(bounded, settings.slide_min, settings.slide_max, strict=True)
    ):
        raise IKError(f"The sliding limits of '{bone.name}' have a minimum above their maximum.")
    lower, upper = zip(*(limits(bone, axis) for axis in "xyz"), strict=True)
    return Joint(
        index,
        turns=tuple(not (getattr(bone, f"lock_ik_{axis}") or no_turn[i]) for i, axis in enumerate("xyz")),
        lower=lower,
        upper=upper,
        stiffness=tuple(getattr(bone, f"ik_stiffness_{axis}") for axis in "xyz"),
        preferred=tuple(settings.preferred),
        slides=tuple((free or settings.slide[i]) and not no_slide[i] for i in range(3)),
        slide_lower=tuple(settings.slide_min[i] if bounded[i] else -inf for i in range(3)),
        slide_upper=tuple(settings.slide_max[i] if bounded[i] else inf for i in range(3)),
        travel=ROOT_TRAVEL if free else 1.0,
        euler=has_euler_locks(bone) and not locks,
        held=list(no_turn).index(True) if sum(no_turn) == 1 else -1,
    )


def lineage(bone: Any) -> list[Any]:
    """A bone, then its ancestors."""
    return [bone, *bone.parent_recursive]


def has_own_range(bone: Any, locks: Locks | None = None) -> bool:
    """Whether the animator has said how far, or which way, a bone may turn."""
    flags = (getattr(bone, f"{name}_{axis}") for name in ("lock_ik", "use_ik_limit") for axis in "xyz")
    return (
        any(flags)
        or any(locks[0] if locks else bone.lock_rotation)
        or any(bone.pinned_ik.preferred)
        or bone.pinned_ik.own_range
    )


def _with_anatomy(anatomy: Anatomy, bone: Any, joint: Joint, chain: list[str]) -> Joint:
    usual = anatomy.usual_joint(bone.name)
    if usual is None:
        return joint
    joint = ranges.filled_in(joint, usual, has_own_range(bone))
    if joint.role == Role.TWIST and joint.frame and bone.name != chain[-1]:  # No strain makes a knee of it.
        joint = replace(joint, plain=replace(joint.opened(OPENINGS[0]), plain=None))
    return joint


def joints_of(
    anatomy: Anatomy, names: list[str], indices: list[int], free_root: bool, control: constraints.Control
) -> list[Joint]:
    """The joints of a chain that can move. It refuses any whose keys would have no effect."""
    bones = [anatomy.rig.pose.bones[name] for name in names]
    usable = [(bone, index) for bone, index in zip(bones, indices, strict=True) if not control.is_mechanism(bone)]
    if control.is_mechanism(bones[0]):
        control.refuse_mechanism(bones[0], alone=not usable)
    loose = [bone for bone, _ in usable if not (bone.bone.use_connect and bone.parent)]
    joints = []
    for bone, index in usable:
        joint = read_joint(bone, index, free=free_root and bool(loose) and bone == loose[-1])
        if any(joint.turns) or any(joint.slides):
            control.refuse_overridden(bone, joint, rotation_property(bone.rotation_mode)[0])
            joints.append(_with_anatomy(anatomy, bone, joint, names))
    return joints
