"""The zip, the pip package, a real Blender and the demo, each from outside the checkout."""

import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import bpy
import build
import numpy as np
import pytest
import watch
from commands import ASSETS
from needs import ROOT, real_blender

CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
CROUCH = ["bake", ASSETS / "figure.blend", "--job", ASSETS / "crouch.toml", "-o", "out.blend"]
RETARGET = ["retarget", ASSETS / "walk.blend", "--onto", ASSETS / "stocky.blend"]
INSTALL = """
import os, sys, bpy
assert bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
from bl_ext.user_default.ik_addon import api, cli
assert "ik_addon" not in sys.modules and cli._commands
assert cli._run(["--version"]) == 0 and cli._run([*sys.argv[2:], "--scheduler", "tcp://127.0.0.1:1"]) == 2
status = cli._run([*sys.argv[2:], "--jobs", "2"])
assert not [name for name in sys.modules if name.startswith("ik_addon")]
bpy.ops.pinned_ik.add_figure()
bpy.ops.pinned_ik.pin()
bpy.context.object.pose.bones["hips"].location.y = -0.2
assert bpy.ops.pinned_ik.bake(frame_end=5) == {"FINISHED"}
assert abs(bpy.context.object.pose.bones["toe.L"].head.z - 0.025) < 1e-4
bpy.ops.preferences.addon_disable(module="bl_ext.user_default.ik_addon")
assert not hasattr(bpy.types.Object, "pinned_ik")
os._exit(status)
"""


