"""glTF clips that animate plain nodes, as VRM animations do. Blender only makes an armature of a skin's joints."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import IKError
from .document import Document
from .info import document_of

DEEPEST = 3  # animated nodes above each other: fewer are a prop or a camera on a crane, and no skeleton


def _joints(document: dict[str, Any]) -> list[int]:
    """All nodes of each hierarchy that is animated as a skeleton is, but for cameras and meshes at its tips."""
    nodes, joints = document.get("nodes", []), list[int]()
    channels = [channel["target"] for clip in document.get("animations", []) for channel in clip["channels"]]
    animated = {target.get("node") for target in channels if target["path"] in ("rotation", "translation")}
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


@contextmanager
def with_skeleton(path: Path) -> Iterator[Path]:
    """A file that Blender imports with an armature: the file itself, or a copy of it that has a skin."""
    try:
        document = document_of(path)
        joints = [] if document.get("skins") else _joints(document)
    except (LookupError, TypeError, AttributeError):
        raise IKError(f"{path}: it is not a glTF file: its nodes or its animations are malformed.") from None
    if not joints:
        yield path
        return
    copy = Document(path)
    copy.json["skins"] = [{"name": "Armature", "joints": joints}]
    copy.take_in_files()
    with tempfile.TemporaryDirectory() as folder:
        try:
            copy.save(skinned := Path(folder) / "clip.glb")
        except (OSError, LookupError, ValueError):
            raise IKError(f"{path}: the data that it refers to is missing or damaged.") from None
        yield skinned
