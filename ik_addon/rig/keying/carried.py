"""The keys of props that hands carry. They are in an action of the prop's own, which plays while its edit does."""

import json
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, inverse
from ...core.errors import IKError
from ...core.model import channels
from .. import compat, curves, scene
from ..bones import rotation_property
from ..stored import properties
from ..stored.edit_properties import listed
from . import curve_states, keys

# On such an action: its edit's mark, the rig that was baked, the action beneath it, and where the prop lay with none.
EDIT, CARRIER, SOURCE, PLACE = "pinned_ik_edit", "pinned_ik_carrier", "pinned_ik_source", "pinned_ik_place"


def _place(prop: Object) -> str:
    return json.dumps({name: getattr(prop, name)[:] for name in scene.CHANNELS})


def _stack(prop: Object) -> list[Any]:
    """Its carried actions, the last first: a prop may pass from one character to another."""
    found, action = [], properties.settings(prop).carried
    while action is not None and EDIT in action:
        found.append(action)
        action = action.get(SOURCE)
    return found


def _playing(prop: Object) -> Any:
    return prop.animation_data.action if prop.animation_data else None


def _play(prop: Any, action: Any, place: str | None = None) -> None:
    if _playing(prop) != action:
        animation = prop.animation_data or prop.animation_data_create()
        compat.assign(animation, action, action and compat.slot_animating(action, set(scene.CHANNELS))[1])
        for name, values in json.loads(place or "{}").items():
            setattr(prop, name, values)


def beneath(prop: Object) -> list[Any]:
    """Where it would be if nothing carried it, as plain values."""
    stack = _stack(prop)
    source = stack[-1].get(SOURCE) if stack else None
    states = curve_states.read_all(source, source and compat.slot_animating(source, set(scene.CHANNELS))[1])
    return [stack[-1][PLACE], curve_states.digest_of(states)] if stack else []


def put_down(prop: Object, rig: Object, undo: ExitStack) -> None:
    """Take back the keys that a rig's earlier bake gave it, and any that were made on top of those."""
    for action in (action for action in _stack(prop) if action.get(CARRIER) == rig.name_full):
        undo.callback(_play, prop, _playing(prop), _place(prop))
        scene.set_for_now(undo, properties.settings(prop), "carried", action.get(SOURCE))
        _play(prop, action.get(SOURCE), action[PLACE])


def key(prop: Any, times: Array, worlds: Array, rig: Object, mark: str, undo: ExitStack) -> None:
    """Put a prop at some world matrices (T, 4, 4). Afterward it stays where it was left."""
    if prop.library or not curves.is_plain(prop) or any(c.influence and c.enabled for c in prop.constraints):
        raise IKError(f"'{prop.name}' cannot be carried: it is linked, or has constraints or NLA tracks that place it.")
    if (before := _playing(prop)) is None or before.get(EDIT) != mark:
        action = before.copy() if before else bpy.data.actions.new("")
        undo.callback(bpy.data.actions.remove, action)
        action.name, action.use_fake_user = f"{prop.name} Carried", False
        action[EDIT], action[CARRIER], action[PLACE] = mark, rig.name_full, _place(prop)
        action.pop(SOURCE, None) if before is None else action.__setitem__(SOURCE, before)
        undo.callback(_play, prop, before, _place(prop))
        scene.set_for_now(undo, properties.settings(prop), "carried", action)
        _play(prop, action)
    parents, (name, width) = [], rotation_property(prop.rotation_mode)
    for time in times.tolist() if prop.parent else times[:1].tolist():
        scene.go_to(time)
        parents.append(np.array(prop.matrix_world @ prop.matrix_basis.inverted_safe(), float))
    scene.go_to(float(times[0]))
    basis, first = inverse(np.array(parents)) @ worlds, np.resize(np.array(getattr(prop, name), float), (len(times), 4))
    turns = rot.from_matrix(rot.orientation(basis[:, :3, :3] / np.array(prop.scale, float)))
    holder = compat.writable_channels(prop.animation_data, prop.name)
    values = {"location": basis[:, :3, 3], name: channels.from_quaternion(turns, prop.rotation_mode, first)[:, :width]}
    for path, columns in values.items():
        for index, column in enumerate(columns.T):
            curve = holder.fcurves.find(path, index=index) or compat.new_fcurve(
                holder, path, index, "Object Transforms"
            )
            old = keys.read(curve)
            old = (
                keys.with_keys_at(old, [times[0]])
                if len(old) and old["co"][0, 0] < times[0] < old["co"][-1, 0]
                else old
            )
            keys.write(curve, np.concatenate([old[old["co"][:, 0] < times[0] - 0.01], keys.make(times, column)]))
    prop.update_tag(refresh={"TIME"})
    scene.go_to(float(times[0]))


def sync() -> None:
    """Have each prop play the keys of the edits that are on show, and drop those whose edits are gone."""
    props = [item for item in bpy.context.scene.objects if properties.settings(item).carried]
    shown = [_playing(item) for item in bpy.context.scene.objects if item.pose and _playing(item)] if props else []
    on = {edit.mark for action in shown for edit in listed(action).edits if edit.enabled}
    known = {edit.mark for action in bpy.data.actions for edit in listed(action).edits} if props else set()
    for prop in props:
        stack = _stack(prop)
        if not stack or _playing(prop) not in [*stack, stack[-1].get(SOURCE)]:  # The animator has chosen another.
            continue
        if _playing(prop) not in stack:
            stack[-1][PLACE] = _place(prop)
        wanted = next((action for action in stack if action[EDIT] in on), stack[-1].get(SOURCE))
        _play(prop, wanted, stack[-1][PLACE])
        properties.settings(prop).carried = next((action for action in stack if action[EDIT] in known), None)
    for action in [action for action in bpy.data.actions if action.get(EDIT) and not action.users]:
        bpy.data.actions.remove(action)


def apply(marks: set[str]) -> None:
    """The keys of some edits become the props' own."""
    for action in (action for action in bpy.data.actions if action.get(EDIT) in marks):
        if source := action.get(SOURCE):
            source.use_fake_user = True
        for name in (EDIT, CARRIER, SOURCE, PLACE):
            action.pop(name, None)
