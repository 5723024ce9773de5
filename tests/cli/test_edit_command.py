"""Edits in job files and on the command line."""

import tomllib

import bpy
import edits
import numpy as np
import pytest
import skins
import watch
from commands import ASSETS, run
from needs import ROOT

from ik_addon import api
from ik_addon.jobs import job_file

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


def test_a_job_grips_applies_physics_and_lets_an_arm_lag(tmp_path):
    job = """
    goal = [{ bone = "hand.L", kind = "grip", target = "Box", frames = [20, 40], carries = true, mass = 2 }]
    edit = [{ kind = "goals" }, { kind = "physics", strength = 0.5 }, { kind = "follow_through", bone = "forearm.R" }]
    """
    (tmp_path / "job.toml").write_text(job)
    rig = opened(ASSETS / "walk.blend")
    before = edits.path(rig, "hand.R", range(1, 60))
    place = skins.box(edits.path(rig, "hand.L", [20])[0] + (0, -0.1, 0.1), (0.03, 0.03, 0.1)).location.copy()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "box.blend"))
    run("edit", "box.blend", "--job", "job.toml", "-o", "made.blend", cwd=tmp_path)
    rig = opened(tmp_path / "made.blend")
    assert np.abs(edits.path(rig, "hand.R", range(1, 60)) - before).max() > 0.01
    watch.go(40)
    assert (bpy.data.objects["Box"].location - place).length > 0.3

    bpy.context.view_layer.objects.active = rig
    bpy.ops.pinned_ik.export_job(filepath=str(tmp_path / "again.toml"))
    again = tomllib.loads((tmp_path / "again.toml").read_text())
    assert (again["goal"][0]["carries"], again["goal"][0]["mass"], again["edit"][-1]["bone"]) == (True, 2, "forearm.R")


@pytest.mark.parametrize(
    ("job", "cause"),
    [(JOB.replace("frame = 30", ""), "edit 2: 'frame' is missing"), (JOB.replace("hand.L", "hnd.L"), "hand.L")],
)
def test_a_mistake_in_an_edit_is_named(job, cause, tmp_path):
    (tmp_path / "job.toml").write_text(job)
    said = run("edit", ASSETS / "walk.blend", "--job", "job.toml", "-o", "made.blend", status=2, cwd=tmp_path)
    assert cause in "".join(said) and not (tmp_path / "made.blend").exists()


def test_a_job_of_format_3_is_read_whole(tmp_path):
    """The job is that of version 1.2.0, and is never changed."""
    skins.box(edits.path(opened(ASSETS / "walk.blend"), "hand.L", [20])[0] + (0, -0.1, 0.1), (0.03, 0.03, 0.1))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "box.blend"))
    job = ROOT / "tests" / "fixtures" / "format_3.toml"
    run("edit", "box.blend", "--job", job, "-o", "made.blend", cwd=tmp_path)
    rig = opened(tmp_path / "made.blend")
    listed = {edit.kind: edit.settings for edit in api.list_edits(rig)}
    assert [kind for kind in listed if kind != "PHYSICS"] == [
        "FIX_FEET",
        "PATH",
        "FOOTPRINT",
        "NUDGE",
        "FOLLOW_THROUGH",
        "GOALS",
    ]
    assert (listed["FIX_FEET"]["sensitivity"], listed["FOLLOW_THROUGH"]["frequency"]) == (1.5, 3)
    assert listed["FOOTPRINT"]["turn"] == pytest.approx(np.radians(20)) and rig.pinned_ik.goals["hold"].mass == 2
    assert job_file.read(job).settings["retarget"] == {
        "root_motion": "HIPS",
        "join_hands": False,
        "bones": {"head": "neck"},
    }
