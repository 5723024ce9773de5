"""Writing a rig's set-up as a job file."""

from math import degrees
from typing import Any

import numpy as np
from bpy.types import Object

from .. import storage
from ..core.errors import IKError
from ..core.solvers import Options
from ..core.solvers.options import RANGES, SWITCHES
from ..formats import mapping_file
from ..rig import curves, scene
from ..rig.reading.planned_goal import planned_goal
from ..rig.stored import grounds, pins, properties
from ..verbs.retarget import bone_map, settings
from . import job_edits
from .job_file import FORMAT, Table

GOAL_DEFAULTS = {
    "point": "TAIL",
    "weight": 1.0,
    "target_point": "HEAD",
    "keep_offset": False,
    "enabled": True,
    "carries": False,
    "mass": 0.0,
}


def _value(value: Any) -> str:
    if isinstance(value, str | bool):
        return storage.quoted(value) if isinstance(value, str) else str(value).lower()
    if isinstance(value, int | float):
        return f"{value:.7g}" if value % 1 else str(int(value))
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    items = list(map(_value, value))
    return (
        "[\n" + "".join(f"    {item},\n" for item in items) + "]" if "{" in "".join(items) else f"[{', '.join(items)}]"
    )


def _section(title: str, table: Table) -> str:
    return "".join([f"\n{title}\n" * bool(title), *(f"{key} = {_value(value)}\n" for key, value in table.items())])


def _letters(flags: Any) -> str:
    return "".join(axis for axis, on in zip("XYZ", flags, strict=True) if on)


def _degrees(angles: Any) -> list[float]:
    return [round(degrees(angle), 4) for angle in angles]


def _place(target: Any, previous: Any = None) -> tuple[Table, Any]:
    turn = target.matrix_world.to_quaternion()
    angles = turn.to_euler("XYZ") if previous is None else turn.to_euler("XYZ", previous)
    return {"location": list(target.matrix_world.translation), "rotation": _degrees(angles)}, angles


def _track(target: Any) -> Table:
    """Where a target is, for clips that do not have it: one place, or one for each of its keys."""
    times = {key.co[0] for curve in curves.playing(target.animation_data).values() for key in curve.keyframe_points}
    keys, angles = [], None
    with scene.evaluated([target]), scene.time_kept([target]):
        if not times:
            return _place(target)[0]
        for time in sorted(times):
            scene.go_to(time)
            place, angles = _place(target, angles)
            keys.append({"frame": time, **place})
    return {"keys": keys}


def _goal(goal: Any) -> Table:
    rig = goal.id_data
    planned_goal(goal)
    table: Table = {"name": goal.name, "bone": goal.bone, "kind": goal.kind}
    table |= {"base": goal.base} if goal.chain == "BASE" else {"chain": goal.chain}
    table |= {key: getattr(goal, key) for key, usual in GOAL_DEFAULTS.items() if getattr(goal, key) != usual}
    table["hard"] = goal.hard
    if goal.kind == "AIM":
        table["aim_axis"] = goal.aim_axis
    if any(goal.offset):
        table["offset"] = list(goal.offset)
    if not all(goal.axes):
        table["axes"] = _letters(goal.axes)
    if goal.use_range or goal.kind == "CONTACT":
        table |= {"frames": [goal.frame_start, goal.frame_end], "blend": [goal.blend_in, goal.blend_out]}
    owner = pins.target_owner(goal)
    if owner is not None and owner.pose and goal.target_bone:
        table |= {"target_bone": goal.target_bone} | ({} if owner == rig else {"target": owner.name})
    elif goal.kind in ("AVOID", "GRIP"):
        table["target"] = owner.name
    elif owner is not None:
        table |= {"target": owner.name, **_track(owner)}
    if goal.kind == "GRIP" and goal.spot:
        table["spot"] = goal.spot.name
    if goal.kind == "ATTACH" or (goal.kind == "GRIP" and goal.target_bone):
        table["mutual"] = goal.mutual
    if goal.kind not in ("COMFORT", "CONTACT", "BALANCE") and (owner is None or goal.keep_offset):
        table["at"] = goal.pin_frame
    if curve := curves.playing(rig.animation_data).get((goal.path_from_id("weight"), 0)):
        table["keys"] = table.get("keys", []) + [
            {"frame": key.co[0], "weight": max(key.co[1], 0)} for key in curve.keyframe_points
        ]
    return table


