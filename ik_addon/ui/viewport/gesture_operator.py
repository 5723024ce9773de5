"""What operators that follow the mouse in the 3D Viewport share."""

from typing import Any

import numpy as np

from ...api import IKError
from ...rig import compat
from ...verbs.pose.handles import ViewportHandle
from ..common import interruptions
from ..common.base import RigOperator, auto_key_flags, redraw
from ..common.state import activity, switches
from .gesture import Gesture, View, pick_handle


def select_only(rig: Any, name: str, extend: bool) -> None:
    for bone in rig.pose.bones:
        compat.select(bone, bone.name == name or (extend and compat.is_selected(bone)))
    rig.data.bones.active = rig.data.bones[name]


class GestureOperator(RigOperator):
    bl_options = {"UNDO", "BLOCKING"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        ready = context.mode == "POSE" and context.area is not None and context.area.type == "VIEW_3D"
        if not ready:
            cls.poll_message_set("This needs an armature in Pose Mode, in the 3D Viewport")
        return bool(ready) and not interruptions.is_working()

    def run(self, context: Any, rig: Any) -> None:
        raise IKError(f"{self.bl_label} follows the mouse, so it has to be invoked in a window.")

    def _pixel(self, event: Any) -> Any:
        return np.array([event.mouse_x, event.mouse_y]) - self.corner

    def view(self, context: Any) -> View:
        regions = [context.region, *context.area.regions]
        region = next(region for region in regions if region.type == "WINDOW")
        self.corner = np.array([region.x, region.y])
        return View(np.array(region.data.perspective_matrix, float), np.array([region.width, region.height]))

    def hovered(self, context: Any, event: Any) -> ViewportHandle | None:
        """Only a handle that is shown can be taken."""
        view, scale = self.view(context), context.preferences.system.ui_scale
        if not (switches(context.scene).show_overlay and context.space_data.overlay.show_overlays):
            return None
        try:
            return pick_handle(context.active_object, view, self._pixel(event), scale)
        except IKError:  # The panel says what is wrong.
            return None

    def begin(self, context: Any, event: Any, move: Any, held: bool) -> Any:
        self.gesture = Gesture(move, self.view(context), self._pixel(event), held)
        interruptions.watch(move.cancel)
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
            scroll = (event.mouse_y - event.mouse_prev_y) / (context.preferences.system.ui_scale or 1)
            status = self.gesture.event(event.type, event.value, self._pixel(event), event.shift, scroll)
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
