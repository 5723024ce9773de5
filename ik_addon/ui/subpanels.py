"""The sidebar's folded panels: one goal, one joint, feet, and the solver."""

from typing import Any

from ..rig.reading.planned_goal import problem_with
from ..rig.stored import pins
from .drag_tool import draw_chain_settings
from .panels import Sidebar, paragraph
from .state import active_bone, active_goal, active_rig


class Subpanel(Sidebar):
    bl_parent_id = "PINNED_IK_PT_main"
    bl_options: Any = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return active_rig(context) is not None

    def form(self) -> Any:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        return self.layout.column()


def _target(column: Any, goal: Any) -> None:
    row = column.row(align=True)
    row.prop(goal, "target")
    if goal.target:
        row.operator("pinned_ik.select_target", text="", icon="RESTRICT_SELECT_OFF")
    if goal.kind == "AVOID":
        return
    owner = pins.target_owner(goal)
    if owner is not None and owner.pose:
        column.prop_search(goal, "target_bone", owner.pose, "bones")
        if goal.target_bone:
            column.prop(goal, "target_point")
    if owner is not None:
        column.prop(goal, "keep_offset")
    if goal.kind == "ATTACH":
        column.prop(goal, "mutual")
    if goal.kind != "BALANCE" and (owner is None or goal.keep_offset):
        column.operator("pinned_ik.repin", icon="PINNED")


class PINNED_IK_PT_goal(Subpanel):
    bl_label = "Goal"
    bl_options = set()

    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and active_goal(active_rig(context)) is not None

    def draw(self, context: Any) -> None:
        rig, column = active_rig(context), self.form()
        goal = active_goal(rig)
        if problem := problem_with(goal):
            paragraph(column.box(), context, problem[0].upper() + problem[1:], "ERROR")
        column.prop(goal, "kind")
        column.prop_search(goal, "bone", rig.pose, "bones")
        if goal.kind not in ("COMFORT", "CONTACT"):
            _target(column, goal)
        if goal.kind not in ("ORIENTATION", "POLE", "BALANCE", "COMFORT", "AVOID"):
            column.prop(goal, "point")
            column.row().prop(goal, "offset")
        if goal.kind in ("ORIENTATION", "POSE"):
            column.row(align=True).prop(goal, "axes", toggle=True)
        if goal.kind == "AIM":
            column.prop(goal, "aim_axis")
        column.prop(goal, "chain")
        if goal.chain == "BASE":
            column.prop_search(goal, "base", rig.pose, "bones")
        if goal.kind != "CONTACT":
            for name in ["weight", *["hard"] * (goal.kind not in ("COMFORT", "AVOID")), "use_range"]:
                column.prop(goal, name)
        if goal.use_range or goal.kind == "CONTACT":
            frames = column.column(align=True)
            for name in ("frame_start", "frame_end", "blend_in", "blend_out"):
                frames.prop(goal, name)


class PINNED_IK_PT_joint(Subpanel):
    bl_label = "Joint"

    def draw(self, context: Any) -> None:
        layout, bone = self.layout, active_bone(active_rig(context))
        if bone is None:
            paragraph(layout, context, "Select a bone in Pose Mode.", "INFO")
            return
        row = layout.row()
        row.label(text=bone.name, icon="BONE_DATA", translate=False)
        row.menu("PINNED_IK_MT_joint", text="Tools")
        for axis in "xyz":
            column = layout.column(align=True)
            row, free = column.row(align=True), not getattr(bone, f"lock_ik_{axis}")
            row.prop(bone, f"lock_ik_{axis}", text=axis.upper(), icon="UNLOCKED" if free else "LOCKED")
            if free:
                row.prop(bone, f"use_ik_limit_{axis}", text="Limit", toggle=True)
                if getattr(bone, f"use_ik_limit_{axis}"):
                    row = column.row(align=True)
                    row.prop(bone, f"ik_min_{axis}", text="Min")
                    row.prop(bone, f"ik_max_{axis}", text="Max")
            if free or bone.pinned_ik.slide["xyz".index(axis)]:
                column.prop(bone, f"ik_stiffness_{axis}", text="Stiffness", slider=True)
        column, own = self.form(), bone.pinned_ik
        column.row(align=True).prop(own, "slide", toggle=True)
        sliding = ["use_slide_limit", *["slide_min", "slide_max"] * own.use_slide_limit] * any(own.slide)
        for name in ["own_range", *sliding, "preferred", "use_mass", *["mass"] * own.use_mass]:
            column.prop(own, name)


class PINNED_IK_PT_feet(Subpanel):
    bl_label = "Feet"

    def draw(self, context: Any) -> None:
        layout, rig = self.layout, active_rig(context)
        stored, row = rig.pinned_ik, layout.row(align=True)
        row.operator("pinned_ik.detect_contacts", text="Detect")
        row.operator("pinned_ik.fix_feet", text="Bake Contacts").detect = False
        layout.label(text="Limbs")
        for index, limb in enumerate(stored.limbs):
            column = layout.column(align=True)
            row = column.row(align=True)
            row.prop(limb, "enabled", text="")
            row.prop_search(limb, "bone", rig.pose, "bones", text="")
            row.operator("pinned_ik.remove_limb", text="", icon="X").index = index
            row = column.row(align=True)
            row.prop(limb, "hand", text="", icon="VIEW_PAN")
            row.prop_search(limb, "base", rig.pose, "bones", text="")
        row = layout.row(align=True)
        row.operator("pinned_ik.find_legs")
        row.operator("pinned_ik.add_limb", text="Foot", icon="ADD").hand = False
        row.operator("pinned_ik.add_limb", text="Hand", icon="ADD").hand = True
        column = self.form()
        for name in [
            "in_place",
            "clip_up",
            "ground",
            *["use_floor", *["floor"] * stored.use_floor] * (stored.ground is None),
        ]:
            column.prop(stored, name)


class PINNED_IK_PT_solver(Subpanel):
    bl_label, bl_order = "Solver and Jobs", 1

    def draw(self, context: Any) -> None:
        stored, column = active_rig(context).pinned_ik, self.form()
        iterative = ["tolerance", "iterations", "step_size"] * (stored.solver != "TWO_BONE")
        damping, soft = stored.solver in ("AUTO", "DLS", "CONSTRAINT"), stored.solver in ("AUTO", "TWO_BONE")
        for name in ["solver", *["soft_reach"] * soft, *iterative, *["damping"] * damping]:
            column.prop(stored, name)
        column.label(text="Drag")
        draw_chain_settings(column, context)
        row = self.layout.row(align=True)
        row.operator("pinned_ik.import_job", icon="IMPORT")
        row.operator("pinned_ik.export_job", icon="EXPORT")


CLASSES = (PINNED_IK_PT_goal, PINNED_IK_PT_joint, PINNED_IK_PT_feet, PINNED_IK_PT_solver)
