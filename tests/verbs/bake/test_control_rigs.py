"""Control rigs and their game exports, judged on the deform bones."""

import bpy
import characters
import control_rigs
import numpy as np
import pytest
import rigs
import studio
import walks
import watch
from mathutils import Vector
from needs import data

from ik_addon import api
from ik_addon.core.arrays import runs
from ik_addon.formats import importing
from ik_addon.formats.bvh import writing as bvh_writing
from ik_addon.jobs import job_export, job_file, job_setup
from ik_addon.rig import compat
from ik_addon.rig import scene as borrowing
from ik_addon.rig.body.dependence import bone_of
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup.solver_options import options_of

FRAMES = np.arange(1, 61)
ARMS = ("upper_arm_parent.L", "upper_arm_parent.R")
LIMBS = ("thigh_parent.L", "thigh_parent.R", *ARMS)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    studio.new_scene()
    rig, path = control_rigs.rigify(), tmp_path_factory.mktemp("rigify") / "human.blend"
    collection = bpy.data.collections.new("Character")
    collection.objects.link(rig)
    bpy.context.scene.collection.children.link(collection)
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    return path


@pytest.fixture
def rig(library):
    bpy.ops.wm.open_mainfile(filepath=str(library))
    return bpy.data.objects["rig"]


def slide(rig, down, name="DEF-toe.{}", point="head"):
    bones = [rig.pose.bones[name.format(side)] for side in "LR"]
    paths = watch.over(FRAMES, lambda: [rig.matrix_world @ getattr(bone, point) for bone in bones])
    spans = [paths[a:b, k, :2] for k, side in enumerate("LR") for a, b in runs(down[side]) if b - a > 5]
    return max(np.linalg.norm(np.ptp(span, axis=0)) for span in spans)


def changed(before, rig):
    """The bones whose curves differ from some keys of `keyed`."""
    return {bone_of(path) for (path, index), values in keyed(rig).items() if before.get((path, index)) != values}


def keyed(rig):
    return {key: [own.co[:] for own in curve.keyframe_points] for key, curve in watch.curves(rig).items()}


def mechanism(rig):
    constraints = [(c.name, c.type, getattr(c, "subtarget", "")) for bone in rig.pose.bones for c in bone.constraints]
    bones = [bone.matrix_basis.copy() for bone in rig.pose.bones if bone.name.startswith(("MCH", "ORG", "DEF"))]
    return constraints, bones


def lengths(rig, *names):
    return np.linalg.norm(np.diff([watch.head(rig, name) for name in names], axis=0), axis=1).sum()


SWITCHES = {
    "ik": 0.0,
    "fk": 1.0,
    "switch": {1: 0, 24: 0, 25: 1},
    "blend": {1: 0, 15: 0, 40: 1},
    "half": 0.5,
}


def toe_slopes(rig):
    slopes = watch.over(FRAMES, lambda: [rig.pose.bones[f"DEF-toe.{side}"].y_axis.z for side in "LR"])
    watch.go(1)
    return slopes


@pytest.mark.parametrize("mode", SWITCHES)
def test_fix_feet_keys_whichever_controls_drive_the_legs(rig, mode):
    down = control_rigs.walk(rig)
    control_rigs.match_fk(rig, FRAMES)
    control_rigs.switch(rig, "IK_FK", SWITCHES[mode])
    slopes = toe_slopes(rig)
    watch.go(1)
    before, parts = keyed(rig), mechanism(rig)
    assert slide(rig, down) > 0.08
    report = api.fix_feet(rig)
    watch.go(1)
    assert report.reached and mechanism(rig) == parts and slide(rig, down) < 5e-4
    legs = changed(before, rig) - {"torso", "hand_ik.L", "hand_ik.R"}
    toe = ["toe"] * (mode not in ("blend", "half"))  # Between the two modes no heel is lifted.
    ik = {f"{part}_ik.{side}" for part in ("foot", *toe) for side in "LR"}
    fk = {f"{part}_fk.{side}" for part in ("thigh", "shin", "foot", *toe) for side in "LR"}
    assert np.abs(toe_slopes(rig) - slopes).max() < 1e-3  # The toes' keys keep them flat under a heel that lifts.
    assert legs == {"ik": ik, "fk": fk}.get(mode, ik | fk)
    assert all(values == before[key] for key, values in keyed(rig).items() if "IK_FK" in key[0])
    if mode == "switch":  # Each set keeps its own keys while it is idle.
        path = rig.pose.bones["foot_ik.L"].path_from_id("location"), 1
        assert keyed(rig)[path][30:] == before[path][30:]