def _joint(bone: Any) -> Table:
    settings, table = bone.pinned_ik, Table()
    if settings.own_range:
        table["preset"] = "BALL"
    if locks := _letters(getattr(bone, f"lock_ik_{axis}") for axis in "xyz"):
        table["lock"] = locks
    for axis in (axis for axis in "xyz" if getattr(bone, f"use_ik_limit_{axis}")):
        table[f"limit_{axis}"] = _degrees(getattr(bone, f"ik_{end}_{axis}") for end in ("min", "max"))
    if any(stiffness := [round(getattr(bone, f"ik_stiffness_{axis}"), 6) for axis in "xyz"]):
        table["stiffness"] = stiffness
    if any(settings.slide):
        table["slide"] = _letters(settings.slide)
    if settings.use_slide_limit:
        table |= {"slide_min": list(settings.slide_min), "slide_max": list(settings.slide_max)}
    if any(settings.preferred):
        table["preferred"] = _degrees(settings.preferred)
    if settings.girth != 1:
        table["girth"] = settings.girth
    if settings.use_mass:
        table["mass"] = settings.mass
    return {"bone": bone.name, **table} if table else {}


def _role(bone: Any) -> Table:
    table = {key: said for key in ("role", "limb", "control") if (said := getattr(bone.pinned_ik, key)) != "AUTO"}
    return {"bone": bone.name, **table} if table else {}


def _retarget(rig: Object) -> str:
    """Only what differs from the usual."""
    stored, usual, pairs = properties.settings(rig).retarget, settings.Settings(), bone_map.corrections(rig, None)
    table = {
        name: value
        for name in (*settings.SWITCHES, "root_motion")
        if (value := getattr(stored, name)) != getattr(usual, name)
    }
    table |= {name: getattr(stored, name) for name in settings.REFERENCES if getattr(stored, f"use_{name}")}
    return _section("[retarget]", table) * bool(table) + f"\n[retarget.bones]\n{mapping_file.rows(pairs)}" * bool(pairs)


def text_of(rig: Object) -> str:
    """Detected contacts belong to one clip, and are left out."""
    stored = properties.checked(rig)
    top: Table = {"version": FORMAT, "solver": stored.solver}
    top |= {
        name: getattr(stored, name)
        for name in RANGES
        if not np.isclose(getattr(stored, name), getattr(Options, name), atol=0)
    }
    top |= {name: True for name in SWITCHES if getattr(stored, name)} | ({"learn_style": True} if stored.style else {})
    feet: Table = {"in_place": stored.in_place} | ({} if stored.clip_up == "AUTO" else {"up": stored.clip_up})
    feet |= (
        {"ground": named.name} if (named := grounds.named(rig)) else {"floor": stored.floor} if stored.use_floor else {}
    )
    limbs = [{"foot": limb.bone, "thigh": limb.base, "hand": limb.hand} for limb in stored.limbs if limb.enabled]
    return "".join(
        [
            _section("", top),
            *(_section("[[goal]]", _goal(goal)) for goal in stored.goals if not goal.detected),
            *(_section("[[joint]]", table) for table in map(_joint, rig.pose.bones) if table),
            *(_section("[[limb]]", limb) for limb in limbs),
            *(_section("[[role]]", table) for table in map(_role, rig.pose.bones) if table),
            *(_section("[[edit]]", table) for table in job_edits.tables(rig)),
            _section("[body]", {"enabled": stored.use_anatomy, "facing": stored.facing, "up": stored.up}),
            _section("[feet]", feet),
            _retarget(rig),
        ]
    )


def starter(rig: Object, legs: list[tuple[str, str]]) -> str:
    """The stored set-up; or, with no goals stored, a job that pins each foot for the first half second."""
    text = text_of(rig)
    if any(not goal.detected for goal in properties.settings(rig).goals):
        return text
    if not rig.pose.bones:
        raise IKError(f"'{rig.name}' has no bones to write a job for.")
    first, last = scene.current().frame_start, scene.current().frame_end
    frames = [first, min(last, first + round(scene.fps() / 2))]
    pinned = [{"bone": foot, "kind": "POSE", "base": thigh, "frames": frames} for foot, thigh in legs]
    pinned = pinned or [{"bone": rig.pose.bones[-1].name, "kind": "POSITION", "frames": frames}]
    hint = '\n# Each goal below is a pin. To follow something instead, add target = "Name" or location = [x, y, z].'
    return text + hint + "".join(_section("[[goal]]", goal) for goal in pinned)
