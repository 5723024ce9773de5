"""Makes the .blend files in assets/. Run it in the oldest Blender that should open them:

blender --background --factory-startup --python scripts/docs/make_assets.py
"""

import shutil
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

import bpy
import studio

import ik_addon
from ik_addon import api
from ik_addon.verbs.demo import stocky


def save(name: str) -> None:
    """A .blend remembers where it was saved, so that is a scratch folder."""
    for area in (area for screen in bpy.data.screens for area in screen.areas if area.type == "FILE_BROWSER"):
        area.spaces[0].params.directory = b"//"
    with tempfile.TemporaryDirectory() as scratch:
        bpy.ops.wm.save_as_mainfile(filepath=f"{scratch}/{name}", compress=True, copy=True)
        shutil.copy(f"{scratch}/{name}", studio.ROOT / "assets")


def main() -> None:
    ik_addon.register()
    studio.new_scene(60)
    studio.crouch(studio.figure())
    save("figure.blend")

    studio.new_scene(fps=30)
    studio.walk(studio.figure(), 100, travel=1.25)
    save("walk.blend")

    studio.new_scene(fps=30)
    stocky.build()
    save("stocky.blend")

    studio.new_scene(160)
    robot = studio.chain(studio.CHAINS["robot"], "Robot", body=True)
    target, _ = studio.reachable_path(robot, studio.CHAINS["robot"], 160, seed=3)
    api.add_goal(robot, "b6", "POSE", target=target, base="b0", name="tool")
    save("robot_arm.blend")


if __name__ == "__main__":
    main()
