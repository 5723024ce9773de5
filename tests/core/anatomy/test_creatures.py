"""Creatures of every build, and readings that are in doubt."""

from math import ceil

import bpy
import characters
import creatures
import numpy as np
import pytest
import rigs
import studio
from mathutils import Vector

from ik_addon import api
from ik_addon.jobs import job_export, job_file, job_setup

SEED = 77


@pytest.mark.parametrize("count", [12, pytest.param(100, marks=pytest.mark.slow)])
def test_generated_creatures_are_read_rightly_or_with_a_doubt(count):
    readings = [studio.new_scene() and creatures.read(SEED, number) for number in range(count)]
    wrong = {number: reading for number, reading in enumerate(readings) if reading[0]}
    assert len(wrong) <= ceil(0.02 * count) and not any(sure for _, sure in wrong.values()), wrong


# The kinds of its limbs on one side, its head, and the first bone of its tail. These are model-labelled.
ZOO = {
    "Wolf": ("LEG LEG", "Head", "Tail1"),
    "Trex": ("LEG ARM", "Head", "Back"),
    "Spider": ("LEG LEG LEG LEG", "Head", "Abdomen"),
    "Mike": ("LEG ARM", "Head", ""),
    "Knight": ("LEG ARM", "head", ""),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ZOO)
def test_downloaded_creatures(name):
    rig, (kinds, head, tail) = rigs.shared(f"zoo/{name}.glb"), ZOO[name]
    report, turn = api.describe_body(rig), rig.matrix_world.to_quaternion()
    assert [limb.kind for limb in report.limbs if limb.side == "LEFT"] == kinds.split() and not report.doubt
    assert (report.head, [line[0] for line in report.tails]) == (head, tail.split())
    assert (turn @ Vector(report.up)).z > 0.99 and (turn @ Vector(report.facing)).y < -0.99


def without(sketch, *starts):
    sketch.bones = {name: bone for name, bone in sketch.bones.items() if not name.startswith(starts)}
    sketch.limbs = {limb for limb in sketch.limbs if limb[2] in sketch.bones}
    return sketch


def test_a_mermaid_has_a_tail():
    sketch = without(characters.human("vrm"), "thigh", "shin", "foot", "toe")
    sketch.line("hips", *((f"fin{k}", (0, 0.01 * k * k, 0.85 - 0.16 * k), "TAIL") for k in range(6)))
    report = api.describe_body(characters.build(sketch))
    assert [limb.kind for limb in report.limbs] == ["ARM", "ARM"] and report.head == "head"
    assert report.tails == [[f"fin{k}" for k in range(6)]] and (report.up, report.facing) == ((0, 0, 1), (0, -1, 0))


def test_a_trunk_is_no_head():
    sketch = characters.horse()
    sketch.line("head", *((f"n{k}", (0, -1.15 - 0.05 * k, 1.8 - 0.2 * k), "HELPER") for k in range(7)))
    for x in (1, -1):
        sketch.line("head", (f"ear{x}", (0.15 * x, -0.95, 1.95), "HELPER"))
    rig = characters.build(sketch)
    names = characters.disguise(rig, 3)
    assert names[api.describe_body(rig).head] == "head"


def test_a_crab_with_one_claw_does_not_take_it_for_its_head():
    sketch = without(characters.spider(), "head", "tail")
    stops = [(0.1, -0.12, 0.22), (0.22, -0.25, 0.28), (0.2, -0.45, 0.3), (0.12, -0.6, 0.3)]
    sketch.line("hips", *((f"n{k}", stop, "") for k, stop in enumerate(stops)))
    report = api.describe_body(characters.build(sketch))
    assert report.head is None and sum(limb.kind == "LEG" for limb in report.limbs) == 8


@pytest.mark.parametrize("count", [6, 80])
@pytest.mark.parametrize("hub", ["head", "hips"])
def test_long_hair_and_a_long_skirt_are_no_limbs(hub, count):
    sketch, rng = characters.human("vrm"), np.random.default_rng(count)
    plain = api.describe_body(characters.build(sketch))
    for strand, angle in enumerate(rng.uniform(0, 2 * np.pi, count)):
        out = np.array([np.cos(angle), np.sin(angle), 0])
        steps = rng.uniform(0.04, 0.09) * (0.2 * out - (0, 0, 1)) + rng.normal(size=(8, 3)) * 0.004
        stops = sketch.bones[hub][1] + 0.12 * out + np.cumsum(steps, 0)
        sketch.line(hub, *((f"n{strand}_{k}", stop, "") for k, stop in enumerate(stops)))
    dressed = api.describe_body(characters.build(sketch))
    assert (dressed.limbs, dressed.head, dressed.facing, dressed.up) == (plain.limbs, "head", plain.facing, plain.up)


def test_a_gown_that_reaches_the_floor_has_no_legs_of_its_own():
    sketch = characters.human("vrm")
    for angle in np.radians([25, 70, 115, 160, 200, 245, 290, 335]):
        out = np.array([np.sin(angle), np.cos(angle), 0])
        sketch.line(
            "hips", *((f"n{angle}{k}", (0.14 + 0.03 * k) * out + (0, 0, 0.95 - 0.22 * k), "") for k in range(5))
        )
    report = api.describe_body(characters.build(sketch))
    assert report.humanoid and [limb.upper for limb in report.limbs if limb.kind == "LEG"] == ["thigh.L", "thigh.R"]


