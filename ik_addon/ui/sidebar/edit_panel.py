"""The list of a result's edits, and the settings of the highlighted one."""

from typing import Any

from bpy.types import UIList

from ...rig.stored import edit_properties
from ...rig.stored.edit_properties import listed
from ...verbs.edit import entries, replay, result
from ...verbs.edit.kinds import Step
from ...verbs.retarget.settings import REFERENCES
from ..common import refreshing
from ..common.state import active_edit, active_rig, activity, switches
from .panels import Subpanel, paragraph

ICONS = {
    "KEYS": "KEYFRAME_HLT",
    "RETARGET": "ARMATURE_DATA",
    "CLEAN_UP": "SMOOTHCURVE",
    "FIX_FEET": "MOD_DYNAMICPAINT",
    "GOALS": "CON_KINEMATIC",
    "NUDGE": "PROP_ON",
    "PHYSICS": "PHYSICS",
    "FOLLOW_THROUGH": "FORCE_HARMONIC",
    "PATH": "CURVE_PATH",
    "FOOTPRINT": "SNAP_FACE",
}
CLEANING = ("filter_jitter", "rebuild_travel", "find_floor", "hold_body", "plant_feet")
# By setting: the switch that has to be on, or off, for it to be shown.
SHOWN_IF: dict[str, tuple[str, Any]] = {name: (f"use_{name}", True) for name in REFERENCES}
SHOWN_IF |= {"filepath": ("use_file", True)}
SHOWN_IF |= {"floor": ("use_floor", True), "ground_collection": ("ground", None), "use_floor": ("ground", None)}
SHOWN_IF |= dict.fromkeys(("source", "action"), ("use_file", False))


class PINNED_IK_UL_edits(UIList):
    def draw_item(self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: Any) -> None:  # type: ignore[override]
        row = layout.row(align=True)
        row.active = item.enabled
        row.prop(item, "name", text="", emboss=False, icon=ICONS[item.kind] if item.reached else "ERROR")
        layout.prop(item, "enabled", text="")


class PINNED_IK_PT_edits(Subpanel):
    bl_label = "Edits"
    bl_options = set()

    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and active_edit(active_rig(context)) is not None

    def draw_header_preset(self, context: Any) -> None:
        self.layout.prop(switches(context.scene), "auto_update", text="", icon="FILE_REFRESH")

    def draw(self, context: Any) -> None:
        rig, layout = active_rig(context), self.layout
        stored = listed(action := entries.result_of(rig))
        layout.template_list("PINNED_IK_UL_edits", "", stored, "edits", stored, "active_edit", rows=3, maxrows=5)
        row = layout.row(align=True)
        row.operator("pinned_ik.apply_edits")
        row.operator("pinned_ik.apply_as_layer", text="As Layer")
        row.operator("pinned_ik.remove_edit", text="", icon="REMOVE")
        if problem := result.problem_with(rig, action) or activity.update_problem:
            paragraph(layout.box(), context, problem, "ERROR")
        if rig.name_full in refreshing.watch.stale and not activity.progress:
            layout.operator("pinned_ik.update", text="Out of Date: Update", icon="FILE_REFRESH")


def _shown(kind: str, group: Any) -> list[str]:
    hidden = {name for name, (switch, state) in SHOWN_IF.items() if getattr(group, switch, state) != state}
    hidden |= set(CLEANING) if kind == "FIX_FEET" else set()
    hidden |= {"frame_start", "frame_end"} if kind == "RETARGET" and not group.use_range else set()
    return [name for name in edit_properties.described(entries.GROUPS[kind]) if name not in hidden]


class PINNED_IK_PT_edit(Subpanel):
    bl_label, bl_parent_id = "Settings", "PINNED_IK_PT_edits"
    bl_options = set()

    @classmethod
    def poll(cls, context: Any) -> bool:
        return PINNED_IK_PT_edits.poll(context)

    def draw(self, context: Any) -> None:
        rig, column = active_rig(context), self.form()
        item = active_edit(rig)
        if item.is_guest or item.kind == "KEYS":
            words = "Its settings are on the character that was baked." if item.is_guest else "It holds only keys."
            paragraph(column, context, words, "INFO")
            return
        edit, group = entries.Edit.stored(item), getattr(item, entries.GROUPS[item.kind])
        if problem := replay.KINDS[item.kind].problem(Step(rig, edit, [edit])):
            paragraph(column.box(), context, f"It keeps its keys, but {problem}", "INFO")
        elif not item.reached:
            paragraph(column, context, item.summary, "ERROR")
        for name in _shown(item.kind, group):
            if name == "bone":
                column.prop_search(group, name, rig.pose, "bones")
            elif name in ("offset", "rotation"):
                column.row(align=True).prop(group, name)
            else:
                column.prop(group, name)
        if item.kind == "PATH" and group.curve:
            self.layout.use_property_decorate = True
            self.layout.prop(group.curve.pinned_ik, "pace")


CLASSES = (PINNED_IK_UL_edits, PINNED_IK_PT_edits, PINNED_IK_PT_edit)
