"""Menus. Every operator is in one, so that search finds it."""

from typing import Any

import bpy
from bpy.types import Menu


class PINNED_IK_MT_joint(Menu):
    bl_label = "Joint Tools"

    def draw(self, context: Any) -> None:
        layout = self.layout
        layout.operator_menu_enum("pinned_ik.joint_preset", "preset")
        for name in ("copy_joint", "mirror_joints", "learn_limits", "prefer_pose"):
            layout.operator(f"pinned_ik.{name}")


class PINNED_IK_MT_main(Menu):
    bl_label = "Pinned IK"

    def draw(self, context: Any) -> None:
        layout = self.layout
        layout.operator_context = "INVOKE_REGION_WIN"
        layout.operator("pinned_ik.drag", icon="VIEW_PAN")
        layout.operator("pinned_ik.use_drag_tool")
        layout.operator_menu_enum("pinned_ik.pin", "kind", icon="PINNED")
        layout.operator_menu_enum("pinned_ik.add_goal", "kind", icon="ADD")
        for group in (
            ("drag_nudge", "use_nudge_tool", "nudge", "update", "remove_edit", "apply_edits", "apply_as_layer"),
            ("remove_goal", "repin", "handle", "key_target", "select_target"),
            ("solve", "key_pose", "bake", "jump", "compare", "revert"),
            ("fix_feet", "clean_up", "detect_contacts", "add_contact", "find_legs", "add_limb", "remove_limb"),
            ("follow_path", "move_footprint", "grip", "regrip", "apply_physics", "follow_through"),
            ("retarget", "map_bones", "load_mapping", "save_mapping"),
            ("apply_body", "reset_body", "use_other_reading", "find_controls", "learn_style", "forget_style"),
            ("import_job", "export_job", "add_figure", "demo_walk", "add_stocky", "add_stairs"),
        ):
            for name in group:
                layout.operator(f"pinned_ik.{name}")
            layout.separator()
        layout.menu("PINNED_IK_MT_joint")


def _entry(self: Any, _context: Any) -> None:
    self.layout.separator()
    self.layout.menu("PINNED_IK_MT_main")


CLASSES = (PINNED_IK_MT_joint, PINNED_IK_MT_main)
HOSTS = ("VIEW3D_MT_pose", "VIEW3D_MT_object_animation")


def register() -> None:
    for host in HOSTS:
        getattr(bpy.types, host).append(_entry)


def unregister() -> None:
    for host in HOSTS:
        getattr(bpy.types, host).remove(_entry)
