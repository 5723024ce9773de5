"""The bones that can move a whole body."""

from dataclasses import replace

from bpy.types import Object

from ...core.errors import IKError
from ...core.model.joints import OPENINGS, Joint
from ...rig.bones import rotation_property
from ...rig.reading import armature
from ...rig.reading.plan import Plan

STILL = (False, False, False)


def _slider(plan: Plan, rig: Object, index: int) -> Joint | None:
    """The bone as a joint that travels, if its location can be keyed."""
    bone, control = plan.pose_bone(index), plan.controls[rig]
    if bindings := plan.bindings.get(rig):
        slider = bindings.joint(bone.name, index, free=True)
        slider = slider and slider.opened(OPENINGS[-1])
        return slider if slider and any(slider.slides) else None
    if plan.skeleton.bones[index].connected or all(bone.lock_location) or control.is_mechanism(bone):
        return None
    joint = armature.read_joint(bone, index, free=True)
    for slider in (joint, only_sliding(joint)):
        try:
            control.refuse_overridden(bone, slider, rotation_property(bone.rotation_mode)[0] * any(slider.turns))
        except IKError:
            continue
        return slider
    return None


def only_sliding(joint: Joint) -> Joint:
    return replace(joint, turns=STILL)


def sliders(plan: Plan, rig: Object, thighs: list[int]) -> list[Joint]:
    """The joints that carry all the thighs and the trunk, from the hips up to the root."""
    lines = [plan.skeleton.lineage(thigh)[1:] for thigh in thighs]
    found = [
        slider for bone in lines[0] if all(bone in line for line in lines) and (slider := _slider(plan, rig, bone))
    ]
    body = plan.anatomy(rig).body
    trunk = {body.name(bone) for bone in body.skeleton.lineage(body.spine[-1])} if body.spine else set()
    return [joint for joint in found if plan.bones[joint.bone][1] in trunk] or found
