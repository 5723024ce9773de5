"""Pinned IK: pin any part of any skeleton, pose or animate the rest, and get ordinary keyframes back.

Scripts use `ik_addon.api`. Importing this package alone does not import `bpy`.
"""

import atexit
import sys

_registered = False


def register() -> None:
    """Add the properties, operators and panels to Blender. Calling it again does nothing."""
    global _registered
    import bpy  # Outside Blender, `mathutils` and `gpu` only exist after this.

    from . import cli, ui
    from .rig.stored import properties

    if not _registered:
        properties.register()
        ui.register()
        cli.register()
        _registered = True
        if not bpy.app.binary_path:
            atexit.unregister(_release_bpy)
            atexit.register(_release_bpy)


def unregister() -> None:
    """Take out everything that `register` added. What is stored in the file stays."""
    global _registered
    if _registered:
        from . import cli, ui
        from .rig.stored import properties

        cli.unregister()
        ui.unregister()
        properties.unregister()
        _registered = False


def _release_bpy() -> None:
    """The 4.x wheels only shut Blender down once nothing refers to `bpy`; otherwise they hang or crash on exit.

    Blender keeps hold of classes that were ever registered, and through them of our modules' globals.
    """
    unregister()
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{__name__}."):
            vars(module).clear()
