"""The panels of the highlighted goal, of the contacts, and of the last report."""

from typing import Any

from bpy.types import UIList

from ...rig.reading.planned_goal import problem_with
from ...rig.stored import pins
from ...verbs.feet.ownership import belongs
from ...verbs.pose import handles
from ..common.state import active_goal, active_rig
from ..operators.result_operators import result_lines
from ..timeline.bars import is_too_low
from .panels import Subpanel, only, paragraph


def has_contacts(rig: Any) -> bool:
    return any(goal.kind == "CONTACT" for goal in rig.pinned_ik.goals)


def _pair(layout: Any, goal: Any, **labels: str) -> None:
    row = layout.row(align=True)
    for name, text in labels.items():
        row.prop(goal, name, text=text)


class GoalPanel(Subpanel):
    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and active_goal(active_rig(context)) is not None


class PINNED_IK_PT_goal(GoalPanel):
    """What is changed most often."""

    bl_label = "Goal"
    bl_options = set()

    def draw(self, context: Any) -> None:
        goal, column = active_goal(active_rig(context)), self.layout.column()
        if problem := problem_with(goal):
            paragraph(column.box(), context, problem[0].upper() + problem[1:], "ERROR")
        if goal.kind in ("COMFORT", "CONTACT"):
            column.label(text=goal.name, translate=False)
        else:
            row = column.split(factor=0.7 if goal.kind in handles.KINDS else 1, align=True)
            row.prop(goal, "target", text="")
            if goal.kind in handles.KINDS:
                row.operator("pinned_ik.key_target", text="Key", icon="KEY_HLT")
        if goal.kind != "CONTACT":
            row = column.split(factor=0.62)
            row.prop(goal, "weight")
            if goal.kind not in ("COMFORT", "AVOID"):
                row.prop(goal, "hard")
            column.prop(goal, "use_range")
        if goal.kind == "GRIP" and goal.target and not goal.target.pose:
            _pair(column, goal, carries="Carry", mass="Mass")
            column.prop(goal, "spot")
            column.operator("pinned_ik.regrip")
        if goal.use_range or goal.kind == "CONTACT":
            frames = column.column(align=True)
            _pair(frames, goal, frame_start="Start", frame_end="End")
            _pair(frames, goal, blend_in="In", blend_out="Out")


def _target(column: Any, goal: Any) -> None:
    owner = pins.target_owner(goal)
    if owner is not None and owner.pose:
        column.prop_search(goal, "target_bone", owner.pose, "bones", text="On Bone")
        if goal.target_bone:
            column.prop(goal, "target_point", text="At")
    if owner is not None and goal.kind != "GRIP":
        column.prop(goal, "keep_offset")
    if goal.kind == "ATTACH" or (goal.kind == "GRIP" and goal.target_bone):
        column.prop(goal, "mutual")
    if goal.kind != "BALANCE" and (owner is None or goal.keep_offset):
        column.operator("pinned_ik.repin", icon="PINNED")
    if goal.target:
        column.operator("pinned_ik.select_target", icon="RESTRICT_SELECT_OFF")


class PINNED_IK_PT_goal_details(GoalPanel):
    bl_label, bl_parent_id = "Details", "PINNED_IK_PT_goal"

    def draw(self, context: Any) -> None:
        rig, column = active_rig(context), self.form()
        goal = active_goal(rig)
        column.prop(goal, "kind")
        column.prop_search(goal, "bone", rig.pose, "bones")
        column.prop(goal, "chain")
        if goal.chain == "BASE":
            column.prop_search(goal, "base", rig.pose, "bones")
        if goal.kind not in ("ORIENTATION", "POLE", "BALANCE", "COMFORT", "AVOID", "GRIP"):
            column.prop(goal, "point")
            column.prop(goal, "offset")
        if goal.kind in ("ORIENTATION", "POSE"):
            column.row(align=True).prop(goal, "axes", toggle=True)
        if goal.kind == "AIM":
            column.prop(goal, "aim_axis")
        if goal.kind not in ("COMFORT", "CONTACT", "AVOID"):
            _target(column, goal)


class PINNED_IK_UL_contacts(UIList):
    def filter_items(self, context: Any, data: Any, name: Any) -> Any:
        return only(data, True, self.bitflag_filter_item)

    def draw_item(self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: Any) -> None:  # type: ignore[override]
        row = layout.row(align=True)
        row.alert, row.active = bool(problem_with(item)), item.enabled and belongs(item)
        part = "heel" if pins.is_heel(item) else "ball"
        row.label(text=f"{item.bone} {part}, {item.frame_start} to {item.frame_end}", translate=False)
        layout.prop(item, "enabled", text="")


def draw_contact_buttons(layout: Any) -> Any:
    row = layout.row(align=True)
    row.operator("pinned_ik.add_contact", text="Heel", icon="ADD").heel = True
    row.operator("pinned_ik.add_contact", text="Ball", icon="ADD").heel = False
    return row


class PINNED_IK_PT_contacts(Subpanel):
    bl_label = "Contacts"
    bl_options = set()

    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and has_contacts(active_rig(context))

    def draw(self, context: Any) -> None:
        layout, stored = self.layout, active_rig(context).pinned_ik
        layout.template_list("PINNED_IK_UL_contacts", "", stored, "goals", stored, "active_goal", rows=3, maxrows=4)
        draw_contact_buttons(layout).operator("pinned_ik.remove_goal", text="", icon="REMOVE")
        layout.operator("pinned_ik.fix_feet", text="Bake Contacts").detect = False
        if any(is_too_low(area, context) for area in (context.screen.areas if context.screen else ())):
            paragraph(layout, context, "Make the Timeline taller to see and edit these as bars.", "INFO")


class PINNED_IK_PT_report(Subpanel):
    bl_label = "Report"
    bl_options = set()

    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and len(result_lines(active_rig(context))) > 1

    def draw(self, context: Any) -> None:
        column = self.layout.column()
        for index, (text, frame) in enumerate(result_lines(active_rig(context))[1:], 1):
            row = column.row()
            paragraph(row, context, text, margin=25 * (frame is not None))
            if frame is not None:
                row.operator("pinned_ik.jump", text="", icon="TIME").line = index


CLASSES = (
    PINNED_IK_PT_goal,
    PINNED_IK_PT_goal_details,
    PINNED_IK_PT_report,
    PINNED_IK_UL_contacts,
    PINNED_IK_PT_contacts,
)
