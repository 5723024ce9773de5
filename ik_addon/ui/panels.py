"""The sidebar's main panel: the common actions, the list of goals and the last result."""

from textwrap import wrap
from typing import Any

from bpy.types import Panel, UIList

from ..rig.reading.planned_goal import problem_with
from ..rig.stored import pins
from ..verbs.feet.ownership import belongs
from ..verbs.report import stored_lines
from .base import selected_bones
from .goal_operators import is_pin
from .state import active_rig, activity, switches

ICONS = {
    "POSITION": "CON_LOCLIKE",
    "ORIENTATION": "CON_ROTLIKE",
    "POSE": "CON_TRANSLIKE",
    "PLANE": "MESH_PLANE",
    "LINE": "IPO_LINEAR",
    "FLOOR": "CON_FLOOR",
    "ATTACH": "LINKED",
    "AIM": "CON_TRACKTO",
    "POLE": "CON_KINEMATIC",
    "BALANCE": "PIVOT_MEDIAN",
    "COMFORT": "ARMATURE_DATA",
    "CONTACT": "MOD_DYNAMICPAINT",
    "AVOID": "MOD_PHYSICS",
}


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE", margin: int = 0) -> None:
    """Text wrapped to the sidebar's width; labels do not wrap by themselves."""
    width = context.region.width / (context.preferences.system.ui_scale or 1) if context.region else 280
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(wrap(text, max(12, int((width - 60 - margin - 20 * (icon != "NONE")) / 6.2)))):
        column.label(text=line, icon=icon if number == 0 or icon == "NONE" else "BLANK1", translate=False)


class Sidebar(Panel):
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "Animation"


class PINNED_IK_UL_goals(UIList):
    def draw_item(self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: Any) -> None:  # type: ignore[override]
        row = layout.row(align=True)
        row.alert, row.active = bool(problem_with(item)), item.enabled and belongs(item)
        pinned = item.kind in pins.KINDS and not item.has_target
        row.prop(
            item, "name", text="", emboss=False, icon="ERROR" if row.alert else "PINNED" if pinned else ICONS[item.kind]
        )
        layout.prop(item, "enabled", text="")


def _actions(layout: Any, context: Any, rig: Any) -> None:
    names = {bone.name for bone in selected_bones(rig)}
    pinned = {goal.bone for goal in rig.pinned_ik.goals if goal.kind == "POSE" and is_pin(goal)}
    column = layout.column(align=True)
    column.scale_y = 1.3
    halves = column.split(factor=0.5, align=True)
    row, unpin = halves.row(align=True), bool(names) and names <= pinned
    row.operator(
        "pinned_ik.pin", text="Unpin" if unpin else "Pin", icon="UNPINNED" if unpin else "PINNED"
    ).kind = "POSE"
    row.operator_menu_enum("pinned_ik.pin", "kind", text="", icon="DOWNARROW_HLT")
    halves.operator("pinned_ik.use_drag_tool", text="Drag", icon="VIEW_PAN")
    row = column.row(align=True)
    row.operator("pinned_ik.fix_feet", icon="MOD_DYNAMICPAINT")
    row.operator("pinned_ik.clean_up", icon="SMOOTHCURVE")
    column.operator("pinned_ik.bake", icon="ACTION")
    row = layout.row(align=True)
    row.operator("pinned_ik.solve", icon="CON_KINEMATIC")
    row.operator("pinned_ik.key_pose", icon="KEY_HLT")
    row = layout.row(align=True)
    row.prop(switches(context.scene), "live_solve", toggle=True)
    row.prop(rig.pinned_ik, "avoid_body", toggle=True)
    row.prop(switches(context.scene), "show_overlay", text="", icon="OVERLAY")
    layout.prop(rig.pinned_ik, "natural", slider=True)


def _outcome(layout: Any, context: Any, lines: Any) -> None:
    box = layout.box()
    paragraph(box, context, lines[0][0], "ERROR" if any(frame is not None for _, frame in lines) else "CHECKMARK")
    for index, (text, frame) in enumerate(lines[1:], 1):
        row = box.row()
        paragraph(row, context, text, margin=25 * (frame is not None))
        if frame is not None:
            row.operator("pinned_ik.jump", text="", icon="TIME").line = index


class PINNED_IK_PT_main(Sidebar):
    bl_label = "Pinned IK"

    def draw(self, context: Any) -> None:
        layout, rig = self.layout, active_rig(context)
        if rig is None:
            paragraph(layout, context, "Select an armature, or add a figure to try things on.", "INFO")
            layout.operator("pinned_ik.add_figure", icon="OUTLINER_OB_ARMATURE")
            return
        stored = rig.pinned_ik
        _actions(layout, context, rig)
        for message in filter(None, (activity.progress, activity.live_problem)):
            paragraph(layout.box(), context, message, "TIME" if activity.progress else "ERROR")
        if stored.goals:
            layout.template_list("PINNED_IK_UL_goals", "", stored, "goals", stored, "active_goal", rows=3)
        else:
            hint = (
                "Select feet and Pin them, then Drag the body."
                if rig.mode == "POSE"
                else "Enter Pose Mode to pin bones."
            )
            paragraph(layout, context, f"{hint} Or click Fix Feet to clean up a clip.", "INFO")
        row = layout.row(align=True)
        row.operator("pinned_ik.add_goal", icon="ADD").kind = "POSITION"
        row.operator_menu_enum("pinned_ik.add_goal", "kind", text="", icon="DOWNARROW_HLT")
        row.operator("pinned_ik.remove_goal", text="", icon="REMOVE")
        if stored.outcome:
            _outcome(layout, context, stored_lines(rig))


CLASSES = (PINNED_IK_UL_goals, PINNED_IK_PT_main)
