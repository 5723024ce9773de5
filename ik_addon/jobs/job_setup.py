"""Setting a rig up as a job describes."""

from contextlib import ExitStack, nullcontext
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from .. import api
from ..core.errors import IKError, about
from ..rig import lookup, scene
from ..rig.body.anatomy_cache import Anatomy
from ..rig.stored import choices, grounds, properties, targets
from ..verbs.retarget import bone_map
from ..verbs.retarget.settings import REFERENCES, SWITCHES
from ..verbs.setup import body_tools, editing, joint_tools
from . import job_edits
from .job_file import PLACE, SOLVER, Job, Table


def _key(owner: Any, name: str, frame: float, value: Any, undo: ExitStack) -> None:
    holder = owner.id_data
    new = not (holder.animation_data and holder.animation_data.action)
    setattr(owner, name, value)
    owner.keyframe_insert(name, frame=frame)
    if new:
        undo.callback(bpy.data.actions.remove, holder.animation_data.action)


def _target(rig: Object, entry: Table, name: str, undo: ExitStack) -> Object | None:
    """The named object if the scene has it; else a new empty, if the job says where."""
    keys = [key for key in entry.get("keys", []) if key.keys() & PLACE.keys()]
    if entry.get("target") in bpy.context.scene.objects.keys() or not (keys or entry.keys() & PLACE.keys()):
        return lookup.object_called(entry["target"]) if "target" in entry else None
    if entry["kind"] in ("AVOID", "GRIP"):
        raise IKError(f"a goal of the kind {entry['kind']} needs the name of a mesh as its 'target', and no place.")
    given = {key for table in [entry, *keys] for key in table}
    for needed, kinds in (
        ("location", set(choices.names(choices.KINDS)) - {"ORIENTATION"}),
        ("rotation", {"ORIENTATION", "POSE"}),
    ):
        if entry["kind"] in kinds and needed not in given:
            raise IKError(f"a {entry['kind']} target needs a '{needed}'.")
    empty: Any = targets.new_empty(rig, entry.get("target", f"{name} target"), np.eye(4), entry["kind"])
    undo.callback(bpy.data.objects.remove, empty)
    empty.location, empty.rotation_euler = entry.get("location", (0, 0, 0)), entry.get("rotation", (0, 0, 0))
    for key in keys:
        for field, prop in (("location", "location"), ("rotation", "rotation_euler")):
            if field in key:
                _key(empty, prop, key["frame"], key[field], undo)
    return empty


def _add_goal(rig: Object, entry: Table, start: int, undo: ExitStack) -> str:
    options = {key: value for key, value in entry.items() if key not in ("bone", "kind", "target", "keys", *PLACE)}
    target = _target(rig, entry, str(entry.get("name", entry["bone"])), undo)
    options |= {"spot": lookup.object_called(entry["spot"])} if "spot" in entry else {}
    if target is None or entry.get("keep_offset"):
        options.setdefault("at", entry.get("frames", [start])[0])
    name = api.add_goal(rig, entry["bone"], entry["kind"], target=target, **options)
    undo.callback(lambda: editing.remove_goals(rig, [properties.settings(rig).goals.find(name)]))
    for key in (key for key in entry.get("keys", []) if "weight" in key):
        _key(properties.settings(rig).goals[name], "weight", key["frame"], key["weight"], undo)
    return name


def _set_up_body(job: Job, rig: Object, undo: ExitStack) -> None:
    body, roles = job.settings.get("body", {}), job.settings.get("role", [])
    with about("body"):
        body_tools.set_body(rig, body_tools.body_settings(*map(body.get, ("enabled", "facing", "up"))), undo)
    known = body_tools.unmet_corrections(Anatomy(rig)) if roles else []
    for number, entry in enumerate(roles, 1):
        with about(f"role {number}"):
            body_tools.set_role(rig, entry["bone"], entry.get("role"), entry.get("limb"), entry.get("control"), undo)
    if roles:
        body_tools.check_corrections(rig, known)


def _set_up_retarget(table: Table, rig: Object, undo: ExitStack) -> None:
    changes = {name: table[name] for name in (*SWITCHES, *REFERENCES, "root_motion") if name in table}
    for name, value in (changes | {f"use_{name}": True for name in REFERENCES if name in table}).items():
        scene.set_for_now(undo, properties.settings(rig).retarget, name, value)
    if "bones" in table:
        bone_map.store_corrections(rig, table["bones"], undo)


def apply(job: Job, rig: Object, start: int) -> list[str]:
    """All or nothing. Pins with no frames of their own are taken on frame `start`. Returns the new goals' names.

    A goal with a name replaces a stored goal of that name.
    """
    stored, feet = properties.edited(rig), job.settings.get("feet", {})
    with about(job.path) if job.path else nullcontext(), ExitStack() as undo:
        changes = job.some(SOLVER) | {key: feet[key] for key in ("in_place", "floor") if key in feet}
        changes |= {"use_floor": True} if "floor" in feet else {}
        changes |= {"clip_up": feet["up"]} if "up" in feet else {}
        if "ground" in feet:
            with about("feet"):
                changes |= grounds.settings_for(job_edits.ground_called(feet["ground"]))
        for name, value in changes.items():
            scene.set_for_now(undo, stored, name, value)
        _set_up_body(job, rig, undo)
        _set_up_retarget(job.settings.get("retarget", {}), rig, undo)
        if job.settings.get("learn_style"):
            undo.callback(setattr, stored, "style", stored.style)
            api.learn_style(rig)
        for number, entry in enumerate(job.joints, 1):
            with about(f"joint {number}"):
                bone = lookup.bone(rig, entry["bone"])
                undo.callback(joint_tools.apply, bone, *joint_tools.settings_of(bone))
                api.set_joint(rig, **entry)
        for number, entry in enumerate(job.settings.get("limb", []), 1):
            with about(f"limb {number}"):
                count = len(stored.limbs)
                api.add_limb(rig, **entry)
                if len(stored.limbs) > count:
                    undo.callback(stored.limbs.remove, count)
        replaced, names = [entry["name"] for entry in job.goals if entry.get("name", "") in stored.goals], []
        for number, entry in enumerate(job.goals, 1):
            with about(f"goal {number}"):
                names.append(_add_goal(rig, entry, start, undo))
        marks = {name: stored.goals[name].mark for name in replaced}  # An edit that has baked one takes the new one.
        editing.remove_goals(rig, [stored.goals.find(name) for name in replaced])
        for index, entry in enumerate(job.goals):
            if entry.get("name") in replaced:
                stored.goals[names[index]].mark = marks[entry["name"]]
                stored.goals[names[index]].name = entry["name"]
                names[index] = entry["name"]
        undo.pop_all()
    return names
