"""Opening a clip of any format as the current scene."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..core.errors import IKError, about
from ..rig import compat, curves, scene
from ..rig.keying import keys
from . import addons, damage, library
from .bvh import keying as bvh_keying
from .bvh import reading as bvh_reading
from .fbx import resampling as fbx_resampling
from .fbx.tree import Tree
from .gltf import preparing
from .gltf.document import Document, EncodedError
from .library import Clip, Library

Y_UP = (".bvh", ".glb", ".gltf", ".vrma")  # The importers turn these files' axes into Blender's:
FROM_Y_UP = {"Y": "Z", "-Y": "-Z", "Z": "-Y", "-Z": "Y"}
FBX_OFFSET = 1  # Blender's importer puts time zero on frame 1.


@dataclass(eq=False)
class Source:
    """A file that has been opened."""

    path: Path
    notes: list[str] = field(default_factory=list)
    clips: list[Clip] = field(default_factory=list)
    fps: float = 0  # by which its times became frames, where that is not the scene's rate
    bvh: tuple[bvh_reading.ParsedBvh, list[str]] | None = None  # with Blender's names for its joints
    version: tuple[int, ...] = ()  # of the Blender that saved it
    known: set[Any] = field(default_factory=set)  # the data that was there before
    frames: tuple[int, int] | None = None  # of a borrowed .blend's scene
    library: Library = field(init=False)

    @property
    def actions(self) -> list[Any]:
        return [action for action in bpy.data.actions if action not in self.known]

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()


def _blend(source: Source) -> None:
    bpy.ops.wm.open_mainfile(filepath=str(source.path.absolute()), use_scripts=False)
    compat.renew_context()
    source.version = tuple(bpy.data.version)[:2]
    source.notes += ["The file's own scripts and Python drivers were not run."] * bpy.app.autoexec_fail


def _bvh(source: Source) -> None:
    clip = bvh_reading.read(source.path)
    addons.enable("io_anim_bvh")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "clip.bvh"
        plain.write_text(clip.text, "ascii")
        bpy.ops.import_anim.bvh(filepath=str(plain), update_scene_fps=True)
    scene.current().unit_settings.system = "NONE"  # The file does not say what its numbers measure.
    rig: Any = bpy.context.object
    action = rig.animation_data.action
    rig.name = rig.data.name = action.name = source.path.stem.encode("utf-8", "replace").decode()
    bones = [rig.data.bones[f"J{index}"] for index in range(len(clip.names))]
    if any(name in rig.data.bones for name in clip.names):
        for bone in bones:
            bone.name = f"\t{bone.name}"
    for bone, name in zip(bones, clip.names, strict=True):
        bone.name = name
    source.notes, source.bvh = clip.notes, (clip, [bone.name for bone in bones])
    bvh_keying.key(rig, *source.bvh)
    source.clips = [Clip(action.name, {rig: (action, compat.slot_of(rig.animation_data))})]


def _is_cut_from(name: str, whole: str) -> bool:
    """Whether Blender, asked for one name, may have given the other."""
    stem = re.sub(r"\.\d{3,}$", "", name)
    return whole in (name, stem) or (len(name.encode()) > 55 and whole.startswith(stem))


def _fbx_clips(source: Source, layers: list[tuple[str, str, int]]) -> None:
    """The importer makes an action for each thing in each layer, in the file's order, and names it after both."""
    owners = [owner for owner in library.animatable() if owner not in source.known]
    parts: dict[int, dict[Any, tuple[Any, Any]]] = {uid: {} for *_, uid in layers}
    for action in sorted(source.actions, key=lambda made: made.session_uid):
        kind = compat.animated_type(action)
        options = [owner for owner in owners if action.name.startswith(owner.name[:50]) and kind in ("", owner.id_type)]
        fitting = (
            (uid, owner)
            for take, layer, uid in layers
            for owner in options
            if owner not in parts[uid]
            and _is_cut_from(action.name, "|".join([owner.name, take, *[layer] * (layer != take)]))
        )
        if found := next(fitting, None):
            parts[found[0]][found[1]] = action, compat.first_slot(action)
    used = [(take, layer, uid) for take, layer, uid in layers if parts[uid]]
    takes = [take for take, _, _ in used]
    source.clips = [Clip(take + f"|{layer}" * (takes.count(take) > 1), parts[uid], uid) for take, layer, uid in used]
    source.notes += [
        f"The take '{take}' has several layers. Blender plays one at a time, so each counts as a clip of its own."
        for take in dict.fromkeys(takes)
        if takes.count(take) > 1
    ]


