"""The sidebar's folded panels: one joint, feet, and the solver."""

from typing import Any

from ..common.state import active_bone, active_rig
from ..viewport.drag_tool import draw_chain_settings
from .goal_panels import draw_contact_buttons, has_contacts
from .panels import Subpanel, draw_ground, paragraph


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
        column, settings = self.form(), bone.pinned_ik
        column.row(align=True).prop(settings, "slide", toggle=True)
        sliding = ["use_slide_limit", *["slide_min", "slide_max"] * settings.use_slide_limit] * any(settings.slide)
        for name in [*sliding, "own_range", "use_mass", *["mass"] * settings.use_mass]:
            column.prop(settings, name)
        column.label(text="Preferred Bend")
        column.prop(settings, "preferred", text=" ")


class PINNED_IK_PT_feet(Subpanel):
    bl_label = "Feet"

    def draw(self, context: Any) -> None:
        layout, rig = self.layout, active_rig(context)
        stored = rig.pinned_ik
        layout.operator("pinned_ik.detect_contacts")
        if not has_contacts(rig):
            draw_contact_buttons(layout)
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
        layout.operator("pinned_ik.find_legs")
        row = layout.row(align=True)
        row.operator("pinned_ik.add_limb", text="Foot", icon="ADD").hand = False
        row.operator("pinned_ik.add_limb", text="Hand", icon="ADD").hand = True
        column = self.form()
        column.prop(stored, "in_place")
        column.prop(stored, "clip_up")
        draw_ground(column, stored)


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
        row = self.layout.column(align=True)
        row.operator("pinned_ik.import_job", icon="IMPORT")
        row.operator("pinned_ik.export_job", icon="EXPORT")


CLASSES = (PINNED_IK_PT_joint, PINNED_IK_PT_feet, PINNED_IK_PT_solver)