def test_fix_feet_takes_at_most_four_evaluations_a_frame(rig, monkeypatch):
    control_rigs.walk(rig)
    steps, go_to = [], borrowing.go_to
    monkeypatch.setattr(borrowing, "go_to", lambda time: steps.append(go_to(time)))
    assert api.fix_feet(rig).reached and len(FRAMES) < len(steps) <= 4 * len(FRAMES)


@pytest.mark.parametrize("case", ["foot roll", "no stretch", "poles", "scaled and turned"])
def test_fix_feet_with_the_rigs_other_features(rig, case):
    down = control_rigs.walk(rig)
    if case == "foot roll":
        for side, phase in (("L", 0), ("R", 0.5)):
            roll = 0.5 * np.sin(np.pi * np.clip((((FRAMES - 1) / 30 + phase) % 1 - 0.35) / 0.5, 0, 1)) ** 2
            studio.key(rig.pose.bones[f"foot_heel_ik.{side}"], "rotation_euler", FRAMES, np.outer(roll, (1, 0, 0)))
    elif case == "no stretch":
        control_rigs.switch(rig, "IK_Stretch", 0)
    elif case == "poles":
        control_rigs.switch(rig, "pole_vector", 1)
        for side in "LR":
            control_rigs.key_shift(rig, f"thigh_ik_target.{side}", [1, 60], [(0, 0, 0), (0, -2, 0)])
    else:
        rig.scale, rig.rotation_euler.z = (0.5,) * 3, 1.0
    before = keyed(rig)
    assert api.fix_feet(rig).reached and slide(rig, down) < 5e-4
    assert changed(before, rig) <= {
        "torso",
        *(f"{part}_ik.{side}" for part in ("foot", "toe", "hand") for side in "LR"),
    }


@pytest.mark.parametrize("stretch", [0, 1])
def test_stretch_is_no_way_to_reach(rig, stretch):
    control_rigs.switch(rig, "IK_Stretch", stretch, ARMS)
    arm = "DEF-upper_arm.L", "DEF-forearm.L", "DEF-hand.L"
    before, target = lengths(rig, *arm), rigs.reaching(rig, (1.0, -0.3, 1.5), bone="hand_ik.L", point="HEAD")
    (goal,) = api.solve(rig).goals
    assert goal.cause == "REACH" and lengths(rig, *arm) == pytest.approx(before, rel=0.01)
    assert goal.distance == pytest.approx((watch.head(rig, arm[2]) - target.location).length, abs=2e-3)


def test_a_handle_that_is_far_out_of_reach_is_brought_back(rig):
    control_rigs.switch(rig, "IK_Stretch", 0)
    rig.pose.bones["foot_ik.L"].location = (0.1, 0, -0.5)
    target = rigs.reaching(rig, (0.15, -0.2, 0.3), bone="DEF-foot.L", point="HEAD")
    assert api.solve(rig).reached and (watch.head(rig, "DEF-foot.L") - target.location).length < 1e-4


@pytest.mark.parametrize("fk", [0, 1])
@pytest.mark.parametrize("bone", ["DEF-hand.L", "hand_ik.L", "hand_fk.L", "hand_tweak.L", "ORG-hand.L"])
def test_a_goal_on_any_bone_of_a_limb_means_the_visible_one(rig, bone, fk):
    control_rigs.switch(rig, "IK_FK", fk, ARMS)
    start, target = watch.pose(rig), rigs.reaching(rig, (0.3, -0.3, 1.4), "POSE", bone=bone, point="HEAD")
    offset = rig.data.bones["DEF-hand.L"].matrix_local.inverted() @ rig.data.bones[bone].matrix_local
    target.rotation_euler = rig.data.bones[bone].matrix_local.to_3x3().to_euler()
    target.rotation_euler.rotate(Vector((1, 0, 0)).rotation_difference(Vector((0.2, -1, 0.5))))
    assert api.solve(rig).reached
    shown = rig.pose.bones["DEF-hand.L"].matrix @ offset
    assert (shown.translation - target.location).length < 1e-4
    assert watch.turn(shown.to_quaternion(), target.matrix_world.to_quaternion()) < 0.1
    idle = rig.pose.bones["hand_ik.L" if fk else "forearm_fk.L"]
    assert idle.matrix_basis == idle.matrix_basis.Identity(4)
    assert api.key_pose(rig) and not any(
        bone_of(path).startswith(("MCH", "ORG", "DEF")) for path, _ in watch.curves(rig)
    )
    assert np.abs(watch.pose(rig) - start)[rig.pose.bones.find("DEF-hand.R")].max() < 1e-5


