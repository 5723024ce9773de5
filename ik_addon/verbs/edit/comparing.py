"""Showing the motion that a result was made from, for a moment or for good."""

from typing import Any

from bpy.types import Object

from ...core.errors import IKError
from ...rig import compat, scene
from ...rig.keying import layers
from ...rig.stored import properties

NO_RESULT = "The current action is no baked copy, so there is no original to show"


def _action(rig: Object) -> Any:
    return rig.animation_data.action if rig.animation_data else None


def _is_result(action: Any) -> bool:
    return action is not None and bool(action.get(layers.SOURCE) or (layers.beneath(action) or {}).get("alone"))


def _original(result: Any) -> Any:
    return None if (layers.beneath(result) or {}).get("alone") else result.get(layers.SOURCE)


def shows_original(rig: Object) -> bool:
    result = properties.settings(rig).set_aside
    return _is_result(result) and _action(rig) == _original(result)


def can_compare(rig: Object) -> bool:
    return shows_original(rig) or _is_result(_action(rig))


def _play(rig: Object, action: Any, result: Any) -> None:
    animation: Any = rig.animation_data or rig.animation_data_create()
    slot = compat.slot_of(animation) or compat.slot_animating(result, scene.channel_paths(rig))[1]
    layers.play(rig, layers.tweaked(animation) if animation.use_tweak_mode else None, action, slot)
    scene.go_to(scene.now())


def toggle(rig: Object) -> None:
    stored, result = properties.checked(rig), _action(rig)
    if shows_original(rig):
        _play(rig, stored.set_aside, stored.set_aside)
        stored.set_aside = None
        return
    if not _is_result(result):
        raise IKError(f"{NO_RESULT}.")
    stored.set_aside, paths = result, scene.channel_paths(rig)
    for path, values in (layers.beneath(result) or {}).get("values", {}).items():
        if path in paths:  # No curve of the original would set these back.
            owner, _, name = path.rpartition(".")
            setattr(rig.path_resolve(owner), name, values)
    _play(rig, _original(result), result)


def revert(rig: Object) -> str:
    """Go back to the original. The result stays in the file, and its name is returned."""
    if not shows_original(rig):
        toggle(rig)
    stored = properties.settings(rig)
    result, stored.set_aside = stored.set_aside, None
    result.use_fake_user = True
    return str(result.name)
