"""Having a clip's file in the open scene for a while, and then leaving nothing of it behind."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy

from .. import storage
from ..core.errors import IKError
from ..rig import compat, scene
from . import importing, library
from .importing import Source


def _everything() -> set[Any]:
    kinds = (getattr(bpy.data, prop.identifier) for prop in bpy.data.bl_rna.properties if prop.type == "COLLECTION")
    return {item for kind in kinds for item in kind}


@contextmanager
def _shown(other: Any) -> Iterator[None]:
    """Importers change the scene that they work in: its rate, its selection and its mode."""
    window, before = bpy.context.window, scene.current()
    with ExitStack() as stack:
        stack.callback(compat.renew_context)
        if window is None:
            stack.enter_context(bpy.context.temp_override(scene=other, view_layer=other.view_layers[0]))
        else:
            stack.callback(setattr, window, "view_layer", window.view_layer)
            stack.callback(setattr, window, "scene", before)
            window.scene = other
        compat.renew_context()
        yield


def _append(source: Source) -> list[Any]:
    """The first scene of a .blend, with all its actions. Returns its objects."""
    libraries: Any = bpy.data.libraries
    try:
        with libraries.load(str(source.path.absolute())) as (offered, wanted):
            wanted.scenes, wanted.actions = offered.scenes[:1], offered.actions
    except (OSError, ValueError) as error:
        raise IKError(f"{source.path}: Blender cannot read it as another .blend: {error}") from None
    if not wanted.scenes:
        raise IKError(f"{source.path}: it holds no scene.")
    theirs: Any = wanted.scenes[0]
    source.fps, source.frames = theirs.render.fps / theirs.render.fps_base, (theirs.frame_start, theirs.frame_end)
    source.library = library.Library(source.clips, library.Stillness())
    return list(theirs.objects)


@contextmanager
def borrowed(path: Path) -> Iterator[tuple[Source, list[Any]]]:
    """The file, and its objects. They are in the current scene, but play by the clock of the file's own `fps`."""
    source = Source(path, known=_everything())
    if source.suffix not in (".blend", *importing.READERS):
        raise IKError(f"{path}: this type of file cannot be read. Use .blend, {', '.join(importing.READERS)}.")
    with storage.plainly(path, "read"):
        path.open("rb").close()
    added: set[Any] = set()
    try:
        try:
            if source.suffix == ".blend":
                objects = _append(source)
            else:
                with _shown(bpy.data.scenes.new("Clip")):
                    importing.read(source)
                objects = [item for item in bpy.data.objects if item not in source.known]
            holder = bpy.data.collections.new("Clip")
        finally:
            added = _everything() - source.known
        scene.current().collection.children.link(holder)
        for item in objects:
            holder.objects.link(item)
        scene.update()
        yield source, objects
    finally:
        bpy.data.batch_remove(added)
        scene.update()
