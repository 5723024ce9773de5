"""`python -m ik_addon ...`, and `blender --background --python __main__.py -- ...`."""

import importlib
import importlib.util
import sys
from pathlib import Path


def _package() -> str:
    """Run as a plain script, this file has to load the package that it lies in. The extension does not contain it."""
    if __package__:
        return __package__
    spec = importlib.util.spec_from_file_location("ik_addon", Path(__file__).resolve().with_name("__init__.py"))
    assert spec and spec.loader
    sys.modules["ik_addon"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return "ik_addon"


if __name__ == "__main__":
    arguments = sys.argv[1:]
    if "bpy" in sys.modules and sys.modules["bpy"].app.binary_path:
        arguments = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    sys.exit(importlib.import_module(f"{_package()}.cli.main").main(arguments))