def test_a_chain_of_fk_controls_keys_those_controls(rig):
    control_rigs.switch(rig, "IK_FK", 1, ARMS)
    target = rigs.reaching(rig, (0.4, -0.3, 1.3), bone="hand_fk.L", base="upper_arm_fk.L")
    assert api.bake(rig, 1, 12).reached and watch.worst(rig, "hand_fk.L", target, range(1, 13)) < 1e-4
    assert changed({}, rig) == {"upper_arm_fk.L", "forearm_fk.L", "hand_fk.L"}


def test_a_parent_switch_in_mid_clip(rig):
    control_rigs.key_shift(rig, "torso", [1, 30], [(0, 0, -0.05), (0.05, -0.1, -0.2)])
    rig.pose.bones["hand_ik.L"].location = (0, -0.1, 0)
    control_rigs.switch(rig, "IK_parent", {1: 1, 15: 2}, ARMS)
    for name in ("foot_ik.L", "foot_ik.R"):
        api.add_goal(rig, name, "POSE")
    target = rigs.reaching(rig, (0.3, -0.75, 1.2), bone="DEF-hand.L", point="HEAD", chain="BODY")
    feet = watch.head(rig, "DEF-foot.L")
    assert api.bake(rig, 1, 30).reached
    assert watch.over(range(1, 31), lambda: (watch.head(rig, "DEF-hand.L") - target.location).length).max() < 2e-4
    assert watch.over(range(1, 31), lambda: (watch.head(rig, "DEF-foot.L") - feet).length).max() < 1e-4


@pytest.mark.parametrize("kind", ["pole", "swivel", "fk"])
def test_a_pole_goal_turns_the_knee_by_whatever_does_that(rig, kind):
    rig.pose.bones["torso"].location.z = -0.2
    control_rigs.switch(rig, "pole_vector", kind == "pole")
    api.add_goal(rig, "DEF-foot.L", "POSE")
    control_rigs.switch(rig, "IK_FK", kind == "fk")
    pole = rigs.reaching(rig, (1, -0.6, 0.5), "POLE", bone="shin_fk.L")
    assert api.solve(rig).reached
    hip, knee, ankle = (watch.head(rig, f"DEF-{name}.L") for name in ("thigh", "shin", "foot"))
    assert abs((ankle - hip).cross(pole.location - hip).normalized().dot(knee - hip)) < 2e-4 and knee.x > 0.25
    assert (rig.pose.bones["thigh_ik_target.L"].location.length > 0.1) == (kind == "pole")


def test_sparse_keys_stay_sparse(rig):
    control_rigs.walk(rig, 31, travel=0.3, every=10)
    api.add_goal(rig, "foot_ik.L", "POSE")
    place = watch.head(rig, "DEF-foot.L")
    api.bake(rig, 1, 31, only_keyed=True)
    assert {key[0] for values in keyed(rig).values() for key in values if key[0] <= 31} == {1, 11, 21, 31}
    assert watch.over((1, 11, 21, 31), lambda: (watch.head(rig, "DEF-foot.L") - place).length).max() < 1e-4


