"""Writes dist/ik_addon-VERSION.zip, built and validated by Blender's own extension tool."""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def extension_tool() -> list[str]:
    """The command for the tool in a bpy wheel: this Python's, or else the project's own environment's."""
    python, spec = sys.executable, importlib.util.find_spec("bpy")
    if spec is not None and spec.origin:
        wheel = Path(spec.origin).parent
    else:
        made = subprocess.run([ROOT / "scripts" / "environment"], stdout=subprocess.PIPE, text=True)
        if made.returncode:
            sys.exit(made.returncode)
        python = made.stdout.strip()
        wheel = next(Path(python).parents[1].glob("lib/*/site-packages/bpy"))
    return [python, str(next(wheel.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py")))]


def build(folder: Path) -> Path:
    manifest, tool = ROOT / "blender_manifest.toml", extension_tool()
    archive = folder / "{id}-{version}.zip".format_map(tomllib.loads(manifest.read_text()))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        staged = shutil.copytree(
            ROOT / "ik_addon", Path(scratch) / "ik_addon", ignore=shutil.ignore_patterns("__pycache__")
        )
        for extra in (manifest, ROOT / "LICENSE"):
            shutil.copy(extra, staged)
        subprocess.run([*tool, "build", "--source-dir", staged, "--output-filepath", archive], check=True)
    subprocess.run([*tool, "validate", archive], check=True)
    return archive


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
