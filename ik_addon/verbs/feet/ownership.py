"""Which clip a stored contact belongs to, and whether it is the animator's or only detected."""

from typing import Any

from ...rig import scene
from ...rig.keying.layers import clip_of
from ..setup import editing


def belongs(goal: Any) -> bool:
    """A contact that was found in one clip says nothing about another."""
    return goal.kind != "CONTACT" or goal.clip is None or goal.clip == clip_of(goal.id_data)


def is_edited(goal: Any) -> bool:
    blend = max(1, round(editing.CONTACT_BLEND * scene.fps()))
    found = (*goal.detected_frames, True, 1, blend, blend)
    return (
        not goal.detected
        or (goal.frame_start, goal.frame_end, goal.enabled, goal.weight, goal.blend_in, goal.blend_out) != found
    )
