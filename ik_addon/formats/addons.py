"""Calling the importers and exporters that Blender ships."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..rig import scene


def reason(error: Exception) -> str:
    """The line of a Blender operator's error that says what went wrong."""
    lines = [
        line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith(("Location:", " "))
    ]
    return (lines[-1] if lines else type(error).__name__).removeprefix("Error: ").rstrip(".")


def enable(addon: str) -> None:
    """The user may have switched an importer off."""
    import addon_utils

    if not addon_utils.check(addon)[1]:
        addon_utils.enable(addon)


@contextmanager
def gltf_clock() -> Iterator[None]:
    """The glTF add-on multiplies by the frame rate's base where Blender divides; it gets the inverse for a while."""
    enable("io_scene_gltf2")
    render = scene.current().render
    base, render.fps_base = render.fps_base, 1 / render.fps_base
    try:
        yield
    finally:
        render.fps_base = base
