"""The textures that an FBX file finds beside itself."""

import os
from contextlib import suppress
from pathlib import Path

from .tree import Tree, child

RELATIVE, ABSOLUTE = b"RelativeFilename", (b"FileName", b"Filename")


def _found(folder: Path, names: list[bytes]) -> Path | None:
    paths = [Path(name.decode("utf-8", "replace").replace("\\", "/")) for name in names if name]
    options = [*(folder / path for path in paths), *(folder / path.name for path in paths)]
    return next((option for option in options if os.path.isfile(option)), None)


def redirect(tree: Tree, source: Path, folder: Path | None) -> None:
    """For a file that moves from one folder to another; or, with none, to where only whole paths will do."""
    for item in tree.every(b"Texture", b"Video").values():
        relative, whole = child(item, RELATIVE), [entry for name in ABSOLUTE if (entry := child(item, name))]
        if file := _found(source, [entry.props[0] for entry in filter(None, [relative, *whole])]):
            for entry in whole:
                entry.props[0] = os.fsencode(file.resolve())
            if relative:
                relative.props[0] = b""
                with suppress(ValueError):  # Windows has no way from one drive to another.
                    relative.props[0] = (
                        os.fsencode(os.path.relpath(file.resolve(), folder.resolve())) if folder else b""
                    )
