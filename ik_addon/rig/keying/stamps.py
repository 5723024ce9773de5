"""Digests of what places things in a scene, by which it is known that something worked out from them is out of date."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from bpy.types import ID, Object

from .. import compat, curves, scene
from . import curve_states, keys
from .curve_states import Span

STRIP = ("frame_start", "frame_end", "action_frame_start", "scale", "repeat", "mute", "blend_type", "extrapolation")


def digest(facts: Any) -> str:
    """Of plain values. A data-block only counts as being there, so renaming one changes nothing."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return [(name, plain(item)) for name, item in value.items()]
        return [plain(item) for item in value] if isinstance(value, list) else isinstance(value, ID) or value

    return str(zlib.crc32(repr(plain(facts)).encode()))


def _keys(user: Any, facts: list[Any], span: Span | None = None) -> set[str]:
    """Note the curves that animation data or a strip plays. Returns their paths."""
    found = compat.fcurves(user)
    for curve in found:
        if curve.modifiers or curves.has_dense_keys(curve):
            facts.append(curve_states.read(curve, span).digest(span))
        else:
            fields = (keys.field(curve.keyframe_points, name) for name in keys.ESSENTIAL[:4])
            facts += [curve.mute, curve.extrapolation, *(zlib.crc32(values.data) for values in fields)]
    return {curve.data_path for curve in found}


def _strips(animation: Any, facts: list[Any]) -> set[str]:
    moving = set()
    for strip in curves.live_strips(animation):
        facts += [getattr(strip, name) for name in STRIP]
        if not (animation.use_tweak_mode and strip.action == animation.action):
            moving |= _keys(strip, facts)
    return moving


def layers(rig: Object) -> list[Any]:
    """What a rig's active action is played over, and how."""
    animation: Any = rig.animation_data
    if curves.is_plain(rig):
        return []
    facts = [animation.action_blend_type, animation.action_influence, animation.use_tweak_mode]
    _strips(animation, facts)
    return facts


def motion(item: Any, whole_clip: bool = True, span: Span | None = None) -> list[Any]:
    """What places an object and its bones: on this frame, or on any, or on any in a `span` of a plain action."""
    animation, moving, facts = item.animation_data, set(), list[Any]()
    if animation and whole_clip:
        moving = _keys(animation, facts, span) | {curve.data_path for curve in animation.drivers}
        moving |= _strips(animation, facts)
    facts += [tuple(getattr(item, name)) for name in scene.CHANNELS if name not in moving]
    for name, values in scene.Pose(item).values.items() if item.pose else ():
        still = [bone.path_from_id(name) not in moving for bone in item.pose.bones] if moving else slice(None)
        facts.append(zlib.crc32(np.ascontiguousarray(values[still]).data))
    return facts


def placement(rig: Object) -> list[Any]:
    """Where a rig's object stands, apart from what its action says."""
    users = [rig.animation_data, *curves.live_strips(rig.animation_data)]
    moving = {path for user in users for path, _ in curves.playing(user)}
    own = [tuple(getattr(rig, name)) for name in scene.CHANNELS if name not in moving]
    return own + things([rig.parent] if rig.parent else [], [rig])


def shape(item: Any) -> list[Any]:
    if item.type == "MESH":
        points = scene.vertices(item.data)
        return [zlib.crc32(points.data), len(item.data.polygons), [(m.type, m.show_viewport) for m in item.modifiers]]
    if item.type == "CURVE":
        handles = [(p.co[:], p.handle_left[:], p.handle_right[:]) for s in item.data.splines for p in s.bezier_points]
        return [handles, [(s.type, s.use_cyclic_u, [p.co[:] for p in s.points]) for s in item.data.splines]]
    return []


def things(objects: Iterable[Object], skipped: Iterable[Object] = ()) -> list[Any]:
    """The motion and the shape of some objects, and of all that moves them."""
    found = scene.upstream(objects).difference(skipped)
    return sorted(digest([motion(item), shape(item), [c.influence for c in item.constraints]]) for item in found)
