"""Ending a list of edits: its result becomes an ordinary action."""

from typing import Any

from bpy.types import Object

from ...core.errors import IKError
from ...rig.keying import carried, layers
from ...rig.stored import edit_properties, properties
from . import entries

NO_EDITS = "'{}' plays no result, so it has no edits."


def make_ordinary(action: Any) -> None:
    carried.apply({edit.mark for edit in edit_properties.listed(action).edits})
    edit_properties.forget(action)
    for mark in (layers.CLIP, layers.BENEATH):
        action.pop(mark, None)


def end_list(rig: Object) -> None:
    """The clip's contacts go over to the result."""
    action, clip, stored = entries.result_of(rig), layers.clip_of(rig), properties.settings(rig)
    for item in (item for item in [*stored.goals, *stored.dismissed] if item.clip == clip != action):
        item.clip = action
    make_ordinary(action)


def apply(rig: Object) -> None:
    properties.checked(rig)
    if entries.result_of(rig) is None:
        raise IKError(NO_EDITS.format(rig.name))
    members = entries.together(rig)
    for action in (action for member in members if (action := entries.result_of(member)).library):
        raise IKError(f"'{action.name}' is linked from a library, so it cannot be changed. Make it local first.")
    for member in members:
        end_list(member)