@contextmanager
def _structure(path: Path) -> Iterator[None]:
    with about(path), damage.caught(lambda words: IKError(f"it is truncated or damaged: {words}.")):
        try:
            yield
        except EncodedError as error:
            raise IKError(f"it has to be prepared for Blender, but its data is encoded with {error}.") from None


def _fbx(source: Source) -> None:
    with _structure(source.path), ExitStack() as stack:
        layers = list((tree := Tree(source.path)).layers())
        path, has_steps = stack.enter_context(fbx_resampling.playable(source.path, tree))
        del tree
        with compat.fbx_lights():
            bpy.ops.import_scene.fbx(filepath=str(path.absolute()), anim_offset=FBX_OFFSET)
    if has_steps:
        fbx_resampling.restore_steps(source.actions)
    # At rates such as 29.97 the importer times its keys by the rounded rate, so they fall between frames.
    stretch = 1 / scene.current().render.fps_base
    found = [curve for action in source.actions for curve in compat.all_fcurves(action)]
    if abs(stretch - 1) > 1e-5 and found:
        times = keys.read(max(found, key=lambda curve: len(curve.keyframe_points)))["co"][:, 0] - FBX_OFFSET
        before, after = (np.abs(option - np.round(option)).sum() for option in (times, times * stretch))
        source.fps = 0 if after < before else scene.current().render.fps
        for curve in found if after < before else ():
            moved = keys.moved(keys.read(curve), FBX_OFFSET * (1 - stretch), stretch=stretch)
            moved["co"][:, 0] = np.round(moved["co"][:, 0], 3)
            keys.put(curve, moved)
    _fbx_clips(source, layers)


def _gltf(source: Source) -> None:
    document, render = Document(source.path), scene.current().render
    with _structure(source.path):
        rate, names = preparing.rate_of(document), [own.get("name") for own in document.json.get("animations", [])]
        render.fps = round(rate or 24)
        render.fps_base = render.fps / (rate or 24)
        with addons.gltf_clock(), preparing.playable(source.path, document, rate or 24) as path:
            bpy.ops.import_scene.gltf(filepath=str(path.absolute()), disable_bone_shape=True)
    if not rate and source.actions:
        source.notes.append("glTF has no frame rate, and these keys suggest none: 24 fps was used.")
    # The importer keeps each animation on NLA tracks that are named after it.
    tracks: dict[str, dict[Any, tuple[Any, Any]]] = {}
    for owner, name, strip in sorted(library.stashed(), key=lambda entry: entry[2].action.session_uid):
        if owner not in source.known:
            tracks.setdefault(name, {})[owner] = strip.action, compat.slot_of(strip)
    for index, given in enumerate(names):
        name = given or f"Anim_{index}"
        if track := name if name in tracks else next((track for track in tracks if _is_cut_from(track, name)), None):
            source.clips.append(Clip(name, tracks.pop(track), index))


READERS = {".bvh": _bvh, ".fbx": _fbx, ".glb": _gltf, ".gltf": _gltf, ".vrma": _gltf}


@contextmanager
def refusals(path: Path) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise IKError(
            f"{path}: Blender cannot read it, so it may be truncated, damaged or too new: {addons.reason(error)}."
        ) from None


def read(source: Source) -> None:
    """Import a clip that is no .blend into the current scene."""
    with refusals(source.path), library.stillness_caught(len(bpy.data.actions)) as still:
        READERS[source.suffix](source)
    # The BVH importer keys every bone, and has its object on its side until it is done.
    stillness = library.Stillness() if source.bvh else still[0]
    source.library, source.fps = Library(source.clips, stillness), source.fps or scene.fps()


def load(path: Path) -> Source:
    """Blender is given whole paths: it reads relative ones against $PWD, which may be stale."""
    source = Source(path)
    if source.suffix == ".blend":
        with refusals(path):
            _blend(source)
        source.library, source.fps = Library(source.clips, library.Stillness()), scene.fps()
    else:
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        compat.renew_context()
        read(source)
    playing = [item.animation_data.action for item in scene.current().objects if curves.playing(item.animation_data)]
    if source.suffix != ".blend" and playing:
        scene.show_frames(*library.whole_frames(library.span_of(playing)))
        scene.go_to(scene.current().frame_start)
    return source
