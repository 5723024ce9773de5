"""Working on the list of edits."""

from typing import Any

from bpy.props import FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from ... import api
from ...core.steps import Steps
from ...verbs import requests
from ...verbs.edit import changing, entries, layering, nudge_kind
from ..common.base import LongOperator, RigOperator
from ..common.state import active_bone, active_edit, active_rig, activity


class PINNED_IK_OT_nudge(LongOperator):
    """Move or turn the active bone on this frame by a given amount, fading over the frames on each side"""

    bl_idname, bl_label, needs = "pinned_ik.nudge", "Nudge by Numbers", "BONE"

    offset: FloatVectorProperty(name="Move", description="Along the world's axes", subtype="TRANSLATION")
    rotation: FloatVectorProperty(name="Turn", description="About the world's axes", subtype="EULER")
    falloff: IntProperty(name="Falloff", description="Frames on each side over which the change fades", min=0)

    def prepare(self, context: Any, rig: Any) -> None:
        if not self.properties.is_property_set("falloff"):
            self.falloff = nudge_kind.usual_falloff()

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        return requests.nudge(
            rig, active_bone(rig).name, self.offset, None, self.falloff, "HEAD", self.rotation, "BRANCH"
        )


class ListOperator(RigOperator):
    bl_options: Any = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not super().poll(context):
            return False
        cls.poll_message_set("The current action is no result, so it has no edits")
        return entries.result_of(active_rig(context)) is not None


class PINNED_IK_OT_remove_edit(ListOperator, LongOperator):
    """Remove the highlighted edit, and solve the result without it"""

    bl_idname, bl_label = "pinned_ik.remove_edit", "Remove Edit"

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        if (edit := active_edit(rig)) is None:
            raise api.IKError("Highlight an edit first.")
        return changing.remove(rig, entries.Edit.stored(edit))


class PINNED_IK_OT_update(ListOperator, LongOperator):
    """Solve the result again wherever its source, its goals or its edits have changed"""

    bl_idname, bl_label = "pinned_ik.update", "Update"

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        return changing.update(rig)


class PINNED_IK_OT_auto_update(LongOperator):
    """Solve a result again after a change"""

    bl_idname, bl_label = "pinned_ik.auto_update", "Update"
    bl_options = {"INTERNAL"}  # With a step of its own, an undo would only lead back to the change, and to here.

    armature: StringProperty()

    @classmethod
    def poll(cls, context: Any) -> bool:
        return True

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        return changing.update(context.scene.objects[self.armature])

    def failed(self, error: api.IKError) -> set[str]:
        activity.update_problem = str(error)
        return {"CANCELLED"}


class PINNED_IK_OT_apply_edits(ListOperator):
    """Make the result the new source. Its edits can no longer be changed"""

    bl_idname, bl_label = "pinned_ik.apply_edits", "Apply"

    def run(self, context: Any, rig: Any) -> str:
        api.apply_edits(rig)
        return f"'{rig.animation_data.action.name}' is now an ordinary action"


class PINNED_IK_OT_apply_as_layer(ListOperator, LongOperator):
    """Push the source down in the NLA, and put only the change into a layer of few keys that you can edit"""

    bl_idname, bl_label = "pinned_ik.apply_as_layer", "Apply as Layer"
    bl_options = {"REGISTER", "UNDO"}

    max_error: FloatProperty(
        name="Error",
        description="How far a bone may stray from the result. Zero is about 5 mm on a person",
        min=0,
        subtype="DISTANCE",
        precision=4,
    )

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        return layering.to_layer(rig, self.max_error or None)


CLASSES = (
    PINNED_IK_OT_nudge,
    PINNED_IK_OT_remove_edit,
    PINNED_IK_OT_update,
    PINNED_IK_OT_auto_update,
    PINNED_IK_OT_apply_edits,
    PINNED_IK_OT_apply_as_layer,
)