def test_a_figure_with_no_head_keeps_its_arms():
    sketch = without(characters.human("smpl"), "neck", "head")
    sketch.tails = {}
    characters.disguise(rig := characters.build(sketch), 1)
    report = api.describe_body(rig)
    assert report.head is None and [limb.kind for limb in report.limbs] == ["LEG", "LEG", "ARM", "ARM"]


def test_a_low_marker_on_a_head_with_no_skin_is_not_the_head():
    sketch = characters.human("mixamo")
    sketch.line("head", ("head_top", (0, 0, 1.66), "LEAF"))
    names = characters.disguise(rig := characters.build(sketch), 1)
    assert names[api.describe_body(rig).head] == "head"


def test_a_spider_that_hangs_low_between_legs_on_two_hubs():
    sketch = without(characters.spider(), "leg")
    for x in (1, -1):
        sketch.line("hips", (f"hub{x}", (0.02 * x, 0, 0.2), ""))
        for turn in (-0.8, -0.3, 0.3, 0.8):
            profile = ((0.14, 0.2), (0.7, 0.65), (1.3, 0.45), (1.7, 0))
            stops = [(x * out * np.cos(turn), out * np.sin(turn), z) for out, z in profile]
            sketch.line(f"hub{x}", *((f"n{x}{turn}{k}", stop, "") for k, stop in enumerate(stops)))
    report = api.describe_body(characters.build(sketch))
    assert [limb.kind for limb in report.limbs] == ["LEG"] * 8 and report.up == (0, 0, 1)


def test_a_chest_with_one_arm_is_a_body():
    legs, right = (
        ("thigh", "shin", "foot", "toe"),
        (f"{part}.R" for part in ("collar", "upper", "fore", "hand", "fingers")),
    )
    report = api.describe_body(characters.build(without(characters.human("smpl"), *legs, *right)))
    assert [(limb.kind, limb.upper) for limb in report.limbs] == [("ARM", "upper.L")] and report.up == (0, 0, 1)


def test_an_armature_with_no_bones_is_no_body(scene):
    scene.collection.objects.link(rig := bpy.data.objects.new("Empty", bpy.data.armatures.new("Empty")))
    assert "No body" in api.describe_body(rig).summary


@pytest.fixture
def flat():
    """A figure with straight limbs and no toes, which could face either way."""
    sketch = without(characters.human("smpl"), "toe")
    sketch.bones = {name: (parent, head * (1, 0, 1), role) for name, (parent, head, role) in sketch.bones.items()}
    rig = characters.build(sketch)
    for number, bone in enumerate(rig.data.bones):
        bone.name = f"n{number}"
    return rig


def test_a_close_rival_is_named_and_is_taken_in_one_click(flat, tmp_path):
    before = api.describe_body(flat)
    assert "faces +Y" in before.doubt and 0.5 <= before.confidence < 0.8 and before.doubt in str(before)
    assert bpy.ops.pinned_ik.use_other_reading() == {"FINISHED"}
    after = api.describe_body(flat)
    assert (after.facing, after.up, after.doubt) == ((0, 1, 0), before.up, "") and after.confidence > 0.9
    (tmp_path / "job.toml").write_text(job_export.text_of(flat))
    bpy.ops.pinned_ik.reset_body()
    assert api.describe_body(flat) == before
    job_setup.apply(job_file.read(tmp_path / "job.toml"), flat, 1)
    assert api.describe_body(flat) == after


def test_only_a_verb_that_rests_on_the_doubt_names_it(flat):
    body = api.describe_body(flat)
    goal = api.add_goal(flat, body.neck[0], "ORIENTATION", chain="BONE")
    assert not api.solve(flat).notes
    api.remove_goal(flat, goal)
    api.add_goal(flat, body.limbs[0].end, "POSITION")
    assert any(body.doubt in note for note in api.solve(flat).notes)
    studio.key(flat.pose.bones[body.pelvis], "location", [1, 250], [(0, -0.02, 0), (0.03, -0.02, 0)])
    assert any("not sure" in note for note in api.fix_feet(flat).notes)


def test_a_sure_reading_has_no_other_to_take(figure):
    before = job_export.text_of(figure)
    with pytest.raises(api.IKError, match="no close rival"):
        api.use_other_reading(figure)
    assert job_export.text_of(figure) == before and api.describe_body(figure).confidence > 0.9


@pytest.mark.slow
def test_any_rival_can_be_taken():
    """Without their skins and walks, many of the creatures are in doubt."""
    taken = 0
    for number in range(30):
        studio.new_scene()
        rig = creatures.make(5, number)[1]
        bpy.data.objects.remove(bpy.data.objects["Skin"])
        bpy.data.actions.remove(rig.animation_data.action)
        if (before := api.describe_body(rig)).doubt:
            after, taken = api.use_other_reading(rig), taken + 1
            turned = min(np.dot(before.up, after.up), np.dot(before.facing, after.facing)) < 0.99
            assert turned or (before.limbs, before.head) != (after.limbs, after.head), before.doubt
    assert taken > 3
