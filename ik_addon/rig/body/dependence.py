"""Which bones of an armature may move which, through parents, constraints and drivers."""

import re
from typing import Any

from ..constraints import reach

BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')


def bone_of(path: str) -> str | None:
    """The name of the bone that a data path leads into."""
    found = BONE_PATH.match(path)
    return re.sub(r"\\(.)", r"\1", found[1]) if found else None


def hooks(constraint: Any) -> list[tuple[Any, str]]:
    """The objects, each with its bone or with none, that bend the curve of a Spline IK constraint."""
    modifiers = constraint.target.modifiers if constraint.type == "SPLINE_IK" and constraint.target else ()
    return [(hook.object, hook.subtarget) for hook in modifiers if hook.type == "HOOK" and hook.object]


def _targets(rig: Any, constraint: Any) -> list[str]:
    holders = [constraint, *getattr(constraint, "targets", ())]
    pairs = [(getattr(holder, "target", None), getattr(holder, "subtarget", "")) for holder in holders]
    pairs += [(constraint.pole_target, constraint.pole_subtarget)] if constraint.type == "IK" else []
    pairs += hooks(constraint)
    pairs += [(item.parent, item.parent_bone) for item, _ in pairs if item and item.parent_type == "BONE"]
    return [name for owner, name in pairs if owner == rig and name in rig.pose.bones]


def _steering(constraint: Any) -> list[Any]:
    pairs = [(constraint.target, ""), (getattr(constraint, "pole_target", None), ""), *hooks(constraint)]
    found = [(item.name, bone, item.parent and item.parent.name, item.parent_bone) for item, bone in pairs if item]
    return [getattr(constraint, "y_scale_mode", ""), *found]


def signature(rig: Any) -> tuple[Any, ...]:
    """It changes when a constraint is added, removed, muted or pointed elsewhere."""
    return tuple(
        (
            bone.name,
            constraint.type,
            constraint.mute,
            getattr(constraint, "subtarget", ""),
            getattr(constraint, "pole_subtarget", ""),
            getattr(constraint, "chain_count", 0),
            *(_steering(constraint) if constraint.type in ("IK", "SPLINE_IK") else ()),
        )
        for bone in rig.pose.bones
        for constraint in bone.constraints
    )


def inputs(rig: Any) -> dict[str, set[str]]:
    """By bone, those that it depends on directly."""
    found = {bone.name: {bone.parent.name} if bone.parent else set() for bone in rig.pose.bones}
    for bone in rig.pose.bones:
        for constraint in bone.constraints:  # A muted one may be switched on by a driver.
            for member in reach(bone, constraint):
                found[member.name].update(_targets(rig, constraint))
    for curve in rig.animation_data.drivers if rig.animation_data else ():
        if (name := bone_of(curve.data_path)) in found and ".bbone_" not in curve.data_path:
            targets = [
                target
                for variable in curve.driver.variables
                if variable.type != "SINGLE_PROP"
                for target in variable.targets
            ]
            found[name].update(
                target.bone_target for target in targets if target.id == rig and target.bone_target in found
            )
    return found


def closure(links: dict[str, set[str]], names: list[str]) -> set[str]:
    """Some bones, and all that the links lead to from them."""
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += links.get(name, ())
    return found


def reversed_links(links: dict[str, set[str]]) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for name, others in links.items():
        for other in others:
            found.setdefault(other, set()).add(name)
    return found
