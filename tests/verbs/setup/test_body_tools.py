"""Correcting anatomy, switching it off, applying it, and storing all that."""

import bpy
import characters
import commands
import numpy as np
import pytest
import reaches
import rigs
import studio
import watch
from needs import ROOT, data

from ik_addon import api
from ik_addon.jobs import job_export, job_file, job_setup

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture
def rig():
    return characters.build(characters.human("daz"))


def limb_with(rig, name):
    return next((own for own in api.describe_body(rig).limbs if name in (own.upper, own.lower, own.end)), None)


def test_naming_another_knee_moves_the_limbs_joint_there(rig):
    api.set_role(rig, "thigh_twist.L", "lower")
    assert limb_with(rig, "thigh_twist.L").lower == "thigh_twist.L" and limb_with(rig, "thigh.R").lower == "shin.R"
    api.set_role(rig, "shin.L", "LOWER")
    assert rig.pose.bones["thigh_twist.L"].pinned_ik.role == "AUTO" and limb_with(rig, "shin.L").upper == "thigh.L"


def test_a_limb_can_be_renamed_dropped_and_put_back(rig):
    before = api.describe_body(rig)
    api.set_role(rig, "hand.L", limb="LEG")
    assert ("hand.L", "upper.L") in api.find_legs(rig)
    api.set_role(rig, "fore.L", limb="NONE")
    assert limb_with(rig, "hand.L") is None and api.describe_body(rig).roles["fore.L"] == "HELPER"
    api.set_role(rig, "fore.L", limb="TAIL")
    assert api.describe_body(rig).roles["fore.L"] == "TAIL"
    assert bpy.ops.pinned_ik.reset_body() == {"FINISHED"} and api.describe_body(rig) == before


def test_a_plain_chain_can_be_made_a_limb():
    rig = rigs.limb()
    api.set_role(rig, "b1", "LOWER", limb="ARM")
    [arm] = api.describe_body(rig).limbs
    assert (arm.kind, arm.upper, arm.lower, arm.end) == ("ARM", "b0", "b1", "b2")
    rigs.reaching(rig, (0.2, -0.3, 0.5))
    assert api.solve(rig).reached and watch.turned(rig)[2] < 10


def test_the_trunk_can_be_corrected(rig):
    api.set_role(rig, "neck1", "HEAD")
    api.set_role(rig, "spine3", "NECK")
    body = api.describe_body(rig)
    assert (body.head, body.neck, body.spine) == ("neck1", ["spine3", "neck0"], ["spine0", "spine1", "spine2"])


@pytest.mark.parametrize("style", ["mmd", "cmu"])
def test_any_correction_either_fits_or_is_refused_and_the_rig_still_solves(style):
    rig, rng = characters.build(characters.human(style)), np.random.default_rng(3)
    rigs.reaching(rig, (0.2, -0.3, 1.2), bone="hand.L", chain="BODY")
    api.add_goal(rig, "foot.R", "POSITION")
    api.add_goal(rig, "hips", "BALANCE", weight=0.1, hard=False)
    names = [name for name in rig.pose.bones.keys() if "finger" not in name]
    roles = [item.identifier for item in rig.pose.bones[0].pinned_ik.bl_rna.properties["role"].enum_items]
    for turn in range(60):
        before, name, role = api.describe_body(rig), str(rng.choice(names)), str(rng.choice(roles[1:]))
        limb = str(rng.choice(["LEG", "ARM", "WING", "TAIL", "NONE"])) if turn % 4 == 0 else None
        try:
            api.set_role(rig, name, role, limb=limb)
        except api.IKError:
            assert api.describe_body(rig) == before
        else:
            assert api.describe_body(rig).roles[name] == role
        if turn % 6 == 5:
            reaches.rest(rig)
            assert api.solve(rig, iterations=30).goals and np.isfinite(watch.pose(rig)).all()
        if turn % 12 == 11:
            bpy.ops.pinned_ik.reset_body()


