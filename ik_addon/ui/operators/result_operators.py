"""What follows a result: visiting its worst frame, comparing it with the original, and going back."""

from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.props import IntProperty

from ...api import IKError
from ...core.steps import finish
from ...rig import scene
from ...verbs.edit import changing, comparing
from ...verbs.results import outcomes
from ..common.base import RigOperator
from ..common.state import active_rig, activity

CHANGES = ("depsgraph_update_post", "undo_post", "redo_post", "load_post")
_checked: dict[tuple[Any, ...], list[outcomes.Line]] = {}


@persistent
def _changed(*_args: Any) -> None:
    _checked.clear()


def result_lines(rig: Any) -> list[outcomes.Line]:
    """For the panels. Checking a result reads all the keys, so that is only done again after a change."""
    if activity.busy or scene.is_borrowed():
        return []
    stamp = rig.pinned_ik.outcome_stamp
    key = (
        rig.name_full,
        rig.pinned_ik.outcome,
        stamp,
        stamp.startswith("pose") and scene.now(),
        outcomes.goals_stamp(rig),
    )
    if key not in _checked:
        _checked.clear()
        _checked[key] = outcomes.lines_of(rig)
    return _checked[key]


class PINNED_IK_OT_jump(RigOperator):
    """Go to the frame on which the goal is missed most"""

    bl_idname, bl_label = "pinned_ik.jump", "Jump to Worst Frame"
    bl_options = {"UNDO"}

    line: IntProperty(
        name="Line", description="Of the last result; the worst miss by default", default=1, options={"SKIP_SAVE"}
    )

    def run(self, context: Any, rig: Any) -> None:
        lines = outcomes.last_lines(rig)
        if not 0 <= self.line < len(lines) or lines[self.line][1] is None:
            raise IKError("The last result has no miss to jump to.")
        context.scene.frame_set(lines[self.line][1])


class ResultOperator(RigOperator):
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not super().poll(context):
            return False
        cls.poll_message_set(comparing.NO_RESULT)
        return comparing.can_compare(active_rig(context))


class PINNED_IK_OT_compare(ResultOperator):
    """Switch between the original motion and the result"""

    bl_idname, bl_label = "pinned_ik.compare", "Show Original"

    def run(self, context: Any, rig: Any) -> None:
        comparing.toggle(rig)
        if context.scene.pinned_ik.auto_update and bpy.app.background and changing.staleness(rig):  # With no timers.
            finish(changing.update(rig))


class PINNED_IK_OT_revert(ResultOperator):
    """Go back to the original motion. The result stays in the file as an action"""

    bl_idname, bl_label = "pinned_ik.revert", "Revert"

    def run(self, context: Any, rig: Any) -> str:
        return f"The original is back. The result is kept as '{comparing.revert(rig)}'"


CLASSES = (PINNED_IK_OT_jump, PINNED_IK_OT_compare, PINNED_IK_OT_revert)


def register() -> None:
    for name in CHANGES:
        getattr(bpy.app.handlers, name).append(_changed)


def unregister() -> None:
    for name in CHANGES:
        getattr(bpy.app.handlers, name).remove(_changed)
