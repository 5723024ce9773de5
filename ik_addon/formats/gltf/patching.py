"""Writing edits into the samplers of the glTF file that they were made from. Every other byte of data stays."""

from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...core import rotations as rot
from ...core.arrays import Array, dot
from ...rig.keying.keys import SAME_TIME
from ..edits import Basis, Edit, UnpatchableError, node_for, nodes_of, splice
from ..library import Clip
from .document import Document, EncodedError
from .playing import WIDEST, Sampler, target_of

TO_XYZW, FROM_XYZW = [1, 2, 3, 0], [3, 0, 1, 2]


def _loosen(node: dict[str, Any]) -> None:
    """An animated node may not have a matrix."""
    if "matrix" in node:
        place, turn, scale = Matrix(np.reshape(node.pop("matrix"), (4, 4)).T.tolist()).decompose()
        node |= {"translation": place[:], "rotation": [turn.x, turn.y, turn.z, turn.w], "scale": scale[:]}


def _local(node: dict[str, Any], still: Basis, basis: Basis) -> dict[str, Array]:
    """A bone's channels are its node's, seen from the bind pose. One pose that is known in both gives the rest."""
    rest_turn = np.array(node.get("rotation", (0, 0, 0, 1)), float)[FROM_XYZW]
    bind = rot.multiply(rest_turn / np.linalg.norm(rest_turn), rot.conjugate(still.rotation[0]))
    place = np.array(node.get("translation", (0, 0, 0))) + rot.rotate(bind, basis.location - still.location)
    return {"translation": place, "rotation": rot.continuous(rot.multiply(bind, basis.rotation))[:, TO_XYZW]}


def _sampler(animation: dict[str, Any], node: int, path: str) -> dict[str, Any]:
    """One that serves this channel alone. It is empty if the channel is new."""
    channels, samplers = animation["channels"], animation["samplers"]
    for entry in (entry for entry in (animation, *channels, *samplers) if entry.get("extensions")):
        raise EncodedError(", ".join(entry["extensions"]))
    channel = next((channel for channel in channels if target_of(channel) == (node, path)), None)
    if channel is None:
        channels.append(channel := {"sampler": len(samplers), "target": {"node": node, "path": path}})
        samplers.append({})
    elif sum(other["sampler"] == channel["sampler"] for other in channels) > 1:
        samplers.append(dict(samplers[channel["sampler"]]))
        channel["sampler"] = len(samplers) - 1
    return samplers[channel["sampler"]]


def _rewrite(
    document: Document, sampler: dict[str, Any], edit: Edit, values: Array, changed: Array, fps: float
) -> None:
    width = values.shape[1]
    was = Sampler.read(document, sampler) if sampler else Sampler(np.zeros(0), np.zeros((0, 1, width)), "LINEAR")
    old_times, old, parts, is_held = was.times, was.keys, was.keys.shape[1], edit.stepped[changed].all()
    if parts == 1 and not (old != old[:1]).any():  # Nothing moved, so it had no timing of its own.
        sampler["interpolation"] = "STEP" if is_held else "LINEAR"
    # A sampler that joins its keys in another way than Blender's curves do needs one on every frame.
    is_alike = sampler.get("interpolation", "LINEAR") == "LINEAR" and not edit.stepped[changed].any()
    is_alike |= sampler.get("interpolation") == "STEP" and is_held
    rows = edit.needed(WIDEST) | (not is_alike)
    times, values, changed = edit.frames[rows] / fps, values[rows], changed[rows]
    if times[0] < 0:
        raise UnpatchableError("it cannot hold frames before 0")
    kept, taken, order = splice(old_times, times, changed, SAME_TIME / fps, np.full(len(old), parts == 3))
    if width == 4 and len(old):  # Of a rotation's two spellings, each key takes that of the old one before it.
        beside = old[(np.searchsorted(old_times, times + SAME_TIME / fps) - 1).clip(0), parts // 2]
        values = values * np.where(dot(values, beside) < 0, -1, 1)[:, None]
    new = values[:, None]
    if parts == 3:
        signs = np.where(dot(values, rot.continuous(values)) < 0, -1, 1)[:, None] if width == 4 else 1
        slopes = np.gradient(values * signs, times, axis=0) * signs if len(times) > 1 else 0 * values
        new = np.stack([slopes, values, slopes], 1)
    times = np.concatenate([old_times[kept], times[taken]])[order]
    if len(times) != len(old_times) or np.abs(times - old_times).max() > SAME_TIME / fps:
        sampler["input"] = document.add(times[:, None], is_time=True)
    sampler["output"] = document.add(np.concatenate([old[kept], new[taken]])[order].reshape(-1, width))


def _change(
    document: Document, rig: Object, still: dict[str, Basis], edits: dict[Clip, list[Edit]], fps: float
) -> None:
    nodes = document.json["nodes"]
    parents = {child: index for index, node in enumerate(nodes) for child in node.get("children", ())}
    found = nodes_of(rig, {index: node.get("name") or f"Node_{index}" for index, node in enumerate(nodes)}, parents)
    for clip, changes in edits.items():
        if changes and clip.place is None:
            clip.place = len(document.json.setdefault("animations", []))
            document.json["animations"].append({"name": clip.name, "channels": [], "samplers": []})
        for edit in changes:
            index = node_for(edit, found)
            _loosen(nodes[index])
            values = _local(nodes[index], still[edit.bone.name], edit.after)
            for name, changed in (("translation", edit.moved), ("rotation", edit.turned)):
                if changed.any():
                    sampler = _sampler(document.json["animations"][clip.place], index, name)
                    _rewrite(document, sampler, edit, values[name], changed, fps)


def write(
    source: Path, rig: Object, still: dict[str, Basis], edits: dict[Clip, list[Edit]], fps: float, path: Path
) -> None:
    try:
        _change(document := Document(source), rig, still, edits, fps)
        document.save(path)
    except EncodedError as error:
        raise UnpatchableError(f"its data is encoded with {error}") from None
