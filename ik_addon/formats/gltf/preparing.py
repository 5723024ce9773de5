"""Blender's importer gets a copy of a glTF file wherever it would misread the file itself.

It ignores the tangents of splines, blends rotations off their arc, and only makes an armature of a skin's joints. A
VRM animation moves plain nodes.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...rig import bounds
from .. import rates
from .document import Document, EncodedError
from .playing import Sampler, target_of

DEEPEST = 3  # animated nodes above each other: fewer are a prop or a camera on a crane, and no skeleton


def _joints(document: dict[str, Any]) -> list[int]:
    """All nodes of each hierarchy that is animated as a skeleton is, but for cameras and meshes at its tips."""
    nodes, joints = document.get("nodes", []), list[int]()
    channels = [target_of(channel) for clip in document.get("animations", []) for channel in clip["channels"]]
    animated = {node for node, path in channels if path in ("rotation", "translation")}
    children = {child for node in nodes for child in node.get("children", [])}
    for root in (index for index in range(len(nodes)) if index not in children):
        depths = {root: int(root in animated)}
        for index in (found := [root]):
            below = [child for child in nodes[index].get("children", []) if child not in depths]
            depths |= {child: depths[index] + (child in animated) for child in below}
            found += below
        if max(depths.values()) >= DEEPEST:
            is_thing = {i: nodes[i].keys() & {"mesh", "camera"} and not nodes[i].get("children") for i in found}
            joints += [index for index in found if index in animated or not is_thing[index]]
    return joints


def rate_of(document: Document) -> float | None:
    """glTF has no frame rate, so it is the one that its keys fit."""
    clips = []
    for animation in document.json.get("animations", []):
        times = []
        for index in {sampler["input"] for sampler in animation["samplers"]}:
            try:
                times.append(document.read(index)[:, 0])
            except EncodedError:
                entry = document.json["accessors"][index]
                bounds.check("frames", entry["count"])
                times.append(np.linspace(entry["min"][0], entry["max"][0], entry["count"]))
        clips.append(np.concatenate([[], *times]))
    rate = rates.fitting(clips)
    if rate is None and clips:  # Keys that an exporter has added between frames may spoil it for some curves only.
        inputs = {sampler["input"] for animation in document.json["animations"] for sampler in animation["samplers"]}
        with suppress(EncodedError):
            rate = rates.fitting([document.read(index)[:, 0] for index in inputs])
    for clip in clips:
        rates.check_span(clip, rate or rates.USUAL[0])
    return rate


def _straighten(document: Document, animation: dict[str, Any], rate: float) -> bool:
    """Give samplers the further keys that straight lines need to agree with them on every frame."""
    changed, count = False, 0
    for channel in animation["channels"]:
        node, path = target_of(channel)
        if node is None:
            continue
        changed |= channel["target"]["path"] != path
        channel["target"] = {"node": node, "path": path}
        with suppress(EncodedError):
            sampler = Sampler.read(document, animation["samplers"][channel["sampler"]])
            if len(added := rates.frames_within(sampler.times * rate, sampler.bent(path == "rotation"))):
                bounds.check("bone frames", (count := count + len(added) * sampler.keys.shape[2]) // 9)
                times = np.union1d(sampler.times, added / rate)
                values = sampler.at(times, path == "rotation").reshape(
                    (-1, 1) if path == "weights" else (len(times), -1)
                )
                channel["sampler"], changed = len(animation["samplers"]), True
                animation["samplers"].append(
                    {"input": document.add(times[:, None], True), "output": document.add(values)}
                )
    return changed


@contextmanager
def playable(path: Path, document: Document, rate: float) -> Iterator[Path]:
    """The file or such a copy of it. This changes the document."""
    changed = [_straighten(document, animation, rate) for animation in document.json.get("animations", [])]
    if joints := [] if document.json.get("skins") else _joints(document.json):
        document.json["skins"] = [{"name": "Armature", "joints": joints}]
    if not (joints or any(changed)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        document.save(copy := Path(folder) / "clip.glb")
        yield copy
