"""A new FBX file from the scene. Each clip is exported as it plays, and their takes are joined."""

from collections.abc import Iterator
from pathlib import Path

import bpy
import numpy as np

from .. import addons
from .tree import ANIMATION, Tree, child, properties


def _export(path: Path, animated: bool) -> Tree:
    addons.enable("io_scene_fbx")
    bpy.ops.export_scene.fbx(
        filepath=str(path),
        add_leaf_bones=False,
        use_custom_props=True,
        bake_anim=animated,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0,
        path_mode="STRIP" if animated else "COPY",
        embed_textures=not animated,
    )
    return Tree(path)


def _from_zero(tree: Tree, name: bytes) -> None:
    """Name the one take of an export, and make it start at time zero."""
    curves = tree.every(b"AnimationCurve").values()
    start = min((child(curve, b"KeyTime").props[0][0] for curve in curves), default=0)
    for curve in curves:
        child(curve, b"KeyTime").props[0] = np.array(child(curve, b"KeyTime").props[0], np.int64) - start
    for entry in tree.every(*ANIMATION[:2]).values():
        entry.props[1] = name + entry.props[1][entry.props[1].rindex(b"\0\1") :]
        for time in properties(entry).values():
            time.props[4] = max(time.props[4] - start, 0)
    for take in (take for take in child(tree.root, b"Takes").elems if take.id == b"Take"):
        take.props[0], child(take, b"FileName").props[0] = name, name + b".tak"
        for entry in (child(take, b"LocalTime"), child(take, b"ReferenceTime")):
            entry.props[:] = [max(time - start, 0) for time in entry.props]


def write(path: Path, scratch: Path, clips: Iterator[str]) -> None:
    """`clips` makes each clip play in turn, over the scene's frames, and gives its name."""
    tree = _export(scratch / path.name, animated=False)
    for name in clips:
        other = _export(scratch / "clip.fbx", animated=True)
        _from_zero(other, name.encode())
        # The exporter gives the same thing the same id each time, so only the take's own objects need new ones.
        ids = {uid: tree.add(entry) for uid, entry in other.every(*ANIMATION).items()}
        for _, lower, upper, *channel in (link.props for link in other.links):
            if lower in ids and (upper in ids or upper in tree.objects):
                tree.link(ids[lower], ids.get(upper, upper), *channel)
        child(tree.root, b"Takes").elems.extend(
            take for take in child(other.root, b"Takes").elems if take.id == b"Take"
        )
    tree.save(path)
