"""Operators that add, remove and visit goals."""

from contextlib import ExitStack
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty

from ... import api
from ...rig import scene
from ...rig.body import skin
from ...rig.stored import choices, pins, properties, targets
from ...verbs.edit import changing
from ...verbs.setup import editing
from ..common.base import RigOperator, selected_bones
from ..common.state import active_bone, active_goal
from .physics_operators import gripped

UNTARGETED = ("ATTACH", "BALANCE", "COMFORT", "CONTACT", "AVOID", "GRIP")


class PINNED_IK_OT_add_goal(RigOperator):
    """Give the active bone something to reach for"""

    bl_idname, bl_label, needs = "pinned_ik.add_goal", "Add Goal", "BONE"
    sets_up = True

    kind: EnumProperty(name="Kind", items=choices.KINDS)
    point: EnumProperty(name="Point", items=choices.POINTS, default="TAIL")
    chain: EnumProperty(name="Chain", items=[item for item in choices.CHAINS if item[0] != "BASE"], default="BRANCH")
    create_target: BoolProperty(
        name="Create Target",
        description="Add an empty to move and animate. Without one the goal is a pin",
        default=True,
    )

    def run(self, context: Any, rig: Any) -> str:
        bone, frame = active_bone(rig), context.scene.frame_current
        extra: dict[str, Any] = {"chain": "BODY" if self.kind == "BALANCE" else self.chain}
        if self.kind == "CONTACT":
            extra["frames"] = (frame, frame + round(scene.fps() / 2))
        if self.kind == "ATTACH":
            rigs = [rig, *(item for item in context.selected_objects if item.type == "ARMATURE" and item != rig)]
            other = next((other for item in rigs for other in selected_bones(item) if other != bone), None)
            if other is None:
                raise api.IKError("Select the bone to attach to first, then Shift-select the bone that holds on to it.")
            extra |= {"target": other.id_data, "target_bone": other.name, "target_point": "CENTER"}
        if self.kind == "GRIP":
            extra |= gripped(context, rig)
        if self.kind == "AVOID":
            meshes = [item for item in context.selected_objects if item.type == "MESH" and item not in skin.meshes(rig)]
            if not meshes:
                raise api.IKError("Select the mesh to avoid as well: Ctrl-click it in the Outliner.")
            extra["target"] = meshes[0]
        with ExitStack() as undo:
            if self.create_target and self.kind not in UNTARGETED:
                properties.checked(rig)
                place = targets.resting_place(rig, bone.name, self.kind, self.point)
                extra["target"] = targets.new_empty(rig, f"{bone.name} target", place, self.kind)
                undo.callback(bpy.data.objects.remove, extra["target"])
            name = api.add_goal(rig, bone.name, self.kind, point=self.point, **extra)
            undo.pop_all()
        return f"Added '{name}'"


class PINNED_IK_OT_remove_goal(RigOperator):
    """Remove the highlighted goal. The empty that was made for it goes too"""

    bl_idname, bl_label, needs = "pinned_ik.remove_goal", "Remove Goal", "GOALS"

    keep_keys: BoolProperty(
        name="Keep Baked Keys",
        description="Keep what it has baked. Otherwise the result is solved again without it",
        default=True,
        options={"SKIP_SAVE"},
    )

    def run(self, context: Any, rig: Any) -> None:
        if (goal := active_goal(rig)) is not None:
            changing.release_goal(rig, "" if self.keep_keys else goal.mark)
            editing.remove_with_target(rig, rig.pinned_ik.active_goal)


class PINNED_IK_OT_pin(RigOperator):
    """Hold the selected bones where they are, or let go of them if they are pinned already"""

    bl_idname, bl_label, needs = "pinned_ik.pin", "Pin", "SELECTION"
    sets_up = True

    kind: EnumProperty(
        name="Hold",
        items=[
            ("POSE", "Both", "Hold the position and the orientation"),
            ("POSITION", "Position", "Hold the tip in place, free to turn"),
            ("ORIENTATION", "Orientation", "Hold the orientation, free to move"),
        ],
    )

    def run(self, context: Any, rig: Any) -> str:
        names, goals = [bone.name for bone in selected_bones(rig)], properties.checked(rig).goals
        existing = {
            index: (goal.bone, goal.kind) for index, goal in enumerate(goals) if is_pin(goal) and goal.bone in names
        }
        unpin = all((name, self.kind) in existing.values() for name in names)
        editing.remove_goals(rig, list(existing))
        for name in [] if unpin else names:
            api.add_goal(rig, name, self.kind, name=f"{name} pin")
        return f"{'Unpinned' if unpin else 'Pinned'} {', '.join(names[:4])}{', ...' * (len(names) > 4)}"


def is_pin(goal: Any) -> bool:
    return goal.kind in pins.KINDS and not (goal.has_target or goal.use_range or goal.point == "MASS")


class PINNED_IK_OT_repin(RigOperator):
    """Move the highlighted pin to where its bone is now"""

    bl_idname, bl_label, needs = "pinned_ik.repin", "Pin Here", "GOALS"

    def run(self, context: Any, rig: Any) -> None:
        if (goal := active_goal(rig)) is not None:
            pins.capture(goal)


class PINNED_IK_OT_select_target(RigOperator):
    """Select the highlighted goal's target in Object Mode, ready to move"""

    bl_idname, bl_label, needs = "pinned_ik.select_target", "Select Target", "GOALS"

    def run(self, context: Any, rig: Any) -> None:
        target = active_goal(rig) and active_goal(rig).target
        if not target or not target.visible_get():
            raise api.IKError("This goal has no visible target to select.")
        scene.to_object_mode()
        for item in context.view_layer.objects:
            item.select_set(item == target)
        context.view_layer.objects.active = target


CLASSES = (
    PINNED_IK_OT_add_goal,
    PINNED_IK_OT_remove_goal,
    PINNED_IK_OT_pin,
    PINNED_IK_OT_repin,
    PINNED_IK_OT_select_target,
)
