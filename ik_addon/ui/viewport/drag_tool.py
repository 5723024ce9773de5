"""The drag operator, and its tool in the Pose Mode toolbar."""

from typing import Any, ClassVar

import bpy
from bpy.props import BoolProperty
from bpy.types import WorkSpaceTool

from ...api import IKError
from ...verbs.pose.dragging import Drag
from ...verbs.setup import styles
from ...verbs.setup.solver_options import options_of
from ..common.base import RigOperator
from ..common.state import active_bone, switches
from .gesture import pick
from .gesture_operator import GestureOperator, select_only

TOOL = "pinned_ik.drag_tool"


def draw_chain_settings(layout: Any, context: Any) -> None:
    settings, rig = switches(context.scene), context.active_object
    layout.prop(settings, "drag_chain")
    if settings.drag_chain == "BASE" and rig is not None and rig.pose:
        layout.prop_search(settings, "drag_base", rig.pose, "bones")


class PINNED_IK_OT_drag(GestureOperator):
    """Drag a bone, and the body follows while pins hold"""

    bl_idname, bl_label = "pinned_ik.drag", "Drag"

    pick: BoolProperty(
        description="Take the bone under the cursor instead of the active one", options={"HIDDEN", "SKIP_SAVE"}
    )

    def invoke(self, context: Any, event: Any) -> Any:
        rig, settings, view = context.active_object, switches(context.scene), self.view(context)
        found = pick(rig, view, self._pixel(event), context.preferences.system.ui_scale) if self.pick else None
        if self.pick and (found is None or self.hovered(context, event)):
            return {"PASS_THROUGH"}
        if found is None and active_bone(rig) is None:
            return self.failed(IKError("Select the bone to drag first."))
        name, along = found or (active_bone(rig).name, 1.0)
        try:
            if styles.is_new_humanoid(rig):
                rig.pinned_ik.natural = 1
            drag = Drag(rig, name, along, settings.drag_chain, settings.drag_base, options_of(rig))
        except IKError as error:
            return self.failed(error)
        if found:
            select_only(rig, name, event.shift)
        return self.begin(context, event, drag, held=self.pick)


class ToolOperator(RigOperator):
    bl_options: Any = set()
    tool: ClassVar[str]
    hint: ClassVar[str]

    def run(self, context: Any, rig: Any) -> str:
        if context.area is None or context.area.type != "VIEW_3D":
            raise IKError(f"The {self.bl_label} is in the 3D Viewport.")
        if context.mode != "POSE":
            rig.select_set(True)
            context.view_layer.objects.active = rig
            bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.wm.tool_set_by_id(name=self.tool)
        return self.hint


class PINNED_IK_OT_use_drag_tool(ToolOperator):
    """Pick up the Drag tool: press on any bone and pull, and pins hold"""

    bl_idname, bl_label, tool, hint = "pinned_ik.use_drag_tool", "Drag Tool", TOOL, "Press on a bone and drag it"


class DragTool(WorkSpaceTool):
    bl_space_type, bl_context_mode = "VIEW_3D", "POSE"
    bl_idname, bl_label, bl_icon = TOOL, "Drag", "ops.pose.relax"
    bl_description = "Drag a bone, and the body follows while pins hold"
    bl_keymap = (
        ("pinned_ik.drag", {"type": "LEFTMOUSE", "value": "PRESS", "shift": -1}, {"properties": [("pick", True)]}),
    )

    @staticmethod
    def draw_settings(context: Any, layout: Any, _tool: Any) -> None:
        draw_chain_settings(layout, context)


CLASSES = (PINNED_IK_OT_drag, PINNED_IK_OT_use_drag_tool)


def register() -> None:
    if not bpy.app.background:
        bpy.utils.register_tool(DragTool, separator=True)


def unregister() -> None:
    if not bpy.app.background:
        bpy.utils.unregister_tool(DragTool)
