"""The add-on's version, which is written in its manifest alone."""

import tomllib
from importlib import metadata

from .processes import PACKAGE


def version() -> str:
    """The extension has the manifest inside it and the source has it beside it; pip keeps its own record."""
    for manifest in (PACKAGE / "blender_manifest.toml", PACKAGE.parent / "blender_manifest.toml"):
        if manifest.is_file():
            return str(tomllib.loads(manifest.read_text("utf-8"))["version"])
    try:
        return metadata.version("ik-addon")
    except metadata.PackageNotFoundError:
        return "of an unknown version"