@pytest.mark.parametrize("fk", [0, 1])
def test_fewest_keys_keep_to_their_error(rig, fk):
    control_rigs.switch(rig, "IK_FK", fk, ARMS)
    target = rigs.reaching(rig, (0, 0, 0), bone="DEF-hand.L", point="HEAD")
    studio.key(target, "location", [1, 30, 60], [(0.4, -0.2, 1.3), (0.2, -0.35, 1.6), (0.5, -0.1, 1.7)])
    api.bake(rig, 1, 60, max_error=0.005)
    assert max(map(len, keyed(rig).values())) < 30
    assert watch.over(FRAMES, lambda: (watch.head(rig, "DEF-hand.L") - target.location).length).max() < 0.005


def test_a_linked_and_overridden_rig(library, tmp_path):
    studio.new_scene()
    with bpy.data.libraries.load(str(library), link=True) as (_, wanted):
        wanted.collections = ["Character"]
    made = wanted.collections[0].override_hierarchy_create(
        bpy.context.scene, bpy.context.view_layer, do_fully_editable=True
    )
    rig = next(item for item in made.all_objects if item.type == "ARMATURE")
    down = control_rigs.walk(rig)
    assert rig.override_library and api.fix_feet(rig).reached
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert slide(next(item for item in bpy.context.scene.objects if item.type == "ARMATURE"), down) < 5e-4


@pytest.mark.parametrize("natural", [0, 1])
@pytest.mark.parametrize("fk", [0, 1])
def test_dragging_the_torso_leaves_pinned_feet_in_place(rig, fk, natural):
    control_rigs.switch(rig, "IK_FK", fk, LIMBS)
    for name in ("foot_ik.L", "foot_fk.R"):
        api.add_goal(rig, name, "POSE")
    before, feet = watch.pose(rig), [rig.pose.bones.find(f"DEF-toe.{side}") for side in "LR"]
    drag = Drag(rig, "torso", 0.5, "BRANCH", "", options_of(rig, None, {"natural": natural}))
    for share in [*np.linspace(0, 1, 12), 0, 1]:
        drag.move(share * np.array([0.03, 0.1, -0.3]))
        assert np.abs(watch.pose(rig) - before)[feet, :3, 3].max() < 1e-3
        assert share or (watch.pose(rig) == before).all()
    drag.finish(set())
    watch.go(2)
    assert np.abs(watch.pose(rig) - before)[feet, :3, 3].max() < 1e-4
    assert (
        rig.pose.bones["torso"].location.z == pytest.approx(-0.3, abs=1e-3) and watch.head(rig, "DEF-shin.L").y < -0.15
    )


@pytest.mark.parametrize("fk", [0, 1])
def test_a_natural_reach_and_its_drag(rig, fk):
    control_rigs.switch(rig, "IK_FK", fk, LIMBS)
    for name in ("DEF-foot.L", "DEF-foot.R"):
        api.add_goal(rig, name, "POSE")
    options, place, before = {"natural": 1, "avoid_body": True}, Vector((0.15, -0.45, 0.3)), watch.pose(rig)
    drag = Drag(rig, "hand_ik.L", 0, "BODY", "", options_of(rig, None, options))
    for share in np.linspace(0, 1, 30):
        drag.move(share * (np.array(place) - drag.handle))
    drag.finish(None)
    assert (watch.head(rig, "DEF-hand.L") - place).length < 1e-3
    drag.cancel()
    assert (watch.pose(rig) == before).all()
    rigs.reaching(rig, place, bone="hand_ik.L", point="HEAD", chain="BODY")
    assert api.solve(rig, **options).reached and (watch.head(rig, "DEF-hand.L") - place).length < 2e-4
    assert watch.head(rig, "DEF-spine").z < 0.75
    assert (watch.head(rig, "DEF-forearm.R") - watch.head(rig, "DEF-upper_arm.R")).normalized().z < -0.8


@pytest.mark.parametrize("fk", [0, 1])
def test_live_solve_holds_the_feet_and_leaves_no_trace(rig, fk):
    control_rigs.switch(rig, "IK_FK", fk)
    api.add_goal(rig, "DEF-foot.L", "POSE")
    before, foot = watch.pose(rig), watch.head(rig, "DEF-toe.L")
    bpy.context.scene.pinned_ik.live_solve = True
    try:
        for drop in (0.1, 0.25):
            watch.update()
            rig.pose.bones["torso"].location.z = -drop
            assert (watch.head(rig, "DEF-toe.L") - foot).length < 1e-4
            assert rig.pose.bones["torso"].location.z == pytest.approx(-drop)
        rig.pose.bones["torso"].location.z = 0
        assert np.abs(watch.pose(rig) - before).max() < 1e-5
    finally:
        bpy.context.scene.pinned_ik.live_solve = False


