"""Job files and BVH files as people save them."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from needs import ROOT

from ik_addon import api
from ik_addon.formats import importing
from ik_addon.formats.bvh import reading as bvh_reading
from ik_addon.jobs import job_export, job_file, job_setup

FORMAT_1 = ROOT / "tests" / "fixtures" / "format_1.toml"
GOAL = '[[goal]]\nbone = "hand.L"\nkind = "POSE"\n'
BVH = """HIERARCHY
ROOT Hüfte
{
  OFFSET 0 1 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT J0
  {
    OFFSET 0 -0.5 0
    CHANNELS 3 Zrotation Xrotation Yrotation
    End Site
    {
      OFFSET 0 -0.5 0
    }
  }
}
MOTION
Frames: 2
Frame Time: 0.04
0 1 0 0 0 0 0 0 0
0.5 1 0 0 0 0 90.0 0 0
"""
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
}


def written(tmp_path, data, name="job.toml"):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return tmp_path / name


@pytest.mark.parametrize(
    "save",
    [
        *SAVED.values(),
        lambda text: (
            text.replace('"POSE"', '"pose"').replace("ROOT_MOTION", "Root Motion").replace("CONSTRAINT", "constraint")
        ),
    ],
)
def test_a_job_however_it_is_saved(tmp_path, save):
    assert job_file.read(written(tmp_path, save(FORMAT_1.read_text()))).settings == job_file.read(FORMAT_1).settings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ('solvr = "DLS"', "no key 'solvr'. Did you mean 'solver'"),
        ('solver = "DSL"', "Did you mean 'DLS'"),
        (GOAL + GOAL + "wieght = 2", "goal 2: .*Did you mean 'weight'"),
        (GOAL + 'weight = "2"', "goal 1: 'weight' must be a number"),
        (GOAL + "weight = nan", "must be a number"),
        (GOAL + "frames = [9, 3]", "goal 1: 'frames' ends at 3"),
        (GOAL + "weight = 1,5", "line 4.*`weight = 1,5`"),
        (GOAL + 'name = "a"\n' + GOAL + 'name = "a"', "two goals are called 'a'"),
        (GOAL.replace('"POSE"', "“POSE”"), "plain quotes"),
        (GOAL.replace("[[goal]]", "[goal]"), "two brackets"),
        ('[[goal]]\nbone = "a"', "'kind' is missing"),
        ('[[joint]]\nbone = "a"\nstiffness = 1.5', "joint 1: 'stiffness' must be from 0 to 0.99"),
        ("frames = [1, 900000]", "limit of 500,000"),
        ("version = 4", "newer"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ('armature = "é"'.encode("cp1252"), "line 1 is not UTF-8"),
    ],
)
def test_a_bad_job_names_the_file_the_entry_and_the_fix(tmp_path, text, words):
    with pytest.raises(api.IKError, match=rf"job\.toml: .*{words}"):
        job_file.read(written(tmp_path, text))


def test_a_huge_job_is_refused_unread(tmp_path):
    with (tmp_path / "job.toml").open("wb") as file:
        file.truncate(job_file.MOST_BYTES + 1)
    with pytest.raises(api.IKError, match="limit of 16 MB"):
        job_file.read(tmp_path / "job.toml")


@pytest.mark.parametrize(
    ("last", "words"),
    [
        (GOAL.replace("hand.L", "hand.l"), "Did you mean 'hand.L'"),
        (GOAL + 'target = "Figur"', "Did you mean 'Figure'"),
        (GOAL + "location = [0, 0, 1]", "needs a 'rotation'"),
    ],
)
def test_a_job_that_does_not_fit_the_rig_changes_nothing(figure, tmp_path, last, words):
    text = FORMAT_1.read_text().replace("[feet]", last + "\n[feet]")
    before = watch.everything(figure), job_export.text_of(figure)
    with pytest.raises(api.IKError, match=rf"job\.toml: goal 14: .*{words}"):
        job_setup.apply(job_file.read(written(tmp_path, text)), figure, 1)
    assert (watch.everything(figure), job_export.text_of(figure)) == before


def test_format_1_survives_the_panels_export_and_import(tmp_path):
    results, path = [], FORMAT_1
    for turn in range(2):
        studio.new_scene()
        rig = studio.figure(body=False)
        studio.crouch(rig)
        bpy.ops.pinned_ik.import_job(filepath=str(path))
        bpy.ops.pinned_ik.import_job(filepath=str(path))
        assert len(rig.pinned_ik.goals) == 13
        bpy.ops.pinned_ik.export_job(filepath=str(path := tmp_path / f"{turn}.toml"))
        assert api.bake(rig, 1, 20).reached
        results.append(watch.poses(rig, range(1, 21)))
    assert np.abs(results[0] - results[1]).max() < 1e-3


@pytest.mark.parametrize("name", ['a"b\\c', "手首\t{x}"])
def test_exported_names_stay_text(tmp_path, name):
    rig = rigs.balls()
    rig.data.bones["b2"].name = name
    rigs.reaching(rig, (0, 0, 1), name=name).name = name
    [goal] = job_file.read(written(tmp_path, job_export.text_of(rig))).goals
    assert goal["name"] == goal["bone"] == goal["target"] == name


LAYOUTS = {
    "braces on the name's line": lambda text: text.replace("\n  {", " {").replace("\n    {", " {"),
    "lower case and blank lines": lambda text: text.replace("MOTION", "\n\nmotion\n").replace("OFFSET", "offset"),
    "decimal commas": lambda text: text.replace(".", ","),
    "no space after colons": lambda text: text.replace(": ", ":"),
    "a frame on two lines": lambda text: text.replace(" 90.0", "\n90.0"),
    "comments": lambda text: "# from the lab\n" + text + "// end\n",
    "one rotation channel": lambda text: (
        text.replace("3 Zrotation Xrotation Yrotation", "1 Zrotation")
        .replace(" 0 0\n0.5", "\n0.5")
        .replace("90.0 0 0", "90")
    ),
}


@pytest.mark.parametrize("how", [*SAVED, *LAYOUTS])
def test_a_bvh_however_it_is_saved(tmp_path, how):
    importing.load(written(tmp_path, (SAVED | LAYOUTS)[how](BVH), "Clip.BVH"))
    rig, scene = bpy.data.objects["Clip"], bpy.context.scene
    watch.go(2)
    assert rig.pose.bones.keys() == ["Hüfte", "J0"] and (scene.render.fps, scene.frame_end) == (25, 2)
    assert rig.pose.bones["J0"].tail[:] == pytest.approx((1, 0, 0.5), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hello", "not a BVH"),
        (BVH[:120], "truncated"),
        (BVH[:-8], "truncated"),
        (BVH.replace("Frames: 2", "Frames: 9"), "should hold 9 frames"),
        (BVH.replace("Frames: 2", "Frames: 99999999"), "limit"),
        (BVH.replace("90.0", "nan"), "line 20: 'nan' is not a number"),
        (BVH.replace("0.04", "0"), "frame time"),
        (BVH.replace("JOINT", "JIONT"), "line 6: expected JOINT"),
    ],
)
def test_a_bad_bvh_names_the_cause(tmp_path, text, words):
    with pytest.raises(api.IKError, match=rf"clip\.bvh: .*{words}"):
        bvh_reading.read(written(tmp_path, text, "clip.bvh"))
