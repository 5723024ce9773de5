"""Stored references to bones, which follow a rename and notice a deletion."""

from typing import Any
from uuid import uuid4

from bpy.types import Object


def bind(link: Any, rig: Object | None, name: str) -> None:
    """Point a `BoneLink` at a bone of `rig`, and mark that bone."""
    link.bone, link.mark = name, ""
    bone: Any = rig.pose.bones.get(name) if rig is not None and rig.pose else None
    if bone is not None:
        if not bone.pinned_ik.mark:
            bone.pinned_ik.mark = uuid4().hex
        link.mark, link.head = bone.pinned_ik.mark, bone.bone.head_local


def resolve(link: Any, rig: Object | None) -> str:
    """The bone's present name; its last known one if it is gone."""
    if rig is None or not rig.pose or not link.mark:
        return str(link.bone)
    bones: Any = rig.pose.bones
    named = bones.get(link.bone)
    if named is None or named.pinned_ik.mark != link.mark:
        # A copy of a bone carries its mark too, so the rest position has to agree as well.
        for bone in bones:
            if (
                bone.pinned_ik.mark == link.mark
                and (bone.bone.head_local - link.head).length <= 1e-4 * bone.bone.length
            ):
                return str(bone.name)
    return str(link.bone)


def refresh(link: Any, rig: Object | None) -> None:
    """Note the bone's present name and rest position."""
    name = resolve(link, rig)
    bone: Any = rig.pose.bones.get(name) if rig is not None and rig.pose else None
    if bone is not None and (name, bone.pinned_ik.mark, bone.bone.head_local) != (link.bone, link.mark, link.head):
        bind(link, rig, name)