def test_controls_are_shown_and_can_be_chosen(rig, tmp_path):
    before = watch.everything(rig)
    found = api.find_controls(rig)
    assert (found["DEF-spine"], found["DEF-foot.L"], found["DEF-spine.003"]) == (["torso"], ["foot_ik.L"], ["chest"])
    assert watch.everything(rig) == before
    api.set_role(rig, "spine_fk.003", control="PREFER")
    api.set_role(rig, "foot_ik.L", control="NEVER")
    (tmp_path / "job.toml").write_text(job_export.text_of(rig))
    bpy.ops.pinned_ik.reset_body()
    assert api.find_controls(rig) == found
    job_setup.apply(job_file.read(tmp_path / "job.toml"), rig, 1)
    found = api.find_controls(rig)
    assert (found["DEF-spine.003"], found["DEF-foot.L"]) == (["spine_fk.003"], ["foot_spin_ik.L"])


def test_where_no_control_moves_a_bone_nothing_changes():
    rig = control_rigs.handmade()
    for name in ("foot_ik.L", "roll.L", "ankle.L", "pole.L"):
        rig.pose.bones[name].lock_location = rig.pose.bones[name].lock_rotation = (True,) * 3
    rigs.reaching(rig, (0.1, -0.2, 0.3), bone="foot.L")
    before = watch.everything(rig)
    for verb in (api.solve, api.bake):
        with pytest.raises(api.IKError, match=r"no control .* moves 'foot.L'"):
            verb(rig)
    assert watch.everything(rig) == before


def test_a_style_is_learned_from_what_the_controls_show(rig):
    control_rigs.walk(rig)
    before = watch.everything(rig)
    assert api.learn_style(rig) == 60 and "DEF-shin.L" in rig.pinned_ik.style and "foot_ik" not in rig.pinned_ik.style
    assert watch.everything(rig) == before


@pytest.mark.parametrize("influence", [1, {1: 1, 20: 1, 21: 0}])
def test_a_handmade_rig(influence):
    rig = control_rigs.handmade()
    down = control_rigs.walk(rig)
    if influence != 1:  # The same bones are FK controls once their constraints are off.
        names = [f"{part}.{side}" for part in ("thigh", "shin", "foot") for side in "LR"]
        turns = watch.over(FRAMES, lambda: [watch.local(rig.pose.bones[name]) for name in names])
        for name, own in zip(names, turns.swapaxes(0, 1), strict=True):
            studio.key(rig.pose.bones[name], "rotation_quaternion", FRAMES, own)
            for constraint in rig.pose.bones[name].constraints:
                for frame, constraint.influence in influence.items():
                    constraint.keyframe_insert("influence", frame=frame)
    assert slide(rig, down, "foot.{}", "tail") > 0.08
    assert api.fix_feet(rig).reached and slide(rig, down, "foot.{}", "tail") < 5e-4


@pytest.mark.once
def test_a_quadrupeds_handle_carries_its_toe():
    rig = control_rigs.rigify("basic_quadruped")
    paws = [f"DEF-{end}toe.{side}" for end in ("", "front_") for side in "LR"]
    places = [watch.head(rig, name) for name in paws]
    for name in paws:
        api.add_goal(rig, name, "POSE")
    control_rigs.switch(rig, "IK_parent", 2, [f"{end}thigh_parent.{side}" for end in ("", "front_") for side in "LR"])
    control_rigs.key_shift(rig, "torso", [1, 10], [(0, 0, 0), (0, 0.04, -0.1)])
    assert api.bake(rig, 1, 10).reached
    assert np.abs(watch.over(range(1, 11), lambda: [watch.head(rig, name) for name in paws]) - places).max() < 1e-4


