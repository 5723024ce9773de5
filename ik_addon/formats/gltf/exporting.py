"""A new glTF file from the scene. Each clip is exported as it plays, and their animations are joined."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.errors import IKError
from ...rig import scene
from .. import addons
from ..losses import user_properties
from .document import Document

STILL = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


WHOLE = {"export_animations": False, "export_extras": True, "export_all_influences": True, "export_attributes": True}
MOTION = {
    "export_animation_mode": "SCENE",
    "export_anim_scene_split_object": False,
    "export_optimize_animation_size": False,
    "export_materials": "NONE",
}


def _export(path: Path, settings: dict[str, Any]) -> Document:
    with addons.gltf_clock():
        bpy.ops.export_scene.gltf(
            filepath=str(path), export_format="GLB", export_cameras=True, export_lights=True, **settings
        )
    return Document(path)


def _join(document: Document, other: Document, name: str, scaled: dict[int, float]) -> None:
    """Add the animation of another export of the same scene, starting at time zero."""
    nodes = document.json["nodes"]
    if [node.get("name") for node in nodes] != [node.get("name") for node in other.json["nodes"]]:
        raise IKError(f"the output cannot be written: the clip '{name}' changes which objects there are.")
    joints = {joint for skin in document.json.get("skins", []) for joint in skin["joints"]}
    pairs = [
        (channel["target"], part["samplers"][channel["sampler"]])
        for part in other.json.get("animations", [])
        for channel in part["channels"]
    ]
    start = min((other.json["accessors"][sampler["input"]]["min"][0] for _, sampler in pairs), default=0)
    animation: dict[str, Any] = {"name": name, "channels": [], "samplers": []}
    inputs: dict[int, int] = {}
    for target, sampler in pairs:
        node, path, values = target["node"], target["path"], other.read(sampler["output"])
        values *= scaled.get(node, 1) if path in ("translation", "scale") else 1
        if path in STILL and node not in joints and np.allclose(values, nodes[node].get(path, STILL[path]), atol=1e-7):
            continue
        if sampler["input"] not in inputs:
            inputs[sampler["input"]] = document.add(other.read(sampler["input"]) - start, is_time=True)
        animation["channels"].append({"sampler": len(animation["samplers"]), "target": target})
        animation["samplers"].append(sampler | {"input": inputs[sampler["input"]], "output": document.add(values)})
    if animation["channels"]:
        document.json.setdefault("animations", []).append(animation)


def write(path: Path, scratch: Path, clips: Iterator[str]) -> None:
    """`clips` makes each clip play in turn, over the scene's frames, and gives its name."""
    for bone in (bone for item in bpy.data.objects if item.pose and not item.data.library for bone in item.pose.bones):
        for name in set(user_properties(bone)).difference(bone.bone.keys()):  # The exporter passes over a pose's.
            bone.bone[name] = bone[name]
    document, units = _export(scratch / "still.glb", WHOLE), scene.current().unit_settings
    metres = units.scale_length if units.system != "NONE" else 1.0
    tops = [node for scene in document.json.get("scenes", []) for node in scene.get("nodes", [])]
    scaled = dict.fromkeys(tops, metres) if abs(metres - 1) > 1e-6 else {}
    for node in (document.json["nodes"][index] for index in scaled):
        node |= {name: [metres * value for value in node.get(name, STILL[name])] for name in ("translation", "scale")}
    for name in clips:
        _join(document, _export(scratch / "clip.glb", MOTION), name, scaled)
    document.save(path)
