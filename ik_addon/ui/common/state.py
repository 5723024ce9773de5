"""What the interface is working on, and what it is doing right now."""

from dataclasses import dataclass
from typing import Any


@dataclass
class Activity:
    busy: bool = False  # A drag or a live solve owns the pose.
    chain: tuple[str, ...] = ()  # the bones being dragged
    progress: str = ""
    live_problem: str = ""
    update_problem: str = ""  # why a result could not be brought up to date by itself
    nudge: Any = None  # the one that is being dragged
    footprint: Any = None  # likewise


activity = Activity()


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


def active_edit(rig: Any) -> Any:
    stored = rig.animation_data.action.pinned_ik if rig.animation_data and rig.animation_data.action else None
    return stored.edits[min(stored.active_edit, len(stored.edits) - 1)] if stored and stored.edits else None
