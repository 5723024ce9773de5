"""What the operators share: polling, errors as messages, and long work that Esc can cancel."""

from time import monotonic
from typing import Any, ClassVar

from bpy.types import Operator

from ...api import IKError, Report
from ...core.steps import Steps, finish
from ...rig import compat
from ...verbs.setup import styles
from . import interruptions
from .state import active_bone, active_rig, activity

AT_ONCE = 0.25  # seconds; shorter work shows no progress
SLICE = 0.1


def selected_bones(rig: Any) -> list[Any]:
    return [bone for bone in rig.pose.bones if compat.is_selected(bone) and compat.is_visible(bone)]


def auto_key_flags(context: Any) -> set[str] | None:
    """Options for keying as the user's auto-keying settings ask; None while it is off."""
    tools = context.scene.tool_settings
    if not tools.use_keyframe_insert_auto:
        return None
    # "Only Insert Available" is not passed on: a chain that is keyed in part would lose its pose.
    return {"INSERTKEY_REPLACE"} if tools.auto_keying_mode == "REPLACE_KEYS" else set()


def redraw(context: Any) -> None:
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


class RigOperator(Operator):
    """`needs` is "", "BONE" (an active one), "SELECTION" or "GOALS"."""

    bl_options: Any = {"REGISTER", "UNDO"}
    needs: ClassVar[str] = ""
    sets_up: ClassVar[bool] = False  # whether it turns Natural on for a humanoid that is new to the add-on

    @classmethod
    def poll(cls, context: Any) -> bool:
        rig, why = active_rig(context), ""
        if rig is None:
            why = "Select an armature"
        elif interruptions.is_working():
            why = "Wait for the work in the other window, or cancel it there with Esc"
        elif rig.mode == "EDIT":
            why = "Leave Edit Mode"
        elif cls.needs == "BONE" and active_bone(rig) is None:
            why = "Select a bone in Pose Mode"
        elif cls.needs == "SELECTION" and not selected_bones(rig):
            why = "Select some bones in Pose Mode"
        elif cls.needs == "GOALS" and not (rig.pinned_ik.goals or rig.pinned_ik.fix_overlap):
            why = "Pin a bone or add a goal first"
        if why:
            cls.poll_message_set(why)
        return not why

    def run(self, context: Any, rig: Any) -> Report | str | None:
        raise NotImplementedError

    def execute(self, context: Any) -> Any:
        try:
            rig = active_rig(context)
            is_new = self.sets_up and styles.is_new_humanoid(rig)
            result = self.run(context, rig)
            if is_new:
                rig.pinned_ik.natural = 1
            return self.done(context, result)
        except IKError as error:
            return self.failed(error)

    def failed(self, error: IKError) -> set[str]:
        self.report({"ERROR"}, str(error))
        return {"CANCELLED"}

    def done(self, context: Any, result: Report | str | None) -> set[str]:
        if isinstance(result, Report):
            missed = [str(goal) for goal in result.goals if not goal.reached]
            self.report(
                {"INFO" if result.reached else "WARNING"}, ". ".join([result.summary, *missed[:1], *result.notes[:1]])
            )
        elif result:
            self.report({"INFO"}, result)
        redraw(context)
        return {"FINISHED"}


class LongOperator(RigOperator):
    """From a button it works in slices, showing its progress. From a script or the redo panel it runs at once."""

    def steps(self, context: Any, rig: Any) -> Steps[Any]:
        raise NotImplementedError

    def prepare(self, context: Any, rig: Any) -> None:
        """Fill in the properties that depend on the scene."""

    def run(self, context: Any, rig: Any) -> Any:
        self.prepare(context, rig)
        return finish(self.steps(context, rig))

    def invoke(self, context: Any, event: Any) -> Any:
        self.timer, rig = None, active_rig(context)
        self.prepare(context, rig)
        try:
            self.work = self.steps(context, rig)
        except IKError as error:
            return self.failed(error)
        interruptions.watch(self.work.close)
        status = self._advance(context, AT_ONCE)
        if status == {"RUNNING_MODAL"}:
            self.timer = context.window_manager.event_timer_add(0.01, window=context.window)
            context.window_manager.modal_handler_add(self)
        return status

    def modal(self, context: Any, event: Any) -> Any:
        interrupted = not interruptions.is_watched(self.work.close)
        if interrupted or event.type == "ESC":
            self.cancel(context)
            why = " by an undo or a save" * interrupted
            self.report({"WARNING" if interrupted else "INFO"}, f"Cancelled{why}; nothing was changed")
            return {"CANCELLED"}
        return self._advance(context, SLICE) if event.type == "TIMER" else {"RUNNING_MODAL"}

    def _advance(self, context: Any, seconds: float) -> set[str]:
        deadline = monotonic() + seconds
        try:
            fraction = next(self.work)
            while monotonic() < deadline:
                fraction = next(self.work)
        except StopIteration as stop:
            self.cancel(context)
            return self.done(context, stop.value)
        except IKError as error:
            self.cancel(context)
            return self.failed(error)
        except BaseException:
            self.cancel(context)
            raise
        activity.progress = f"{self.bl_label}: {fraction:.0%}. Esc cancels"
        context.workspace.status_text_set(activity.progress)
        redraw(context)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        """Closing unfinished work undoes it."""
        interruptions.release(self.work.close)
        self.work.close()
        activity.progress = ""
        if self.timer is not None:
            context.window_manager.event_timer_remove(self.timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        redraw(context)


class RangeOperator(LongOperator):
    """For operators with `frame_start` and `frame_end`, which follow the scene unless they are given."""

    def prepare(self, context: Any, rig: Any) -> None:
        for name in ("frame_start", "frame_end"):
            if not self.properties.is_property_set(name):
                setattr(self, name, getattr(context.scene, name))
