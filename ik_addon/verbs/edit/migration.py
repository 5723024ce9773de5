"""Giving a list of edits to a result that was stored in format 1 or 2, which only knew its source."""

import json
from hashlib import sha256
from typing import Any

from bpy.types import Object

from ...rig import compat, curves, scene
from ...rig.keying import curve_states, patches, stamps
from ...rig.stored.edit_properties import listed
from ...rig.stored.migrations import FORMAT
from . import entries, key_digests, replay
from .entries import Edit
from .kinds import Step
from .result import patch_between

MADE_OF, RECORD = "pinned_ik_made_of", "pinned_ik_record"  # on a result of Fix Feet in format 2


def _digest(action: Any) -> str:
    """As format 2 took it."""
    digest = sha256()
    for curve in sorted(compat.all_fcurves(action), key=lambda each: (each.data_path, each.array_index)):
        keys, modifiers = curve.keyframe_points, [(each.type, each.mute, each.influence) for each in curve.modifiers]
        digest.update(repr((curve.data_path, curves.is_muted(curve), curve.extrapolation, modifiers)).encode())
        for name in ("co", "handle_left", "handle_right"):
            digest.update(scene.read(keys, name, 2).tobytes())
        kinds = [0] * len(keys)
        keys.foreach_get("interpolation", kinds)
        digest.update(bytes(kinds))
    return digest.hexdigest()


def _fix_feet(action: Any) -> Edit | None:
    """The run that made a result, if nobody has edited that since."""
    try:
        record = json.loads(action.get(RECORD, "null"))
        if record["digest"] != _digest(action) or not (record["alone"] or action.get(MADE_OF)):
            return None
        recipe, (first, last), current = record.get("recipe") or {}, record["frames"], scene.current()
        cleans = any(on for name, on in recipe.items() if name != "plant_feet")
        frames = {"frame_start": first, "frame_end": last, "scene_frames": (current.frame_start, current.frame_end)}
        return Edit.new("CLEAN_UP" if cleans else "FIX_FEET", frames | recipe)
    except (TypeError, LookupError, ValueError, AttributeError):
        return None


def migrate(rig: Object) -> None:
    """All that such a result has changed becomes one edit of keys, but for a last Fix Feet. No key changes."""
    action = entries.result_of(rig)
    if action is None or listed(action).version or action.library:
        return
    source, feet, slot = entries.source_of(action), _fix_feet(action), compat.slot_of(rig.animation_data)
    stages = source, action.get(MADE_OF) if feet else action, action
    first, middle, last = (curve_states.read_all(each, compat.same_slot(each, slot)) for each in stages)
    edits = (
        [Edit("KEYS", "Earlier Bakes", patch=patches.as_text(patch))] if (patch := patch_between(first, middle)) else []
    )
    if feet:
        step = Step(rig, feet, edits := [*edits, feet])
        feet.patch, feet.inputs = patches.as_text(patch_between(middle, last)), replay.inputs_of(step)
        feet.basis = replay.basis_of(step, [curve_states.digest_of(middle)])
        feet.outputs = stamps.digest(replay.KINDS[feet.kind].outputs(step))
    for edit in edits:
        edit.was_on = True
    entries.store(action, edits)
    stored = listed(action)
    stored.version, stored.source, stored.has_source = FORMAT, source, source is not None
    stored.source_digest = str(curve_states.digest_of(first))
    stored.key_digests = key_digests.as_text({channel: key_digests.of(state) for channel, state in last.items()})
    for mark in (MADE_OF, RECORD):
        action.pop(mark, None)
