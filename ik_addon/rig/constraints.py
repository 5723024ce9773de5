"""Constraints and drivers that stand between a bone's keys and its pose."""

from functools import cached_property
from typing import Any

from bpy.types import Object

from ..core.errors import IKError
from ..core.model.joints import Joint
from . import curves

MECHANISM = ("MCH-", "ORG-", "DEF-", "VIS_")  # Rigify's names for bones that are not for animators
AIMING = ("IK", "SPLINE_IK", "TRACK_TO", "LOCKED_TRACK", "DAMPED_TRACK", "STRETCH_TO")


def _is_on(constraint: Any) -> bool:
    targeted = constraint.type == "IK" or getattr(constraint, "target", True) is not None
    return bool(not constraint.mute and constraint.is_valid and targeted)


def _replaces_rotation(constraint: Any, joint: Joint) -> bool:
    if constraint.type == "COPY_ROTATION":
        used = (constraint.use_x, constraint.use_y, constraint.use_z)
        return bool(constraint.mix_mode == "REPLACE" and any(a and b for a, b in zip(used, joint.turns, strict=True)))
    if constraint.type == "TRANSFORM":
        return bool(constraint.map_to == "ROTATION" and constraint.mix_mode_rot == "REPLACE")
    return constraint.type in AIMING or _replaces_all(constraint)


def _replaces_location(constraint: Any, joint: Joint) -> bool:
    if constraint.type == "COPY_LOCATION":
        return not constraint.use_offset
    if constraint.type == "TRANSFORM":
        return bool(constraint.map_to == "LOCATION" and constraint.mix_mode == "REPLACE")
    return constraint.type in ("CLAMP_TO", "SPLINE_IK") or _replaces_all(constraint)


def _replaces_all(constraint: Any) -> bool:
    return bool(constraint.type in ("COPY_TRANSFORMS", "ACTION") and constraint.mix_mode == "REPLACE")


def reach(bone: Any, constraint: Any) -> list[Any]:
    """The bones that a constraint on a bone moves."""
    if constraint.type not in ("IK", "SPLINE_IK"):
        return [bone]
    line = [bone, *bone.parent_recursive][0 if constraint.type == "SPLINE_IK" or constraint.use_tail else 1 :]
    return line[: constraint.chain_count or None]


def driven_channels(item: Object) -> set[tuple[str, int]]:
    drivers = item.animation_data.drivers if item.animation_data else ()
    return {(curve.data_path, curve.array_index) for curve in drivers if not curve.mute}


class Control:
    """What acts on the bones of one armature besides their keys."""

    def __init__(self, rig: Object) -> None:
        self.acting: dict[str, list[tuple[Any, Any]]] = {}  # by bone: (the constraint's owner, the constraint)
        for bone in rig.pose.bones:
            for constraint in filter(_is_on, bone.constraints):
                for member in reach(bone, constraint):
                    self.acting.setdefault(member.name, []).append((bone, constraint))
        self.driven = driven_channels(rig)
        self.rig = rig

    @cached_property
    def keyed(self) -> set[tuple[str, int]]:
        animation = self.rig.animation_data
        return {key for user in (animation, *curves.live_strips(animation)) for key in curves.playing(user)}

    def is_mechanism(self, bone: Any) -> bool:
        """An exported game rig keeps such names but has no constraints, and its bones are the controls."""
        return bool(self.acting) and bool(bone.name.startswith(MECHANISM))

    def overriding(self, bone: Any, joint: Joint) -> str | None:
        for owner, constraint in self.acting.get(bone.name, ()):
            rotation = any(joint.turns) and _replaces_rotation(constraint, joint)
            if constraint.influence > 0.999 and (
                rotation or (any(joint.slides) and _replaces_location(constraint, joint))
            ):
                return f"the constraint '{constraint.name}'" + ("" if owner == bone else f" on '{owner.name}'")
        return None

    def is_copy(self, bone: Any) -> bool:
        """Whether a bone only ever repeats another."""
        paths = {path for path, _ in self.driven | self.keyed}
        copies = [
            constraint
            for constraint in bone.constraints
            if _is_on(constraint) and _replaces_all(constraint) and constraint.influence > 0.999
        ]
        return any(copy.path_from_id("influence") not in paths for copy in copies)

    def steers(self, name: str) -> bool:
        """Whether a constraint takes a bone over, to whatever degree."""
        free = Joint(0, slides=(True,) * 3)
        return any(
            _replaces_rotation(constraint, free) or _replaces_location(constraint, free)
            for _, constraint in self.acting.get(name, ())
        )

    def refuse_mechanism(self, bone: Any, alone: bool) -> None:
        """For a goal on a mechanism bone, which can only work if the controls above it move it."""
        cause = self.overriding(bone, Joint(0))
        if alone or cause:
            follows = f" that follows {cause}" if cause else ""
            raise IKError(f"'{bone.name}' is a mechanism bone{follows}. Put the goal on an FK control instead.")

    def refuse_overridden(self, bone: Any, joint: Joint, rotation: str) -> None:
        turning = [i for i in range(4) if any(joint.turns) and not (joint.euler and i < 3 and bone.lock_rotation[i])]
        used = [(rotation, i) for i in turning] + [("location", i) for i in range(3) if joint.slides[i]]
        cause = self.overriding(bone, joint)
        if self.driven and any((bone.path_from_id(name), index) in self.driven for name, index in used):
            cause = "a driver"
        if cause:
            raise IKError(
                f"keys on '{bone.name}' would be overridden by {cause}. "
                "Disable that, lock the bone's IK axes, or choose a chain without the bone."
            )