def test_a_corrected_facing_turns_the_knees_round():
    rig = characters.build(characters.human("smpl"))
    api.set_body(rig, facing="+y")
    api.add_goal(rig, "foot.L", "POSITION", point="HEAD")
    rig.location.z = -0.2
    assert api.solve(rig).reached and watch.head(rig, "shin.L").y > 0.2 and limb_with(rig, "foot.L").side == "RIGHT"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda rig: api.set_role(rig, "shin.l", "LOWER"), "Did you mean 'shin.L'"),
        (lambda rig: api.set_role(rig, "shin.L", "LOWRE"), "Did you mean 'LOWER'"),
        (lambda rig: api.set_role(rig, "shin.L", "TWIST", limb="fin"), "no limb 'fin'"),
        (lambda rig: api.set_role(rig, "eye.L", "LOWER"), "'eye.L' cannot be"),
        (lambda rig: api.set_body(rig, facing="front"), "no facing 'front'"),
        (lambda rig: api.set_body(rig, facing="Z", up="-Z"), "two different axes"),
        (lambda rig: api.set_body(rig, enabled="no"), "true or false"),
        (lambda rig: api.apply_body(rig, ["shin.L", "nose"]), "no bone"),
    ],
)
def test_bad_input_changes_nothing(rig, call, words):
    before = job_export.text_of(rig), api.describe_body(rig), rig.pinned_ik.version
    with pytest.raises(api.IKError, match=words):
        call(rig)
    assert (job_export.text_of(rig), api.describe_body(rig), rig.pinned_ik.version) == before


@pytest.mark.parametrize("how", ["the switch", "a ball preset", "no role"])
def test_without_anatomy_a_collarbone_turns_freely(rig, how):
    if how == "the switch":
        api.set_body(rig, enabled=False)
    elif how == "no role":
        api.set_role(rig, "collar.L", "NONE")
    else:
        api.set_joint(rig, "collar.L", preset="BALL")
    target = studio.empty()
    target.rotation_euler = (2, 0, 0)
    api.add_goal(rig, "collar.L", "ORIENTATION", target=target, chain="BONE")
    report = api.solve(rig)
    assert report.reached and not report.notes and watch.turned(rig).max() > 60


@pytest.mark.parametrize("style", ["stock", "daz", "cmu"])
def test_apply_fills_only_what_is_unset_and_poses_much_the_same(style):
    rig = rigs.stock() if style == "stock" else characters.build(characters.human(style))
    limbs = reaches.limbs_of(rig, reaches.GAME if style == "stock" else reaches.SKETCHED)
    api.set_joint(rig, limbs[2].end, limit_x=(-1.5, 1.5), stiffness=0.3)
    own, rng = watch.joint_settings(rig)[limbs[2].end], np.random.default_rng(1)
    assert api.apply_body(rig) > 15 and api.apply_body(rig) == 0 and watch.joint_settings(rig)[limbs[2].end] == own
    # A hinge that lies between two of its bone's axes is left to anatomy.
    knee = rig.pose.bones[limbs[1].lower]
    assert sum([knee.lock_ik_x, knee.lock_ik_y, knee.lock_ik_z]) == (0 if style == "cmu" else 2)
    for limb in limbs[:2] * 5:
        assert reaches.by_solve(limb, limb.goal(rng), 0)[0] < 2e-4 and watch.outside_limits(rig) < 0.01
        assert limb.faults()[0] < 1 and limb.faults()[2] < 35
    api.set_body(rig, enabled=False)
    with pytest.raises(api.IKError, match="switched off"):
        api.apply_body(rig)


def corrected(rig):
    api.set_role(rig, "neck1", "HEAD")
    api.set_role(rig, "hand.R", limb="WING")
    api.set_body(rig, facing="-Y", up="Z")
    api.set_joint(rig, "hand.L", preset="BALL")
    return api.describe_body(rig)


