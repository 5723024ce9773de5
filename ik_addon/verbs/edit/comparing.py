"""Showing the motion that a result was made from, for a moment or for good, on every character that it took in."""

from typing import Any

from bpy.types import Object

from ...core.errors import IKError
from ...rig import scene
from ...rig.keying import carried, layers
from ...rig.stored import properties
from . import entries, result

NO_RESULT = "The current action is no result, so there is no original to show"


def _set_aside(rig: Object) -> Any:
    """The result whose original the rig shows, or None."""
    action, playing = properties.settings(rig).set_aside, rig.animation_data.action if rig.animation_data else None
    return action if entries.is_result(action) and playing == entries.source_of(action) else None


def shows_original(rig: Object) -> bool:
    return _set_aside(rig) is not None


def can_compare(rig: Object) -> bool:
    return shows_original(rig) or entries.result_of(rig) is not None


def toggle(rig: Object) -> None:
    properties.checked(rig)
    if not can_compare(rig):
        raise IKError(f"{NO_RESULT}.")
    scene.drop_previews()
    if shows_original(rig):
        for member in entries.together(rig, _set_aside):
            stored = properties.settings(member)
            result.play(member, stored.set_aside, stored.set_aside)
            stored.set_aside = None
    else:
        for member in entries.together(rig):
            action = properties.settings(member).set_aside = entries.result_of(member)
            result.show_beneath(member, action, set((layers.beneath(action) or {}).get("values", ())))
            result.play(member, entries.source_of(action), action)
    carried.sync()
    scene.go_to(scene.now())


def revert(rig: Object) -> str:
    """Go back to the original. The result stays in the file with its edits, and its name is returned."""
    if not shows_original(rig):
        toggle(rig)
    name = str(properties.settings(rig).set_aside.name)
    for member in entries.together(rig, _set_aside):
        stored = properties.settings(member)
        stored.set_aside.use_fake_user, stored.set_aside = True, None
    return name
