"""The command line. The process that the user starts never loads a clip: worker processes do that."""

from typing import Any

_commands: list[Any] = []


def _run(arguments: list[str]) -> int:
    from .main import main

    return main(arguments)


def register() -> None:
    """Offer `blender --command ik_addon`."""
    import bpy

    _commands.append(bpy.utils.register_cli_command("ik_addon", _run))


def unregister() -> None:
    import bpy

    while _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