def test_corrections_follow_a_rename_and_travel_in_a_job(rig, tmp_path):
    body, text = corrected(rig), job_export.text_of(rig)
    rig.data.bones["neck1"].name = 'a"b'
    assert api.describe_body(rig).head == 'a"b'
    (tmp_path / "job.toml").write_text(text)
    other = characters.build(characters.human("daz"))
    job_setup.apply(job_file.read(tmp_path / "job.toml"), other, 1)
    assert api.describe_body(other) == body and job_export.text_of(other) == text


def test_a_job_whose_roles_do_not_fit_changes_nothing(rig, tmp_path):
    (tmp_path / "job.toml").write_text('[body]\nenabled = false\n[[role]]\nbone = "eye.L"\nrole = "lower"\n')
    before = job_export.text_of(rig)
    with pytest.raises(api.IKError, match=r"job\.toml: 'eye\.L' cannot be"):
        job_setup.apply(job_file.read(tmp_path / "job.toml"), rig, 1)
    assert job_export.text_of(rig) == before


def test_inspect_shows_the_body():
    out, _ = commands.run("inspect", data("wild/m2m_dragon.glb"))
    assert "A creature with 4 legs, 2 wings and 1 tail" in out and "back_ankle_l (lower)" in out
    assert "Left wing: shoulder_l, wing_1_l, wing_2_l, wing_3_l" in out


def test_format_2_opens_whole():
    """The file was saved by version 1.1.0, and is never made again."""
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "format_2.blend"))
    rig, other = bpy.data.objects["Character"], bpy.data.objects["Switched Off"]
    body, stored = api.describe_body(rig), rig.pinned_ik
    assert (stored.version, stored.facing, stored.up, stored.goals["look"].aim_axis) == (3, "-Y", "Z", "FACE")
    assert body.enabled and body.head == "neck1" and limb_with(rig, "hand.R").kind == "WING"
    assert rig.pose.bones["hand.L"].pinned_ik.own_range and not api.describe_body(other).enabled
    assert (stored.natural, stored.avoid_body, rig.pose.bones["head"].pinned_ik.girth) == (0.5, True, 1.25)
    assert stored.goals["wall"].kind == "AVOID" and stored.style and api.solve(rig).reached and not api.solve(rig).notes


def test_a_job_of_format_2_is_read_whole(rig):
    job_setup.apply(job_file.read(FIXTURES / "format_2.toml"), rig, 1)
    other = characters.build(characters.human("daz"))
    assert api.describe_body(rig) == corrected(other) and rig.pinned_ik.goals["look"].aim_axis == "FACE"
    assert rig.pose.bones["hand.L"].pinned_ik.own_range and (rig.pinned_ik.natural, rig.pinned_ik.avoid_body) == (
        0.5,
        True,
    )


def test_format_1_is_migrated_and_keeps_its_results(tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "format_1.blend"))
    stored = bpy.data.objects["Figure"].pinned_ik
    assert (stored.version, stored.use_anatomy) == (3, False)
    api.set_body(stored.id_data, enabled=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert bpy.data.objects["Figure"].pinned_ik.use_anatomy


def test_an_appended_rig_of_format_1_is_migrated_when_it_is_used():
    with bpy.data.libraries.load(str(FIXTURES / "format_1.blend")) as (_, wanted):
        wanted.objects = ["Figure"]
    bpy.context.collection.objects.link(rig := wanted.objects[0])
    assert not api.describe_body(rig).enabled and rig.pinned_ik.version == 3


def test_a_job_of_format_1_still_aims_a_head_along_y(rig, tmp_path):
    for first, axis in (("version = 1\n", "Y"), ("", "FACE")):
        (tmp_path / "job.toml").write_text(first + '[[goal]]\nbone = "head"\nkind = "aim"\nlocation = [0, -1, 2]\n')
        [name] = job_setup.apply(job_file.read(tmp_path / "job.toml"), rig, 1)
        assert rig.pinned_ik.goals[name].aim_axis == axis
