"""Bakes a crouch with pinned feet, and fixes a sliding walk. Writes a .blend and a before/after picture of each.

The results go to out/, or to the folder given.
"""
# ruff: noqa: E402

import sys
from pathlib import Path
from typing import Any

import environment

environment.enter(__file__)
sys.path.insert(0, str(Path(__file__).resolve().parent / "support"))

import bpy
import numpy as np
import pictures
import studio

import ik_addon
from ik_addon import api

TURN = 1.05  # radians from the front


def opened(name: str) -> Any:
    bpy.ops.wm.open_mainfile(filepath=str(studio.ROOT / "assets" / name), use_scripts=False)
    return bpy.data.objects["Figure"]


def saved(folder: Path, name: str, picture: Any) -> None:
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / f"{name}.blend"), copy=True)
    picture.savefig(folder / f"{name}.png", dpi=100)
    print(f"Wrote {folder / name}.blend and {name}.png\n")


def crouch(folder: Path) -> bool:
    rig, target = opened("figure.blend"), bpy.data.objects["Hand Target"]
    picture, [axes] = pictures.canvas(1, 2, (8, 4.6))

    def draw(axes: Any, title: str, colour: str) -> None:
        for frame, alpha in ((1, 0.12), (30, 1)):
            bpy.context.scene.frame_set(frame)
            pictures.body(axes, rig.children[0], TURN, colour, alpha)
        axes.plot(*pictures.projected(target.location, TURN)[:2], "o", color="#2a7fd4", markersize=9, fillstyle="none")
        pictures.stage(axes, title, (-0.9, 0.9), (-0.5, 1.85))
        bpy.context.scene.frame_set(1)

    draw(axes[0], "Before: only the trunk is keyed", pictures.BEFORE)
    api.add_goal(rig, "foot.L", "POSE")
    api.add_goal(rig, "foot.R", "POSE")
    api.add_goal(rig, "hand.L", "POSITION", target=target)
    report = api.bake(rig)
    print(f"Crouch: {report}")
    draw(axes[1], "After: feet pinned, hand on its target", pictures.AFTER)
    saved(folder, "crouch", picture)
    return report.reached


def walk(folder: Path) -> bool:
    rig, scene = opened("walk.blend"), bpy.context.scene
    picture, axes = pictures.canvas(2, 1, (9, 5.4))

    def draw(axes: Any, title: str, colour: str) -> None:
        for frame in range(scene.frame_start, scene.frame_end + 1):
            scene.frame_set(frame)
            joints = [rig.pose.bones[name].head for name in ("thigh.L", "shin.L", "foot.L", "toe.L")]
            line = pictures.projected([*joints, rig.pose.bones["toe.L"].tail], -np.pi / 2)
            axes.plot(*line[:, :2].T, color=colour, linewidth=1, alpha=0.6)
            axes.plot(*line[3, :2], ".", color="#222", markersize=4)
        pictures.stage(axes, title, (-0.1, 4.5), (-0.05, 1))

    draw(axes[0, 0], "Before: the left leg on every frame. The ball of the foot (dots) slides", pictures.BEFORE)
    report = api.fix_feet(rig)
    print(f"Walk: {report}")
    draw(axes[1, 0], "After Fix Feet", pictures.AFTER)
    saved(folder, "walk", picture)
    return report.reached


if __name__ == "__main__":
    out = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else studio.ROOT / "out"
    out.mkdir(parents=True, exist_ok=True)
    ik_addon.register()
    sys.exit(0 if all([crouch(out), walk(out)]) else 1)
