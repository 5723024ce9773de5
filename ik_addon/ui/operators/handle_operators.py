"""Grabbing, turning and keying the handle under the cursor, without leaving Pose Mode."""

from typing import Any

from bpy.props import EnumProperty

from ...api import IKError
from ...verbs.pose import handles
from ..common.base import RigOperator
from ..common.state import active_goal
from ..viewport.gesture_operator import GestureOperator, select_only


class PINNED_IK_OT_handle(GestureOperator):
    """Move the handle of a target, a pin, an elbow or a knee: the one under the cursor, or the highlighted goal's"""

    bl_idname, bl_label = "pinned_ik.handle", "Move Handle"

    action: EnumProperty(
        items=[
            ("ACTIVE", "Highlighted", "Move the highlighted goal's handle until a click"),
            ("PULL", "Pull", "Move the handle under the cursor while the button is held"),
            ("MOVE", "Move", "Move the handle under the cursor until a click"),
            ("TURN", "Turn", "Turn the handle under the cursor until a click"),
            ("KEY", "Key", "Key the handle under the cursor"),
        ],
        options={"HIDDEN", "SKIP_SAVE"},
    )

    def invoke(self, context: Any, event: Any) -> Any:
        rig, handle = context.active_object, self.hovered(context, event)
        try:
            if self.action == "ACTIVE":
                name = active_goal(rig) and active_goal(rig).name
                handle = next((handle for handle in handles.handles(rig) if name and handle.goal == name), None)
                if handle is None:
                    raise IKError("Highlight a goal with a target or a pin first.")
            if handle is None:
                return {"PASS_THROUGH"}
            move = handles.HandleMove(rig, handle)
            if self.action == "KEY":
                handles.key(rig, move.name)
                return self.done(context, f"Keyed '{move.name}'")
        except IKError as error:
            return self.failed(error)
        if self.action == "PULL" and handle.goal:  # A handle may cover its bone, which still has to be selectable.
            select_only(rig, handle.bone, extend=False)
        move.rotating |= self.action == "TURN"
        return self.begin(context, event, move, held=self.action == "PULL")


class PINNED_IK_OT_key_target(RigOperator):
    """Key the highlighted goal's target on this frame. A pin gets a target for that"""

    bl_idname, bl_label, needs = "pinned_ik.key_target", "Key Target", "GOALS"

    def run(self, context: Any, rig: Any) -> str:
        if (goal := active_goal(rig)) is None:
            raise IKError("Highlight a goal first.")
        handles.key(rig, goal.name)
        return f"Keyed '{goal.target.name}'"


CLASSES = (PINNED_IK_OT_handle, PINNED_IK_OT_key_target)