def test_feet_that_hang_from_the_root_stay_on_their_shins():
    rig, frames = rigs.playing("RobotExpressive.glb", "Walking")
    first, last = frames[0], frames[-1]

    def ankles():
        return [
            rig.pose.bones[f"LowerLeg.{side}"].matrix.inverted() @ rig.pose.bones[f"Foot.{side}"].head for side in "LR"
        ]

    before = watch.over(range(first, last + 1), ankles)
    report = api.fix_feet(rig, first, last, in_place="ROOT_MOTION")
    size = report.contacts[0].leg_length
    assert report.reached and np.abs(watch.over(range(first, last + 1), ankles) - before).max() * 100 < 1e-3 * size
    assert max(own.slide_after for own in report.contacts) < 1e-3 * size
    assert max(own.slide_before for own in report.contacts) > 0.01 * size


@pytest.mark.parametrize("how", ["solve", "drag", "bake"])
def test_a_game_engines_markers_follow_the_feet_and_the_hands(how):
    rig = characters.build(characters.human("unreal"))
    pairs = {
        name: end
        for end in ("foot.L", "hand.R")
        for name in rig.pose.bones.keys()
        if name.startswith("ik_") and (watch.head(rig, name) - watch.head(rig, end)).length < 1e-4
    }
    assert len(set(pairs.values())) == 2
    for end in ("foot.L", "hand.R"):
        if how == "drag":
            drag = Drag(rig, end, 0, "BRANCH", "", options_of(rig))
            drag.move(np.array([0.05, -0.2, 0.2]))
            drag.finish(None)
        else:
            rigs.reaching(rig, watch.head(rig, end) + Vector((0.05, -0.2, 0.2)), bone=end, point="HEAD")
    assert how == "drag" or (api.solve(rig) if how == "solve" else api.bake(rig, 1, 5)).reached
    assert watch.head(rig, "foot.L").z > 0.25
    assert max((watch.head(rig, name) - watch.head(rig, end)).length for name, end in pairs.items()) < 1e-5


def test_the_shared_control_rig_takes_a_pin_and_fix_feet():
    rig = rigs.shared("rig-human.blend")
    with bpy.data.libraries.load(str(data("animation-human-dance-charleston.blend"))) as (_, wanted):
        wanted.actions = ["Dance Charleston"]
    compat.assign(rig.animation_data or rig.animation_data_create(), wanted.actions[0], wanted.actions[0].slots[0])
    first, last = (round(end) for end in wanted.actions[0].frame_range)
    report = api.fix_feet(rig, first, last)
    assert report.reached and report.contacts
    watch.go(first)
    place, name = watch.head(rig, "hand_l"), api.add_goal(rig, "hand_l", "POSITION", point="HEAD", chain="BODY")
    assert api.bake(rig, first, first + 10).reached and name
    assert watch.over(range(first, first + 11), lambda: (watch.head(rig, "hand_l") - place).length).max() < 2e-4
    assert not any(rig.data.bones[bone_of(path)].use_deform for path, _ in watch.curves(rig))


def test_a_control_rig_is_written_to_bvh_with_its_own_parents(tmp_path):
    bvh_writing.write(rigs.shared("RobotExpressive.glb"), tmp_path / "robot.bvh", (0, 80))
    importing.load(tmp_path / "robot.bvh")
    assert bpy.context.object.pose.bones["Foot.L"].parent.name == "Bone"


@pytest.mark.parametrize("fk", [0.0, 1.0])
def test_clean_up_keys_the_controls(rig, fk):
    down = control_rigs.walk(rig, len(FRAMES), travel=1.25)
    control_rigs.match_fk(rig, FRAMES)
    control_rigs.switch(rig, "IK_FK", fk)
    walks.shake(rig, FRAMES, 0.7, 0)
    walks.shift(rig, "root", FRAMES, np.outer(0.05 + 0.03 * np.sin(FRAMES / 9), (0, 0, 1)))
    before, rigging = keyed(rig), mechanism(rig)
    report = api.clean_up(rig, 1, 60)
    assert report.reached and slide(rig, down) < 2e-3 and mechanism(rig) == rigging, report
    assert not any(name.startswith(("DEF", "MCH", "ORG")) for name in changed(before, rig))
    toes = watch.over(FRAMES, lambda: watch.head(rig, "DEF-toe.L").z)
    assert np.abs(np.median(toes[down["L"]]) - rig.data.bones["DEF-toe.L"].head_local.z) < 0.003
