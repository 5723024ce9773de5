"""Our files, as Khronos's validator and three.js see them. `npm install --prefix tests/readers` gets those."""

import bpy
import numpy as np
import pytest
import watch
from commands import ASSETS
from needs import data
from trips import dressed_as_from_maya, head, node, pinned, process, reopened, walker

pytestmark = [pytest.mark.once, pytest.mark.programs]


@pytest.mark.parametrize("name", ["Fox.glb", "RiggedFigure.glb", "RobotExpressive.glb", "m2m_human.glb"])
@pytest.mark.parametrize("kind", ["glb", "gltf"])
def test_a_patched_gltf_has_no_new_errors(name, kind, tmp_path):
    pinned(data(name), tmp_path / f"out.{kind}")
    assert node("errors", tmp_path / f"out.{kind}") == node("errors", data(name))


@pytest.mark.parametrize("how", [{"export_force_sampling": False}, {"export_animations": False}])
def test_new_samplers_and_splines_are_valid(how, tmp_path):
    pinned(walker(tmp_path / "in.glb", **how), tmp_path / "out.glb")
    assert node("errors", tmp_path / "out.glb") == []
    (tmp_path / "cut.glb").write_bytes((tmp_path / "out.glb").read_bytes()[:-40])
    assert node("errors", tmp_path / "cut.glb")


@pytest.mark.parametrize("kind", ["bvh", "fbx", "glb"])
@pytest.mark.parametrize("patched", [False, True])
def test_three_js_puts_the_feet_where_blender_does(kind, patched, tmp_path):
    path, rows = tmp_path / f"out.{kind}", np.arange(0, 28, 2)
    process("fix-feet", ASSETS / "walk.blend", path)
    if patched:
        source = dressed_as_from_maya(path, 5, pivots=0) if kind == "fbx" else path  # three.js animates no pivots.
        pinned(source, path := tmp_path / f"again.{kind}")
    assert kind != "glb" or node("errors", path) == []
    rig = reopened(path)
    for bone in ("toe.L", "toe.R", "hand.L", "hand.R"):
        ours = watch.over(rows + (kind != "glb"), lambda bone=bone: head(rig, bone))[:, [0, 2, 1]] * (1, 1, -1)
        theirs = np.array(node("places", path, bone, *rows / bpy.context.scene.render.fps)) / (
            100 if kind == "fbx" else 1
        )
        assert np.abs(theirs - ours).max() < 1e-3
