"""The sidebar's main panel: the common actions, the list of goals and the last result."""

from textwrap import wrap
from typing import Any

from bpy.types import Panel, UIList

from ...rig.reading.planned_goal import problem_with
from ...rig.stored import pins
from ...verbs.demo import walking
from ...verbs.edit import comparing
from ..common.base import selected_bones
from ..common.state import active_edit, active_rig, activity, switches
from ..operators.goal_operators import is_pin
from ..operators.result_operators import result_lines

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
    "GRIP": "HAND",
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


class Subpanel(Sidebar):
    bl_parent_id = "PINNED_IK_PT_main"
    bl_options: Any = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return active_rig(context) is not None

    def form(self) -> Any:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        return self.layout.column()


def draw_ground(column: Any, stored: Any) -> None:
    """The first of a mesh, a collection and a height that is given counts."""
    height = ["use_floor", *["floor"] * stored.use_floor] * (stored.ground_collection is None)
    for name in ["ground", *["ground_collection", *height] * (stored.ground is None)]:
        column.prop(stored, name)


def only(data: Any, contacts: bool, shown: int) -> tuple[list[int], list[int]]:
    """A list's filter. Contacts are stored among the goals, and listed apart."""
    return [shown * ((goal.kind == "CONTACT") == contacts) for goal in data.goals], []


class PINNED_IK_UL_goals(UIList):
    def filter_items(self, context: Any, data: Any, name: Any) -> Any:
        return only(data, False, self.bitflag_filter_item)

    def draw_item(self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: Any) -> None:  # type: ignore[override]
        row = layout.row(align=True)
        row.alert, row.active = bool(problem_with(item)), item.enabled
        pinned = item.kind in pins.KINDS and not item.has_target
        row.prop(
            item, "name", text="", emboss=False, icon="ERROR" if row.alert else "PINNED" if pinned else ICONS[item.kind]
        )
        layout.prop(item, "enabled", text="")


def _actions(layout: Any, context: Any, rig: Any) -> None:
    names = {bone.name for bone in selected_bones(rig)}
    pinned = {goal.bone for goal in rig.pinned_ik.goals if goal.kind == "POSE" and is_pin(goal)}
    column = layout.column(align=True)
    column.scale_y = 1.15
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
    row = column.row(align=True)
    row.operator("pinned_ik.use_nudge_tool", text="Nudge", icon="PROP_ON")
    row.operator("pinned_ik.key_pose", icon="KEY_HLT")
    row = column.row(align=True)
    row.operator("pinned_ik.apply_physics", icon="PHYSICS")
    row.operator("pinned_ik.follow_through", text="Lag", icon="FORCE_HARMONIC")
    row = column.row(align=True)
    row.operator("pinned_ik.solve", icon="CON_KINEMATIC")
    row.operator("pinned_ik.bake", icon="ACTION")
    row, retarget = column.split(factor=0.6, align=True), rig.pinned_ik.retarget
    source = row.row(align=True)
    source.prop(retarget, "use_file", text="", icon="FILE" if retarget.use_file else "ARMATURE_DATA")
    source.prop(retarget, "filepath" if retarget.use_file else "source", text="")
    row.operator("pinned_ik.retarget")
    row = column.split(factor=0.6, align=True)
    row.prop(rig.pinned_ik, "prop", text="", icon="MESH_CUBE")
    row.operator("pinned_ik.grip")
    row = column.split(factor=0.6, align=True)
    row.prop(rig.pinned_ik, "path", text="", icon="CURVE_PATH")
    row.operator("pinned_ik.follow_path")
    if rig.pinned_ik.path:
        column.prop(rig.pinned_ik, "path_ground", text="", icon="MESH_GRID", placeholder="Ground")
    column = layout.column(align=True)
    row = column.row(align=True)
    row.prop(switches(context.scene), "live_solve", toggle=True)
    row.prop(switches(context.scene), "live_pins", toggle=True)
    row = column.row(align=True)
    row.prop(rig.pinned_ik, "natural", slider=True)
    row.prop(rig.pinned_ik, "avoid_body", toggle=True)
    row = column.row(align=True)
    row.prop(switches(context.scene), "show_overlay", toggle=True)
    row.prop(switches(context.scene), "show_trails", toggle=True)
    row.prop(switches(context.scene), "show_weight", toggle=True)
    if switches(context.scene).live_pins:
        paragraph(layout, context, "Live Pins only shows here. Renders and exports need Bake.", "INFO")


def _outcome(layout: Any, context: Any, rig: Any) -> None:
    """The headline alone, so that the goal's settings stay in view. The Report panel has the rest."""
    if lines := result_lines(rig):
        missed = any(frame is not None for _, frame in lines)
        paragraph(layout, context, lines[0][0], "ERROR" if missed else "CHECKMARK")
    if comparing.can_compare(rig):
        row = layout.split(factor=0.62, align=True)
        row.operator("pinned_ik.compare", depress=comparing.shows_original(rig))
        row.operator("pinned_ik.revert")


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
        _outcome(layout, context, rig)
        if any(goal.kind != "CONTACT" for goal in stored.goals):
            layout.template_list("PINNED_IK_UL_goals", "", stored, "goals", stored, "active_goal", rows=3, maxrows=3)
        elif not (stored.goals or active_edit(rig)):
            hint = (
                "Select feet and Pin them, then Drag the body."
                if rig.mode == "POSE"
                else "Enter Pose Mode to pin bones."
            )
            paragraph(layout, context, f"{hint} Or click Fix Feet to clean up a clip.", "INFO")
        row = layout.row(align=True)
        row.operator("pinned_ik.add_goal", icon="ADD").kind = "POSITION"
        row.operator_menu_enum("pinned_ik.add_goal", "kind", text="", icon="DOWNARROW_HLT")
        row.operator("pinned_ik.remove_goal", text="", icon="REMOVE").keep_keys = False
        if walking.fits(rig) and not any(goal.kind == "CONTACT" for goal in stored.goals):
            layout.operator("pinned_ik.demo_walk", icon="PLAY")
        if walking.fits(rig) and rig.animation_data and rig.animation_data.action:
            row = layout.split(factor=0.58, align=True)
            row.operator("pinned_ik.add_stocky")
            row.operator("pinned_ik.add_stairs")


CLASSES = (PINNED_IK_UL_goals, PINNED_IK_PT_main)
