"""Edits in job files and on the command line."""

import bpy
import edits
import numpy as np
import pytest
import watch
from commands import ASSETS, run

from ik_addon import api

pytestmark = pytest.mark.once
JOB = """
[[edit]]
kind = "fix_feet"

[[edit]]
kind = "nudge"
bone = "hand.L"
frame = 30
falloff = 8
offset = [0, -0.1, 0.2]
"""


def opened(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return bpy.data.objects["Figure"]


def test_edits_are_made_muted_and_layered(tmp_path):
    (tmp_path / "job.toml").write_text(JOB)
    run("edit", ASSETS / "walk.blend", "--job", "job.toml", "-o", "made.blend", cwd=tmp_path)
    run("edit", "made.blend", "--mute", "Nudge hand.L 30", "-o", "muted.blend", cwd=tmp_path)
    run("edit", "made.blend", "--as-layer", "0.002", "-o", "layer.blend", cwd=tmp_path)
    hands = {n: edits.path(opened(tmp_path / f"{n}.blend"), "hand.L", [30])[0] for n in ("layer", "muted", "made")}
    assert hands["made"] - hands["muted"] == pytest.approx((0, -0.1, 0.2), abs=1e-4)
    assert np.linalg.norm(hands["layer"] - hands["made"]) <= 0.002
    assert edits.names(bpy.data.objects["Figure"]) == ["Fix Feet", "Nudge hand.L 30"]

    bpy.context.view_layer.objects.active = bpy.data.objects["Figure"]
    bpy.ops.pinned_ik.export_job(filepath=str(tmp_path / "again.toml"))
    run("edit", ASSETS / "walk.blend", "--job", "again.toml", "--apply", "-o", "again.blend", cwd=tmp_path)
    rig = opened(tmp_path / "again.blend")
    watch.go(30)
    assert np.abs(hands["made"] - watch.head(rig, "hand.L")).max() < 1e-4 and not api.list_edits(rig)


def test_a_job_sends_a_clip_along_points_and_moves_a_footprint(tmp_path):
    job = """
    [[edit]]
    kind = "path"
    points = [[0, 0, 0], [3, 0, 0], [9, 1, 0]]

    [[edit]]
    kind = "footprint"
    bone = "foot.L"
    frame = 38
    turn = 20
    """
    (tmp_path / "job.toml").write_text(job)
    run("edit", ASSETS / "walk.blend", "--job", "job.toml", "-o", "made.blend", cwd=tmp_path)
    rig = opened(tmp_path / "made.blend")
    assert edits.names(rig) == ["Follow Path", "Footprint foot.L 38"] and edits.path(rig, "hips", [100])[0, 0] > 2.5


@pytest.mark.parametrize(
    ("job", "cause"),
    [(JOB.replace("frame = 30", ""), "edit 2: 'frame' is missing"), (JOB.replace("hand.L", "hnd.L"), "hand.L")],
)
def test_a_mistake_in_an_edit_is_named(job, cause, tmp_path):
    (tmp_path / "job.toml").write_text(job)
    said = run("edit", ASSETS / "walk.blend", "--job", "job.toml", "-o", "made.blend", status=2, cwd=tmp_path)
    assert cause in "".join(said) and not (tmp_path / "made.blend").exists()
