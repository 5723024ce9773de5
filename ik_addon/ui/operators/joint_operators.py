"""Operators that set up joints."""

from contextlib import ExitStack
from typing import Any

from bpy.props import EnumProperty, FloatProperty

from ... import api
from ...rig.stored import choices
from ...verbs.setup import joint_tools
from ..common.base import RigOperator, selected_bones
from ..common.state import active_bone

AXES = [("AUTO", "Usual", "X for a hinge, and along the bone for a slider"), *((axis, axis, "") for axis in "XYZ")]


def _names(rig: Any) -> list[str]:
    return [bone.name for bone in selected_bones(rig)]


class PINNED_IK_OT_joint_preset(RigOperator):
    """Make the selected bones a type of joint"""

    bl_idname, bl_label, needs = "pinned_ik.joint_preset", "Joint Type", "SELECTION"

    preset: EnumProperty(name="Type", items=choices.PRESETS)
    axis: EnumProperty(name="Axis", items=AXES, options={"SKIP_SAVE"})

    def run(self, context: Any, rig: Any) -> None:
        with ExitStack() as undo:
            for bone in selected_bones(rig):
                undo.callback(joint_tools.apply, bone, *joint_tools.settings_of(bone))
                api.set_joint(rig, bone.name, preset=self.preset, axis=None if self.axis == "AUTO" else self.axis)
            undo.pop_all()


class PINNED_IK_OT_copy_joint(RigOperator):
    """Copy the active bone's locks, limits, stiffness and mass to the selected bones"""

    bl_idname, bl_label, needs = "pinned_ik.copy_joint", "Copy to Selected", "BONE"

    def run(self, context: Any, rig: Any) -> str:
        others = [bone for bone in selected_bones(rig) if bone != active_bone(rig)]
        joint_tools.copy_joint(active_bone(rig), others)
        return f"Copied to {len(others)} bones"


class PINNED_IK_OT_mirror_joints(RigOperator):
    """Copy the selected bones' joint settings to the other side of the body"""

    bl_idname, bl_label, needs = "pinned_ik.mirror_joints", "Mirror", "SELECTION"

    def run(self, context: Any, rig: Any) -> str:
        return f"Mirrored {api.mirror_joints(rig, _names(rig))} bones"


class PINNED_IK_OT_learn_limits(RigOperator):
    """Limit the selected bones to the range that the current action uses"""

    bl_idname, bl_label, needs = "pinned_ik.learn_limits", "Limits from Action", "SELECTION"

    margin: FloatProperty(
        name="Margin", description="Room beyond that range", default=0.0873, min=0, max=3.14, subtype="ANGLE"
    )

    def run(self, context: Any, rig: Any) -> None:
        api.learn_limits(rig, _names(rig), margin=self.margin)


class PINNED_IK_OT_prefer_pose(RigOperator):
    """Make the selected bones' present rotations their preferred bends"""

    bl_idname, bl_label, needs = "pinned_ik.prefer_pose", "Prefer This Pose", "SELECTION"

    def run(self, context: Any, rig: Any) -> None:
        for bone in selected_bones(rig):
            joint_tools.prefer_pose(bone)


CLASSES = (
    PINNED_IK_OT_joint_preset,
    PINNED_IK_OT_copy_joint,
    PINNED_IK_OT_mirror_joints,
    PINNED_IK_OT_learn_limits,
    PINNED_IK_OT_prefer_pose,
)
