"""Selecting, moving, resizing, adding and deleting bars in the Timeline, and adding contacts."""

from functools import partial
from typing import Any

from bpy.props import BoolProperty, EnumProperty

from ... import api
from ...rig import scene
from ...rig.stored import properties
from ...verbs.setup import editing, snapshot
from ..common import interruptions
from ..common.base import RigOperator, redraw
from ..common.state import active_bone, active_rig
from ..timeline import bars
from ..viewport import overlay

NEW = 0.4  # seconds that a new bar lasts


def _from(frame: int) -> tuple[int, int]:
    return frame, frame + max(1, round(NEW * scene.fps()))


class PINNED_IK_OT_edit_bar(RigOperator):
    """In the Timeline, pull a bar or its end, double-click its row to add another, or press X over it to delete it"""

    bl_idname, bl_label = "pinned_ik.edit_bar", "Edit Bar"
    bl_options = {"UNDO", "INTERNAL"}

    action: EnumProperty(
        items=[(name, name.title(), "") for name in ("PULL", "ADD", "DELETE")], options={"HIDDEN", "SKIP_SAVE"}
    )

    def run(self, context: Any, rig: Any) -> None:
        raise api.IKError("Bars are edited with the mouse, in the Timeline.")

    def invoke(self, context: Any, event: Any) -> Any:
        rig, x, y = overlay.timeline_rig(context), event.mouse_region_x, event.mouse_region_y
        if rig is None:
            return {"PASS_THROUGH"}
        self.strip = bars.strip_in(context, rig)
        found, row = self.strip.under(x, y), self.strip.in_row(y)
        try:
            if self.action == "ADD" and row and not found:
                snapshot.repeat_goal(rig, row[0].goal, _from(self.strip.frame(x)))
                return self.done(context, None)
            if self.action == "ADD" or not found:
                return {"PASS_THROUGH"}
            (self.bar, self.ends), self.pressed = found, event.mouse_x
            properties.checked(rig).active_goal = self.bar.goal
            if self.action == "DELETE":
                editing.remove_with_target(rig, self.bar.goal)
                return self.done(context, f"Deleted {self.bar.label}")
        except api.IKError as error:
            return self.failed(error)
        self.rig = active_rig(context)
        self.put_back = partial(self._set, self.bar.frames)
        interruptions.watch(self.put_back)
        context.window_manager.modal_handler_add(self)
        redraw(context)
        return {"RUNNING_MODAL"}

    def _set(self, frames: tuple[int, int]) -> None:
        goal = self.rig.pinned_ik.goals[self.bar.goal]
        goal.frame_start, goal.frame_end = frames

    def modal(self, context: Any, event: Any) -> Any:
        status, words = "RUNNING_MODAL", None
        if not interruptions.is_watched(self.put_back) or event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            status = "CANCELLED"
        elif event.type == "LEFTMOUSE" and event.value == "RELEASE":
            interruptions.release(self.put_back)
            status = "FINISHED"
        else:
            frames = bars.pulled(self.bar.frames, self.ends, round((event.mouse_x - self.pressed) / self.strip.stride))
            self._set(frames)
            words = f"{self.bar.label}: frames {frames[0]} to {frames[1]}  |  Esc, right click: cancel"
        context.workspace.status_text_set(words)
        redraw(context)
        return {status}

    def cancel(self, context: Any) -> None:
        if interruptions.is_watched(self.put_back):
            interruptions.release(self.put_back)
            self.put_back()


class PINNED_IK_OT_add_contact(RigOperator):
    """Hold the active foot from this frame on. Then pull the ends of its bar in the Timeline"""

    bl_idname, bl_label, needs = "pinned_ik.add_contact", "Add Contact", "BONE"

    heel: BoolProperty(name="Heel", description="Hold the heel instead of the ball of the foot")

    def run(self, context: Any, rig: Any) -> str:
        bone, frame = active_bone(rig).name, context.scene.frame_current
        name = f"{bone} {'heel' if self.heel else 'ball'} {frame}"
        point = "HEAD" if self.heel else "TAIL"
        return f"Added '{api.add_goal(rig, bone, 'CONTACT', point=point, frames=_from(frame), name=name)}'"


CLASSES = (PINNED_IK_OT_edit_bar, PINNED_IK_OT_add_contact)
