"""The interface's own switches, kept on the scene, and what it is doing right now."""

from dataclasses import dataclass
from typing import Any

from bpy.props import BoolProperty, EnumProperty, PointerProperty, StringProperty
from bpy.types import PropertyGroup, Scene

from ..rig.stored import choices


@dataclass
class Activity:
    busy: bool = False  # A drag or a live solve owns the pose.
    chain: tuple[str, ...] = ()  # the bones being dragged
    progress: str = ""
    live_problem: str = ""


activity = Activity()


def _live_switched(_self: Any, _context: Any) -> None:
    from . import live_handlers

    live_handlers.sync()


class PINNED_IK_Interface(PropertyGroup):
    show_overlay: BoolProperty(
        name="Overlay",
        description="Show goals in the viewport, and their frames in the Timeline",
        default=True,
        options=set(),
    )
    live_solve: BoolProperty(
        name="Live Solve",
        description="Hold pins and goals while you move bones and targets",
        update=_live_switched,
        options=set(),
    )
    drag_chain: EnumProperty(name="Chain", items=choices.CHAINS, default="BRANCH", options=set())
    drag_base: StringProperty(name="Base", description="The topmost bone that a drag moves", options=set())


CLASSES = (PINNED_IK_Interface,)


def switches(scene: Any) -> Any:
    return scene.pinned_ik


def active_rig(context: Any) -> Any:
    """The active armature, or the one that the active object is a target of."""
    active = context.active_object
    if active is None or active.type == "ARMATURE":
        return active
    rigs = (item for item in context.scene.objects if item.type == "ARMATURE")
    return next((rig for rig in rigs if any(goal.target == active for goal in rig.pinned_ik.goals)), None)


def active_bone(rig: Any) -> Any:
    bone = rig.data.bones.active if rig is not None else None
    return None if bone is None else rig.pose.bones.get(bone.name)


def active_goal(rig: Any) -> Any:
    stored = rig.pinned_ik
    return stored.goals[stored.active_goal] if 0 <= stored.active_goal < len(stored.goals) else None


def register() -> None:
    Scene.pinned_ik = PointerProperty(type=PINNED_IK_Interface)  # type: ignore[attr-defined]


def unregister() -> None:
    del Scene.pinned_ik  # type: ignore[attr-defined]
