"""The panel for natural poses and collisions: a learned style, the shapes and the floor."""

from typing import Any

from ... import api
from ..common.base import RigOperator
from ..common.state import active_bone, active_rig, switches
from .panels import Subpanel, draw_ground, paragraph


class PINNED_IK_OT_learn_style(RigOperator):
    """Learn how this rig moves from all of its actions, and let Natural follow that"""

    bl_idname, bl_label = "pinned_ik.learn_style", "Learn Style"

    def run(self, context: Any, rig: Any) -> str:
        count = api.learn_style(rig)
        rig.pinned_ik.natural = rig.pinned_ik.natural or 1
        return f"Learned a style from {count} poses"


class PINNED_IK_OT_forget_style(RigOperator):
    """Drop the learned style. A humanoid goes back to moving as people do"""

    bl_idname, bl_label = "pinned_ik.forget_style", "Forget Style"

    def run(self, context: Any, rig: Any) -> None:
        api.forget_style(rig)


class PINNED_IK_PT_natural(Subpanel):
    bl_label = "Style and Collisions"

    def draw(self, context: Any) -> None:
        layout, rig = self.layout, active_rig(context)
        stored, bone = rig.pinned_ik, active_bone(rig)
        follows = "the style that this rig has learned" if stored.style else "people, on a humanoid"
        paragraph(layout, context, f"Natural follows {follows}.", "INFO")
        row = layout.row(align=True)
        row.operator("pinned_ik.learn_style")
        if stored.style:
            row.operator("pinned_ik.forget_style", text="Forget")
        column = self.form()
        column.prop(stored, "fix_overlap")
        column.prop(switches(context.scene), "show_shapes")
        if bone is not None:
            column.prop(bone.pinned_ik, "girth")
        draw_ground(column, stored)


CLASSES = (PINNED_IK_OT_learn_style, PINNED_IK_OT_forget_style, PINNED_IK_PT_natural)
