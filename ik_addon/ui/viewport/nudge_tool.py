"""The operator that nudges with the mouse, and its tool in the Pose Mode toolbar."""

from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty
from bpy.types import WorkSpaceTool

from ... import api
from ...api import IKError
from ...core.arrays import norm
from ...verbs.edit import nudge_kind
from ...verbs.edit.nudge_drag import NudgeDrag
from ...verbs.travel.footprint_drag import FootprintDrag
from ...verbs.travel.footprints import Footprint
from ..common import refreshing
from ..common.state import active_bone, activity, switches
from .drag_tool import ToolOperator
from .gesture import GRAB, View, pick
from .gesture_operator import GestureOperator, select_only
from .trail_shapes import TOOL, shown_footprints, shown_trail


class PINNED_IK_OT_drag_nudge(GestureOperator):
    """Drag a bone, a point of its trail or a footprint. The change fades over the frames on each side"""

    bl_idname, bl_label = "pinned_ik.drag_nudge", "Nudge"

    pick: BoolProperty(
        description="Take what is under the cursor instead of the active bone", options={"HIDDEN", "SKIP_SAVE"}
    )

    def _frame_under(self, context: Any, view: View, pixel: Any) -> int | None:
        """That of a point of the trail. Where several lie together, it is the nearest in time."""
        frame = context.scene.frame_current
        if (trail := shown_trail(context, context.active_object)) is None or not len(rows := trail.rows(frame)):
            return None
        places, depth = view.project(trail.after[rows])
        distance = np.where(depth > 0, norm(places - pixel), np.inf) / context.preferences.system.ui_scale
        best = int((distance + 0.02 * np.abs(trail.frames[rows] - frame)).argmin())
        return int(trail.frames[rows[best]]) if distance[best] <= GRAB / 2 else None

    def _footprint_under(self, context: Any, view: View, pixel: Any) -> Footprint | None:
        found = shown_footprints(context, context.active_object)
        places, depth = view.project(np.reshape([footprint.middle for footprint in found], (-1, 3)))
        distance = np.where(depth > 0, norm(places - pixel), np.inf) / context.preferences.system.ui_scale
        return found[int(distance.argmin())] if found and distance.min() <= 0.7 * GRAB else None

    def _take(self, context: Any, event: Any, footprint: Footprint) -> Any:
        rig, frame = context.active_object, sum(footprint.frames) // 2

        def apply(offset: Any, turn: float, delay: int) -> api.Report:
            return api.move_footprint(rig, footprint.bone, offset, frame=frame, turn=turn, land=delay, lift=delay)

        activity.footprint = FootprintDrag(footprint, apply)
        return self.begin(context, event, activity.footprint, held=True)

    def invoke(self, context: Any, event: Any) -> Any:
        rig, view, scale = context.active_object, self.view(context), context.preferences.system.ui_scale
        if self.pick and (footprint := self._footprint_under(context, view, self._pixel(event))):
            return self._take(context, event, footprint)
        frame = self._frame_under(context, view, self._pixel(event)) if self.pick else None
        found = pick(rig, view, self._pixel(event), scale) if self.pick and frame is None else None
        if self.pick and frame is None and (found is None or self.hovered(context, event)):
            return {"PASS_THROUGH"}
        if found is None and active_bone(rig) is None:
            return self.failed(IKError("Select the bone to nudge first."))
        name, along = found or (active_bone(rig).name, 0.0)
        if frame is not None:
            context.scene.frame_set(frame)
        select_only(rig, name, extend=False)
        try:
            if refreshing.trail_of(rig, name) is None:
                refreshing.refresh_trail()
            drag = NudgeDrag(rig, name, along, switches(context.scene).falloff or nudge_kind.usual_falloff())
        except IKError as error:
            return self.failed(error)
        activity.nudge = drag
        return self.begin(context, event, drag, held=self.pick)

    def modal(self, context: Any, event: Any) -> Any:
        drag, status = self.gesture.drag, super().modal(context, event)
        if status != {"RUNNING_MODAL"}:
            activity.nudge = activity.footprint = None
        if status == {"FINISHED"} and isinstance(drag, NudgeDrag) and drag.report.action:
            switches(context.scene).falloff = drag.falloff
            refreshing.trail_of(drag.rig, drag.taken)
        if status == {"FINISHED"} and isinstance(drag, NudgeDrag | FootprintDrag) and drag.report.action:
            refreshing.refresh_trail()
            refreshing.footprints.refresh()
            self.done(context, drag.report)
        return status

    def cancel(self, context: Any) -> None:
        activity.nudge = activity.footprint = None
        super().cancel(context)


class PINNED_IK_OT_use_nudge_tool(ToolOperator):
    """Pick up the Nudge tool: drag a bone on any frame of a clip, and the change fades on each side"""

    bl_idname, bl_label, tool = "pinned_ik.use_nudge_tool", "Nudge Tool", TOOL
    hint = "Drag a hand, a foot, the hips or the head. The wheel sets the falloff"


class NudgeTool(WorkSpaceTool):
    bl_space_type, bl_context_mode = "VIEW_3D", "POSE"
    bl_idname, bl_label, bl_icon = TOOL, "Nudge", "ops.pose.push"
    bl_description = "Drag a bone or its trail, and the change fades over the frames on each side"
    bl_keymap = (("pinned_ik.drag_nudge", {"type": "LEFTMOUSE", "value": "PRESS"}, {"properties": [("pick", True)]}),)

    @staticmethod
    def draw_settings(context: Any, layout: Any, _tool: Any) -> None:
        layout.prop(switches(context.scene), "falloff")


CLASSES = (PINNED_IK_OT_drag_nudge, PINNED_IK_OT_use_nudge_tool)


def register() -> None:
    if not bpy.app.background:
        bpy.utils.register_tool(NudgeTool)


def unregister() -> None:
    if not bpy.app.background:
        bpy.utils.unregister_tool(NudgeTool)
