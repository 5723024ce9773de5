"""The folded panels of Retarget: its settings, and its list of bones."""

from typing import Any

from bpy.types import UIList

from ...verbs.retarget.settings import REFERENCES, SWITCHES
from ..common.state import active_rig
from .panels import Subpanel, paragraph


class PINNED_IK_PT_retarget(Subpanel):
    bl_label = "Retarget"

    def draw(self, context: Any) -> None:
        stored, column = active_rig(context).pinned_ik.retarget, self.form()
        for name in [
            *["action"] * (not (stored.use_file or stored.all_actions)),
            "all_actions",
            "root_motion",
            *SWITCHES,
        ]:
            column.prop(stored, name)
        for name in REFERENCES:
            column.prop(stored, f"use_{name}")
            if getattr(stored, f"use_{name}"):
                column.prop(stored, name)


class PINNED_IK_UL_pairs(UIList):
    def draw_item(self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: Any) -> None:  # type: ignore[override]
        row, source = layout.split(factor=0.45, align=True), None if data.use_file else data.source
        is_gone = source and source.pose and item.source and item.source not in source.pose.bones
        row.alert = bool(is_gone or item.name not in item.id_data.pose.bones)
        row.label(text=item.name, translate=False, icon="GREASEPENCIL" if item.corrected else "NONE")
        if source and source.pose:
            row.prop_search(item, "source", source.pose, "bones", text="")
        else:
            row.prop(item, "source", text="")


class PINNED_IK_PT_mapping(Subpanel):
    bl_label, bl_parent_id = "Mapping", "PINNED_IK_PT_retarget"

    def draw(self, context: Any) -> None:
        layout, stored = self.layout, active_rig(context).pinned_ik.retarget
        if stored.pairs:
            layout.template_list("PINNED_IK_UL_pairs", "", stored, "pairs", stored, "active_pair", rows=6)
        else:
            paragraph(layout, context, "Retarget maps the bones by itself. Click Map Bones to see them first.", "INFO")
        column = layout.column(align=True)
        column.operator("pinned_ik.map_bones").corrections = "KEEP"
        row = column.row(align=True)
        row.operator("pinned_ik.map_bones", text="Mirror", icon="MOD_MIRROR").corrections = "MIRROR"
        row.operator("pinned_ik.map_bones", text="Reset", icon="LOOP_BACK").corrections = "RESET"
        row = column.row(align=True)
        row.operator("pinned_ik.load_mapping", text="Load", icon="IMPORT")
        row.operator("pinned_ik.save_mapping", text="Save", icon="EXPORT")


CLASSES = (PINNED_IK_PT_retarget, PINNED_IK_UL_pairs, PINNED_IK_PT_mapping)
