"""Setting up joints: presets, single settings, copying, mirroring, and limits learned from motion."""

import re
from typing import Any

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.errors import IKError, choose
from ...core.model.widening import enclosing
from ...core.steps import finish
from ...rig import bounds, curves, lookup, scene, values
from ...rig.reading import armature, sampling
from ...rig.reading.plan import Plan
from ...rig.stored import choices, properties

BLENDERS = [
    f"{name}_{axis}" for name in ("lock_ik", "use_ik_limit", "ik_min", "ik_max", "ik_stiffness") for axis in "xyz"
]
OURS = ["own_range", "slide", "use_slide_limit", "slide_min", "slide_max", "preferred", "use_mass", "mass", "girth"]
UNUSED = np.radians(0.5)  # An axis that never turns further than this is locked when limits are learned.
SIDES = {"L": "R", "l": "r", "Left": "Right", "left": "right", "LEFT": "RIGHT"}
SIDES |= {right: left for left, right in SIDES.items()}
SIDE = re.compile(r"(?<=[._\- ])[LlRr](?=(\.\d+)?$)|^[LlRr](?=[._\- A-Z])|Left|Right|left|right|LEFT|RIGHT")


def _changes(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Checked values for Blender's properties and for ours."""
    theirs: dict[str, Any] = {}
    ours: dict[str, Any] = {}
    if given["preset"] is not None:
        preset = choose("preset", given["preset"], choices.names(choices.PRESETS))
        along = values.axes("axis", given["axis"] or ("Y" if preset == "SLIDER" else "X"))
        if sum(along) != 1:
            raise IKError(f"'axis' must be one of X, Y and Z, not {given['axis']!r}.")
        for axis, chosen in zip("xyz", along, strict=True):
            theirs[f"lock_ik_{axis}"] = not (preset == "BALL" or (preset == "HINGE" and chosen))
        ours["slide"] = [preset == "SLIDER" and chosen for chosen in along]
        ours["own_range"] = preset == "BALL"  # Nothing else tells a ball joint from one that was never set up.
    if given["lock"] is not None:
        theirs |= {f"lock_ik_{axis}": on for axis, on in zip("xyz", values.axes("lock", given["lock"]), strict=True)}
    for axis in "xyz":
        if (limit := given[f"limit_{axis}"]) is not None:
            theirs[f"use_ik_limit_{axis}"] = limit is not False
            if limit is not False:
                theirs[f"ik_min_{axis}"], theirs[f"ik_max_{axis}"] = values.limit(f"limit_{axis}", limit)
    if (stiffness := given["stiffness"]) is not None:
        each = values.numbers(
            "stiffness", stiffness if hasattr(stiffness, "__len__") else [stiffness] * 3, 3, 0, 0.99 + 1e-7
        )
        theirs |= {f"ik_stiffness_{axis}": value for axis, value in zip("xyz", each, strict=True)}
    if given["slide"] is not None:
        ours["slide"] = values.axes("slide", given["slide"])
    if given["slide_min"] is not None or given["slide_max"] is not None:
        low, high = (values.numbers(name, given[name], 3) for name in ("slide_min", "slide_max"))
        if any(a > b for a, b in zip(low, high, strict=True)):
            raise IKError("'slide_min' must not be above 'slide_max'.")
        ours |= {"use_slide_limit": True, "slide_min": low, "slide_max": high}
    if given["preferred"] is not None:
        ours["preferred"] = values.numbers("preferred", given["preferred"], 3)
    if given["girth"] is not None:
        ours["girth"] = values.number("girth", given["girth"], 0, 10)
    if given["mass"] is not None:
        ours |= {"use_mass": True, "mass": values.number("mass", given["mass"], 0)}
    return theirs, ours


def apply(bone: Any, theirs: dict[str, Any], ours: dict[str, Any]) -> None:
    properties.edited(bone.id_data)
    for owner, changes in ((bone, theirs), (bone.pinned_ik, ours)):
        for name, value in changes.items():
            setattr(owner, name, value)


def set_joint(rig: Object, name: str, given: dict[str, Any]) -> None:
    properties.checked(rig)
    bone, (theirs, ours) = lookup.bone(rig, name), _changes(given)
    if any(ours.get("slide", ())) and bone.bone.use_connect and bone.parent:
        raise IKError(f"'{name}' is connected to its parent, so it cannot slide. Untick Connected in Edit Mode first.")
    apply(bone, theirs, ours)


def settings_of(bone: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    ours = {name: getattr(bone.pinned_ik, name) for name in OURS}
    return {name: getattr(bone, name) for name in BLENDERS}, {
        k: list(v) if hasattr(v, "__len__") else v for k, v in ours.items()
    }


def copy_joint(source: Any, others: list[Any]) -> None:
    for bone in others:
        theirs, ours = settings_of(source)
        ours["slide"] = [slides and not (bone.bone.use_connect and bone.parent) for slides in ours["slide"]]
        apply(bone, theirs, ours)


def twin(bone: Any) -> Any:
    """The bone of the same name on the other side, or None."""
    names = (bone.name[: m.start()] + SIDES[m[0]] + bone.name[m.end() :] for m in SIDE.finditer(bone.name))
    return next((other for name in names if (other := bone.id_data.pose.bones.get(name))), None)


def mirror_joint(bone: Any, other: Any) -> None:
    """The rest pose says how the axes of the two bones correspond, so any roll convention works."""
    mine, twins = (np.array(each.bone.matrix_local, float) for each in (bone, other))
    across = np.abs(mine[:3, 3] - twins[:3, 3]).argmax()
    mapping = twins[:3, :3].T @ (np.where(np.arange(3) == across, -1, 1)[:, None] * mine[:3, :3])
    order = np.abs(mapping).argmax(1)
    order = order if sorted(order) == [0, 1, 2] else np.arange(3)
    theirs, ours = settings_of(bone)
    new_theirs, new_ours = settings_of(bone)
    for to, axis in enumerate(order):
        flipped = mapping[to, axis] < 0  # A mirror keeps the sense of a turn about an axis that it flips.
        for name in ("lock_ik", "use_ik_limit", "ik_stiffness"):
            new_theirs[f"{name}_{'xyz'[to]}"] = theirs[f"{name}_{'xyz'[axis]}"]
        low, high = (theirs[f"ik_{end}_{'xyz'[axis]}"] for end in ("min", "max"))
        new_theirs[f"ik_min_{'xyz'[to]}"], new_theirs[f"ik_max_{'xyz'[to]}"] = (low, high) if flipped else (-high, -low)
        low, high = ours["slide_min"][axis], ours["slide_max"][axis]
        new_ours["slide_min"][to], new_ours["slide_max"][to] = (-high, -low) if flipped else (low, high)
        new_ours["slide"][to], new_ours["preferred"][to] = (
            ours["slide"][axis],
            ours["preferred"][axis] * (1 if flipped else -1),
        )
    apply(other, new_theirs, new_ours)


def mirror_joints(rig: Object, names: list[str]) -> int:
    properties.checked(rig)
    pairs = [(bone, twin(bone)) for bone in (lookup.bone(rig, name) for name in names)]
    if both := [bone.name for bone, other in pairs if other and other.name in names]:
        raise IKError(f"'{both[0]}' and its twin are both chosen. Choose only the side to copy from.")
    if not any(other for _, other in pairs):
        raise IKError("None of these bones has a twin named for the other side, such as arm.L and arm.R.")
    for bone, other in pairs:
        if other:
            mirror_joint(bone, other)
    return sum(other is not None for _, other in pairs)


def prefer_pose(bone: Any) -> None:
    """Make a bone's present rotation its preferred bend."""
    euler = armature.has_euler_locks(bone)
    turn = np.array(bone.matrix_basis.to_quaternion(), float)
    apply(bone, {}, {"preferred": list(bone.rotation_euler) if euler else rot.to_swing_twist(turn).tolist()})


def learn_limits(rig: Object, names: list[str], margin: float) -> None:
    properties.checked(rig)
    if not curves.playing(rig.animation_data):
        raise IKError(f"'{rig.name}' has no action to learn limits from. Assign one first.")
    first, last = rig.animation_data.action.frame_range[:]
    bounds.check("frames", int(last - first))
    with scene.evaluated([rig]), scene.time_kept([rig]):
        plan = Plan([], [(rig, lookup.bone(rig, name).name) for name in names], as_rigged=True)
        motion = finish(sampling.sample(plan, np.arange(np.floor(first), np.ceil(last) + 1))).motion
    for name in names:
        angles = rot.to_swing_twist(motion.rotation[:, plan.index[rig, name]])
        unused, theirs = np.abs(angles).max(0) < UNUSED, dict[str, Any]()
        angles *= ~unused
        limits = enclosing(angles, np.minimum(angles.min(0), 0) - margin, np.maximum(angles.max(0), 0) + margin)
        for axis, idle, low, high in zip("xyz", unused, *limits, strict=True):
            theirs |= {f"lock_ik_{axis}": bool(idle), f"use_ik_limit_{axis}": not idle}
            theirs |= {} if idle else {f"ik_min_{axis}": low, f"ik_max_{axis}": high}
        apply(rig.pose.bones[name], theirs, {})