def succeeds(*command, cwd, **environment):
    done = subprocess.run(command, cwd=cwd, env=CLEAN | environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done.stdout


def crouches(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    rig = bpy.data.objects["Figure"]
    heights = watch.over(range(1, 61), lambda: rig.pose.bones["toe.R"].head.z)
    return (
        abs(heights - 0.025).max() < 1e-4
        and watch.worst(rig, "hand.L", bpy.data.objects["Hand Target"], range(1, 61)) < 1e-4
    )


def walks_on(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    [rig] = [own for own in bpy.data.objects if own.type == "ARMATURE"]
    toes = watch.over(range(1, 100), lambda: watch.head(rig, "toe.L"))
    return rig.name == "Stocky" and np.ptp(toes[:, 1]) > 1 and np.sum(np.abs(np.diff(toes[:, 1])) < 1e-4) > 20


def test_the_zip_installs_and_bakes_in_a_scratch_profile(tmp_path):
    bare = Path(sys.base_prefix, "bin", "python3"), "-I", "-S", ROOT / "scripts" / "build.py", tmp_path
    archive = Path(succeeds(*bare, cwd=tmp_path, PATH="").strip())
    tool = next(Path(bpy.utils.system_resource("SCRIPTS")).glob("addons_core/bl_pkg/cli/blender_ext.py"))
    succeeds(sys.executable, tool, "validate", archive, cwd=tmp_path)
    assert archive.name == f"ik_addon-{tomllib.loads((ROOT / 'blender_manifest.toml').read_text())['version']}.zip"
    (tmp_path / "profile").mkdir()
    succeeds(
        sys.executable, "-c", INSTALL, archive, *CROUCH, cwd=tmp_path, BLENDER_USER_RESOURCES=str(tmp_path / "profile")
    )
    assert crouches(tmp_path / "out.blend")


@pytest.mark.once
def test_the_zip_keeps_to_the_extension_guidelines(tmp_path):
    with zipfile.ZipFile(build.build(tmp_path)) as archive:
        sources = {name: archive.read(name).decode() for name in archive.namelist() if name.endswith(".py")}
        assert "core/natural/human.json" in archive.namelist() and len(sources) > 200
    forbidden = r"(?m)^\s*(import|from) (threading|_thread|concurrent|multiprocessing|dask|distributed)\b"
    forbidden += r"|sys\.path\b|sys\.modules\[[^]]*\] *="
    assert not [name for name, text in sources.items() if re.search(forbidden, text)]
    assert all(re.search(forbidden, (ROOT / "ik_addon" / name).read_text()) for name in build.LEFT_OUT)


def test_a_script_and_a_file_of_the_first_release_still_work(tmp_path):
    fixtures = ROOT / "tests" / "fixtures"
    out = succeeds(sys.executable, fixtures / "script_1_0_0.py", fixtures, ASSETS, cwd=tmp_path, PYTHONPATH=str(ROOT))
    assert "The script ran to its end." in out


def test_a_script_that_registers_the_add_on_exits_cleanly():
    succeeds(sys.executable, "-c", "import ik_addon; from ik_addon import api; ik_addon.register()", cwd=ROOT)


@pytest.mark.once
@pytest.mark.programs
@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_the_pip_package_bakes_and_retargets_from_another_folder(source, tmp_path):
    if source == "wheel":
        succeeds(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
        package = next(tmp_path.glob("*.whl"))
    else:  # Of a repository of its own, so that it is the working tree that is tested, with or without its history.
        git = "git", f"--git-dir={tmp_path / 'clone.git'}", "-c", "user.name=Test", "-c", "user.email=test@example.com"
        succeeds("git", "init", "--bare", tmp_path / "clone.git", cwd=tmp_path)
        succeeds(*git, f"--work-tree={ROOT}", "add", "--all", cwd=ROOT)
        succeeds(*git, f"--work-tree={ROOT}", "commit", "--no-gpg-sign", "-m", "Copy", cwd=ROOT)
        package = f"git+{(tmp_path / 'clone.git').as_uri()}"
    succeeds(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    # The new environment borrows this one's bpy and hatchling, which spares a second gigabyte and the network.
    (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("platlib"))
    succeeds(tmp_path / "env/bin/pip", "install", "--no-index", "--no-build-isolation", package, cwd=tmp_path)
    assert "bpy" in succeeds(tmp_path / "env/bin/pip", "show", "ik-addon", cwd=tmp_path).partition("Requires:")[2]
    assert succeeds(tmp_path / "env/bin/ik-addon", "--version", cwd=tmp_path) == "Pinned IK 1.2.0\n"
    succeeds(tmp_path / "env/bin/ik-addon", *CROUCH, cwd=tmp_path)
    succeeds(tmp_path / "env/bin/ik-addon", *RETARGET, "-o", "stocky.blend", cwd=tmp_path)
    assert crouches(tmp_path / "out.blend") and walks_on(tmp_path / "stocky.blend")


@pytest.mark.once
@pytest.mark.programs
def test_a_real_blender_bakes_in_the_background(tmp_path):
    script = ROOT / "ik_addon" / "__main__.py"
    succeeds(real_blender(), "--background", "--factory-startup", "--python", script, "--", *CROUCH, cwd=tmp_path)
    assert crouches(tmp_path / "out.blend")


@pytest.mark.once
@pytest.mark.programs
def test_a_real_blender_installs_the_extension_and_runs_its_command(tmp_path):
    (tmp_path / "profile").mkdir()
    command, profile = (real_blender(), "--command"), {"BLENDER_USER_RESOURCES": str(tmp_path / "profile")}
    install = "extension", "install-file", "-r", "user_default", "-e", build.build(tmp_path)
    succeeds(*command, *install, cwd=tmp_path, **profile)
    succeeds(*command, "ik_addon", *CROUCH, cwd=tmp_path, **profile)
    assert crouches(tmp_path / "out.blend")
    succeeds(*command, "ik_addon", *RETARGET, "--jobs", "2", "-o", "stocky.blend", cwd=tmp_path, **profile)
    assert walks_on(tmp_path / "stocky.blend")


@pytest.mark.once
@pytest.mark.programs
def test_the_demo(tmp_path):
    out = succeeds(sys.executable, ROOT / "scripts" / "demo.py", "here", cwd=tmp_path)
    assert "All 3 goals met" in out and "mm to none" in out and crouches(tmp_path / "here" / "crouch.blend")
    assert {path.name for path in (tmp_path / "here").iterdir()} == {
        f"{a}.{b}" for a in ("crouch", "walk") for b in ("blend", "png")
    }
