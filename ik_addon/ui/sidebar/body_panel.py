"""The Body panel: what anatomy found, and its corrections."""

from typing import Any

from bpy.props import BoolProperty

from ... import api
from ...rig.body.anatomy_cache import Anatomy
from ...rig.stored import choices, properties
from ...verbs.setup import body_tools, control_tools
from ..common.base import RigOperator, selected_bones
from ..common.state import active_bone, active_rig
from .panels import Subpanel, paragraph

LONGEST = 3  # bones that are named in one line


class PINNED_IK_OT_apply_body(RigOperator):
    """Write the body's ranges and stiffness into the bones' own IK settings, where those are unset, to edit them"""

    bl_idname, bl_label = "pinned_ik.apply_body", "Apply to Bones"

    only_selected: BoolProperty(name="Only Selected", description="Leave the bones that are not selected as they are")

    def run(self, context: Any, rig: Any) -> str:
        bones = [bone.name for bone in selected_bones(rig)] if self.only_selected else None
        return f"Set up {api.apply_body(rig, bones)} joints"


class PINNED_IK_OT_reset_body(RigOperator):
    """Take back all corrections to roles, limbs, controls and directions"""

    bl_idname, bl_label = "pinned_ik.reset_body", "Reset Corrections"

    def run(self, context: Any, rig: Any) -> None:
        stored = properties.checked(rig)
        stored.facing = stored.up = "AUTO"
        for bone in rig.pose.bones:
            bone.pinned_ik.role = bone.pinned_ik.limb = bone.pinned_ik.control = "AUTO"


class PINNED_IK_OT_use_other_reading(RigOperator):
    """Take the other reading of this body, which is nearly as likely. It is stored as corrections"""

    bl_idname, bl_label = "pinned_ik.use_other_reading", "Use Other Reading"

    def run(self, context: Any, rig: Any) -> str:
        return api.use_other_reading(rig).summary


class PINNED_IK_OT_find_controls(RigOperator):
    """Nudge the rig's controls to see which of them move the body on this frame. The pose is put back"""

    bl_idname, bl_label = "pinned_ik.find_controls", "Find Controls"
    bl_options = {"REGISTER"}

    def run(self, context: Any, rig: Any) -> str:
        found = {name for names in api.find_controls(rig).values() for name in names}
        return f"Found {len(found)} controls" if found else "This rig's bones are their own controls"


def _controls(layout: Any, context: Any, anatomy: Anatomy, report: api.BodyReport) -> None:
    known = control_tools.known(anatomy)
    if known is None:
        layout.operator("pinned_ik.find_controls", icon="VIEWZOOM")
        return
    layout.label(text="Controls on this frame")
    parts = [
        (title, list(dict.fromkeys(text for bone in bones for text in known.get(bone, []))))
        for title, bones in _named(report)
    ]
    _parts(layout, context, [(title, bones or ["none"]) for title, bones in parts], longest=8)


def _named(report: api.BodyReport) -> list[tuple[str, list[str]]]:
    limbs = [
        (f"{limb.kind.title()} {limb.side[0]}", [limb.upper, limb.lower, *filter(None, [limb.end])])
        for limb in report.limbs
    ]
    return body_tools.trunk_of(report) + limbs


def _parts(layout: Any, context: Any, parts: list[tuple[str, list[str]]], longest: int = LONGEST) -> None:
    column = layout.box().column(align=True)
    for title, bones in parts:
        row = column.split(factor=0.22)
        label = row.column(align=True)
        label.active, label.scale_y = False, 0.8
        label.label(text=title)
        paragraph(row, context, ", ".join(bones) if len(bones) <= longest else f"{bones[0]} to {bones[-1]}", margin=55)


class PINNED_IK_PT_body(Subpanel):
    bl_label = "Body"

    def draw_header(self, context: Any) -> None:
        self.layout.prop(active_rig(context).pinned_ik, "use_anatomy", text="")

    def draw(self, context: Any) -> None:
        layout, rig = self.layout, active_rig(context)
        if rig.mode == "EDIT":
            paragraph(layout, context, "Leave Edit Mode to see the body.", "INFO")
            return
        try:
            anatomy = Anatomy(rig)
        except api.IKError as error:
            paragraph(layout, context, str(error), "ERROR")
            return
        report, bone = body_tools.report_of(anatomy), active_bone(rig)
        paragraph(layout, context, report.summary, "OUTLINER_OB_ARMATURE")
        if report.doubt:
            box = layout.box()
            paragraph(box, context, report.doubt, "QUESTION")
            box.operator("pinned_ik.use_other_reading")
        if report.limbs and not report.enabled:
            paragraph(layout, context, "Anatomy is off: joints have only the settings that you gave them.", "INFO")
        if report.limbs:
            _parts(layout, context, _named(report))
        if anatomy.is_control_rig:
            _controls(layout, context, anatomy, report)
        for words in body_tools.unmet_corrections(anatomy):
            paragraph(layout.box(), context, words, "ERROR")
        if bone is not None and (shown := anatomy.visible(bone.name)[0]) != bone.name:
            paragraph(layout, context, f"{bone.name} stands for {shown}.", "BONE_DATA")
        elif bone is None:
            paragraph(layout, context, "Select a bone in Pose Mode to see or correct its role.", "INFO")
        else:
            limb = anatomy.body.limb_of.get(anatomy.body.index[bone.name])
            where = f" ({anatomy.body.side(limb).lower()} {limb.kind.lower()})" if limb else ""
            paragraph(
                layout,
                context,
                f"{bone.name}: {choices.label(choices.ROLES, report.roles[bone.name])}{where}",
                "BONE_DATA",
            )
        column = self.form()
        for name in ("role", "limb", *["control"] * anatomy.is_control_rig) if bone else ():
            column.prop(bone.pinned_ik, name)
        for name in ("facing", "up"):
            column.prop(rig.pinned_ik, name)
        row = layout.row(align=True)
        row.operator("pinned_ik.apply_body", text="Apply")
        row.operator("pinned_ik.reset_body", text="Reset")


CLASSES = (
    PINNED_IK_OT_apply_body,
    PINNED_IK_OT_reset_body,
    PINNED_IK_OT_use_other_reading,
    PINNED_IK_OT_find_controls,
    PINNED_IK_PT_body,
)
