"""Things from outside the repository. Without them a test is skipped, except in CI, where it fails."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
BVH = [
    "cmu_12_03_walk.bvh",
    "cmu_01_01_jumps_turn.bvh",
    "cmu_05_20_dance.bvh",
    "cmudaz_02_02_walk.bvh",
    "cmumax_131_03_hop_metres.bvh",
]
GLB = ["Fox.glb", "RiggedFigure.glb", "RobotExpressive.glb", "m2m_human.glb"]


def missing(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is missing")


def data(name=""):
    return DATA / name if (DATA / name).exists() else missing(f"../shared/data/{name}")


def program(name):
    return shutil.which(name) or missing(f"the program {name}")


def real_blender():
    if not os.environ.get("BLENDER_PROGRAM"):
        program("apt-get"), program("patchelf")
    return subprocess.check_output([sys.executable, ROOT / "scripts" / "real_blender.py"], text=True).strip()
