"""The drag operator, and its tool in the Pose Mode toolbar."""

from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty
from bpy.types import WorkSpaceTool

from ..api import IKError
from ..rig import compat
from ..verbs import requests, styles
from ..verbs.dragging import Drag
from . import interruptions
from .base import RigOperator, auto_key_flags, redraw
from .gesture import Gesture, View, pick
from .state import active_bone, activity, switches

TOOL = "pinned_ik.drag_tool"


def draw_chain_settings(layout: Any, context: Any) -> None:
    settings, rig = switches(context.scene), context.active_object
    layout.prop(settings, "drag_chain")
    if settings.drag_chain == "BASE" and rig is not None and rig.pose:
        layout.prop_search(settings, "drag_base", rig.pose, "bones")


class PINNED_IK_OT_drag(RigOperator):
    """Drag a bone, and the body follows while pins hold"""

    bl_idname, bl_label = "pinned_ik.drag", "Drag"
    bl_options = {"UNDO", "BLOCKING"}

    pick: BoolProperty(
        description="Take the bone under the cursor instead of the active one", options={"HIDDEN", "SKIP_SAVE"}
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        ready = context.mode == "POSE" and context.area is not None and context.area.type == "VIEW_3D"
        if not ready:
            cls.poll_message_set("Dragging needs an armature in Pose Mode, in the 3D Viewport")
        return bool(ready) and not interruptions.is_working()

    def run(self, context: Any, rig: Any) -> None:
        raise IKError("Drag follows the mouse, so it has to be invoked in a window.")

    def _pixel(self, event: Any) -> Any:
        return np.array([event.mouse_x, event.mouse_y]) - self.corner

    def invoke(self, context: Any, event: Any) -> Any:
        rig, settings = context.active_object, switches(context.scene)
        region = (
            context.region
            if context.region.type == "WINDOW"
            else next(r for r in context.area.regions if r.type == "WINDOW")
        )
        self.corner = np.array([region.x, region.y])
        view = View(np.array(region.data.perspective_matrix), np.array([region.width, region.height]))
        found = pick(rig, view, self._pixel(event), context.preferences.system.ui_scale) if self.pick else None
        if self.pick and found is None:
            return {"PASS_THROUGH"}
        if found is None and active_bone(rig) is None:
            return self.failed(IKError("Select the bone to drag first."))
        name, along = found or (active_bone(rig).name, 1.0)
        try:
            if styles.is_new_humanoid(rig):
                rig.pinned_ik.natural = 1
            drag = Drag(rig, name, along, settings.drag_chain, settings.drag_base, requests.options(rig))
        except IKError as error:
            return self.failed(error)
        for bone in rig.pose.bones if found else ():
            compat.select(bone, bone.name == name or (event.shift and compat.is_selected(bone)))
        rig.data.bones.active = rig.data.bones[name]
        self.gesture = Gesture(drag, view, self._pixel(event), held=self.pick)
        interruptions.watch(drag.cancel)
        self._show(context)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _show(self, context: Any, running: bool = True) -> None:
        if not running:
            interruptions.release(self.gesture.drag.cancel)
        activity.busy, activity.chain = running, tuple(self.gesture.drag.chain) * running
        context.workspace.status_text_set(self.gesture.status if running else None)
        redraw(context)

    def modal(self, context: Any, event: Any) -> Any:
        status = "CANCELLED"
        if not interruptions.is_watched(self.gesture.drag.cancel):
            self._show(context, False)
            return {status}
        try:
            status = self.gesture.event(event.type, event.value, self._pixel(event), event.shift)
            if status == "FINISHED":
                self.gesture.drag.finish(auto_key_flags(context))
        except IKError as error:
            self.report({"ERROR"}, str(error))
        finally:
            if status == "CANCELLED":
                self.gesture.drag.cancel()
            self._show(context, status == "RUNNING_MODAL")
        return {status}

    def cancel(self, context: Any) -> None:
        if interruptions.is_watched(self.gesture.drag.cancel):
            interruptions.release(self.gesture.drag.cancel)
            self.gesture.drag.cancel()
        activity.busy, activity.chain = False, ()


class PINNED_IK_OT_use_drag_tool(RigOperator):
    """Pick up the Drag tool: press on any bone and pull, and pins hold"""

    bl_idname, bl_label = "pinned_ik.use_drag_tool", "Drag Tool"
    bl_options = set()

    def run(self, context: Any, rig: Any) -> str:
        if context.area is None or context.area.type != "VIEW_3D":
            raise IKError("The Drag tool is in the 3D Viewport.")
        if context.mode != "POSE":
            rig.select_set(True)
            context.view_layer.objects.active = rig
            bpy.ops.object.mode_set(mode="POSE")
        bpy.ops.wm.tool_set_by_id(name=TOOL)
        return "Press on a bone and drag it"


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
