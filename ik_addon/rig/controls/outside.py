"""The controls of an armature that are separate objects: IK targets, poles, and the hooks of Spline IK curves."""

from typing import Any

from bpy.types import Object

from ..body.dependence import hooks


def objects(rig: Any) -> dict[Object, set[str]]:
    """Each with the bones whose constraints it steers."""
    found: dict[Object, set[str]] = {}
    for bone in rig.pose.bones:
        for constraint in bone.constraints:
            if constraint.type == "IK":
                pairs = [(constraint.target, constraint.subtarget), (constraint.pole_target, constraint.pole_subtarget)]
            elif constraint.type == "SPLINE_IK":
                pairs = hooks(constraint)
            else:
                continue
            for item, part in pairs:
                if item and not (part or item.pose or item.library) and item.users_collection:
                    found.setdefault(item, set()).add(bone.name)
    return dict(sorted(found.items(), key=lambda pair: pair[0].name))
