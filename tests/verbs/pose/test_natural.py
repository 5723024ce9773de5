"""Natural poses, judged by Blender's evaluated bones."""

import json

import bpy
import characters
import fit_prior
import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Matrix, Vector
from needs import data

from ik_addon import api
from ik_addon.core.natural import prior
from ik_addon.jobs import job_export, job_file, job_setup
from ik_addon.rig import compat
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup.solver_options import options_of

FLOOR, MOUTH = (-0.15, -0.4, 0.14), (-0.07, -0.26, 1.48)
OVERHEAD, OTHER_HIP = (-0.2, 0, 2), (0.2, -0.15, 0.95)


@pytest.fixture
def rig():
    rig = rigs.stock()
    for name in ("foot_l", "foot_r"):
        api.add_goal(rig, name, "POSE")
    return rig


def bend(rig, *names):
    a, b, c = (watch.head(rig, name) for name in names)
    return np.degrees((b - a).angle(c - b))


def turns(rig):
    return dict(zip(rig.pose.bones.keys(), watch.turned(rig), strict=True))


def reach(rig, place, chain="BODY", **options):
    target = rigs.reaching(rig, place, bone="hand_r", point="HEAD", chain=chain)
    assert api.solve(rig, **{"natural": 1} | options).reached
    assert (watch.head(rig, "hand_r") - target.location).length < 2e-4
    return target


def drag(rig, bone="hand_r"):
    return Drag(rig, bone, 0, "BODY", "", options_of(rig, None, {"natural": 1}))


def test_the_figure_squats_for_the_floor(rig):
    ears = rig.pose.bones["head"].matrix.to_3x3().inverted() @ rig.matrix_world.to_3x3().inverted() @ Vector((1, 0, 0))
    weight = watch.skin(rig).mean((0, 1))
    reach(rig, FLOOR)
    assert min(bend(rig, f"thigh_{side}", f"calf_{side}", f"foot_{side}") for side in "lr") > 70
    assert abs(((rig.matrix_world @ rig.pose.bones["head"].matrix).to_3x3() @ ears).normalized().z) < 0.1
    assert (watch.head(rig, "lowerarm_l") - watch.head(rig, "upperarm_l")).normalized().z < -0.9
    assert max(turns(rig)[f"spine_0{k}"] for k in (1, 2, 3)) < 25
    assert abs(watch.skin(rig).mean((0, 1))[0] - weight[0]) < 0.1
    hips, head = watch.head(rig, "pelvis").y, watch.head(rig, "head").y
    assert hips > 0.15 and head < -0.15  # One balances the other over the feet.


def test_the_figure_does_not_lean_back_for_the_floor_beside_it(rig):
    reach(rig, (-0.25, 0, 0.25))
    assert watch.head(rig, "head").y < watch.head(rig, "pelvis").y - 0.1


def test_the_arm_reaches_the_mouth_before_the_trunk_moves(rig):
    reach(rig, MOUTH)
    turned = turns(rig)
    assert bend(rig, "upperarm_r", "lowerarm_r", "hand_r") > 80 and watch.head(rig, "lowerarm_r").z < 1.4
    assert sum(turned[f"spine_0{k}"] for k in (1, 2, 3)) < 20 and turned["clavicle_r"] < 15


def test_with_the_goals_met_nothing_moves_and_a_small_move_is_small(rig):
    before, start = watch.pose(rig), watch.head(rig, "hand_r")
    target = reach(rig, start)
    assert (watch.pose(rig) == before).all()
    target.location += Vector((0, -0.01, -0.01))
    assert api.solve(rig, natural=1).reached and np.abs(watch.pose(rig) - before)[:, :3, 3].max() < 0.03


def test_a_hunched_pose_stays_hunched(rig):
    bone = rig.pose.bones["spine_02"]
    head = Matrix.Translation(bone.head)
    across = rig.matrix_world.to_3x3().inverted() @ Vector((1, 0, 0))
    bone.matrix = head @ Matrix.Rotation(0.7, 4, across) @ head.inverted() @ bone.matrix
    reach(rig, (-0.25, -0.4, 1.0))
    assert turns(rig)["spine_02"] == pytest.approx(40, abs=6)


def test_only_the_chain_moves_and_limits_and_stiffness_hold(rig):
    api.set_joint(rig, "lowerarm_r", limit_x=(-1.2, 1.2), limit_z=(-1.2, 1.2))
    reach(rig, (-0.2, -0.35, 1.2), "BRANCH")
    moved = {name for name, turn in turns(rig).items() if turn > 0.01}
    assert moved <= {"clavicle_r", "upperarm_r", "lowerarm_r", "hand_r"} and watch.outside_limits(rig) < 0.01
    bends = []
    for stiffness in (0, 0.99):
        for bone in rig.pose.bones:
            bone.matrix_basis.identity()
        for name in ("calf_l", "calf_r"):
            api.set_joint(rig, name, stiffness=stiffness)
        api.remove_goal(rig, rig.pinned_ik.goals[-1].name)
        reach(rig, (-0.17, -0.25, 0.62))
        bends.append(turns(rig)["calf_r"])
    assert bends[1] < bends[0] / 2


def test_a_drag_is_continuous_holds_its_pins_and_comes_back(rig):
    before, moving, places = watch.pose(rig), drag(rig), []
    stops = np.array([moving.handle, MOUTH, (-0.15, -0.8, 1.2), FLOOR, moving.handle])
    feet = [rig.pose.bones.find(name) for name in ("foot_l", "foot_r")]
    for place in np.linspace(stops[:-1], stops[1:], 81)[1:].swapaxes(0, 1).reshape(-1, 3):
        moving.move(place - stops[0])
        places.append(watch.pose(rig)[:, :3, 3])
        assert np.linalg.norm(places[-1][rig.pose.bones.find("hand_r")] - place) < 0.02
    assert np.abs(np.array(places)[:, feet] - before[feet, :3, 3]).max() < 1e-4
    assert np.linalg.norm(np.diff(places, axis=0), axis=-1).max() < 0.1 and (watch.pose(rig) == before).all()


def test_a_drag_out_of_reach_does_not_tremble(rig):
    moving, places = drag(rig), []
    for share in np.linspace(0, 1, 80):
        moving.move(share * np.array([0.3, -1.9, 0.4]))
    for step in range(80):
        moving.move(np.array([0.3 + 0.003 * (step % 2), -1.9, 0.4]))
        places.append(watch.pose(rig)[:, :3, 3])
    assert np.linalg.norm(np.diff(places[50:], axis=0), axis=-1).max() < 4e-3


def baked_round_trip(rig, frames, stops, natural=1):
    """Bake the hand through some stops and back. Returns the poses, and the largest second difference of any bone."""
    bpy.context.scene.render.fps, start = 30, watch.head(rig, "hand_r")
    target = rigs.reaching(rig, start, bone="hand_r", point="HEAD", chain="BODY")
    studio.key(target, "location", [1, *frames, 120], [start, *stops, start])
    assert api.bake(rig, 1, 120, natural=natural).reached
    poses = watch.poses(rig, range(1, 121))
    return poses, np.linalg.norm(np.diff(poses[..., :3, 3], 2, axis=0), axis=-1).max()


def test_a_bake_is_smooth_and_squats_as_a_solve_does(rig):
    before = watch.pose(rig)
    poses, jolt = baked_round_trip(rig, (30, 70, 80), (MOUTH, FLOOR, FLOOR))
    assert jolt < 0.03
    assert np.abs(poses[[0, -1]] - before).max() < 1e-3
    watch.go(75)
    assert bend(rig, "thigh_r", "calf_r", "foot_r") > 70


@pytest.mark.parametrize("stops", [(OTHER_HIP, FLOOR, MOUTH), (MOUTH, FLOOR, OVERHEAD)])
def test_a_quick_bake_down_to_the_floor_and_up_has_no_jolt(rig, stops):
    _, jolt = baked_round_trip(rig, (30, 60, 90), stops)
    assert jolt < 0.03


def test_a_plain_bake_down_to_the_floor_does_not_throw_the_hands_about(rig):
    _, jolt = baked_round_trip(rig, (30, 60, 90), [(-0.2, -0.8, 1.3), FLOOR, (0.2, -0.15, 1.4)], natural=0)
    assert jolt < 0.03


@pytest.mark.parametrize("style", characters.HUMANS)
@pytest.mark.slow
def test_one_prior_serves_every_style_of_skeleton(style):
    found = []
    for rolled in (False, True):
        studio.new_scene()
        rig = characters.build(characters.human(style))
        if rolled:
            bpy.ops.object.mode_set(mode="EDIT")
            for bone, roll in zip(rig.data.edit_bones, np.random.default_rng(1).uniform(-3, 3, 999), strict=False):
                bone.roll = roll
            bpy.ops.object.mode_set(mode="OBJECT")
        for side in "LR":
            api.add_goal(rig, f"foot.{side}", "POSE")
        rigs.reaching(rig, (0.15, -0.4, 0.3), bone="hand.L", point="HEAD", chain="BODY")
        rig.pinned_ik.natural = 1
        assert api.solve(rig).reached and 70 < bend(rig, "thigh.R", "shin.R", "foot.R") < 130
        assert (watch.head(rig, "fore.R") - watch.head(rig, "upper.R")).normalized().z < -0.9
        found.append(watch.pose(rig)[:, :3, 3])
    assert np.abs(np.subtract(*found)).max() < 0.005


def five_point_error(rig, frames, start, given, free, natural):
    """The mean distance of the free joints from the playing action's, when solved from the pose `start`."""
    truths, animation = watch.over(frames, lambda: [watch.head(rig, n) for n in given + free]), rig.animation_data
    action, slot, errors = animation.action, getattr(animation, "action_slot", None), []
    pelvis = rig.pose.bones[api.describe_body(rig).pelvis]
    roots = watch.over(frames, lambda: pelvis.location)
    animation.action = None
    targets = [rigs.reaching(rig, (0, 0, 0), bone=name, point="HEAD", chain="BODY") for name in given]
    for truth, root in zip(truths, roots, strict=True):
        for bone, basis in zip(rig.pose.bones, start, strict=True):
            bone.matrix_basis = basis
        pelvis.location = root
        for target, place in zip(targets, truth, strict=False):
            target.location = place
        assert api.solve(rig, natural=natural).reached
        errors.append(np.linalg.norm([watch.head(rig, name) for name in free] - truth[len(given) :], axis=1))
    for name in rig.pinned_ik.goals.keys():
        api.remove_goal(rig, name)
    compat.assign(animation, action, slot)
    return np.mean(errors)


def play(rig, name):
    action = next(action for action in bpy.data.actions if action.name.startswith(name))
    compat.assign(rig.animation_data, action, action.slots[0] if hasattr(action, "slots") else None)
    return np.linspace(*action.frame_range, 8)


def ends_and_joints(rig):
    body = api.describe_body(rig)
    return [*(limb.end for limb in body.limbs), body.head], [n for limb in body.limbs for n in (limb.upper, limb.lower)]


@pytest.mark.once
def test_five_points_of_a_game_characters_walk_give_the_rest():
    rig = rigs.shared("wild/m2m_base.glb")
    frames, start = play(rig, "Walk_Loop"), [Matrix()] * len(rig.pose.bones)
    plain, natural = (five_point_error(rig, frames, start, *ends_and_joints(rig), amount) for amount in (0, 1))
    assert natural < 0.065 and natural < plain


@pytest.mark.parametrize("unseen", ["Walk", "Run"])
def test_a_learned_style_beats_least_change_on_an_action_that_it_did_not_see(unseen):
    rig = rigs.shared("Fox.glb")
    frames, start = play(rig, unseen), [Matrix()] * len(rig.pose.bones)
    action, other = rig.animation_data.action, studio.empty()
    other.animation_data_create().action = action  # Another object's action is not the rig's own.
    play(rig, "Survey")
    seen = api.learn_style(rig)
    other.animation_data.action = None
    assert seen < api.learn_style(rig) and (style := rig.pinned_ik.style)
    other.animation_data.action = action
    assert api.learn_style(rig) == seen and rig.pinned_ik.style != style
    play(rig, unseen)
    plain, learned = (five_point_error(rig, frames, start, *ends_and_joints(rig), amount) for amount in (0, 1))
    assert learned < plain


def test_a_style_is_saved_forgotten_and_checked(tmp_path):
    rig = rigs.shared("Fox.glb")
    api.add_goal(rig, api.describe_body(rig).head, "POSE")
    assert "Learn Style" in api.solve(rig, natural=1).notes[0]
    api.learn_style(rig)
    name = rig.name
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "fox.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "fox.blend"))
    rig = bpy.data.objects[name]
    assert (
        not api.solve(rig, natural=1).notes
        and "no effect with this solver" in api.solve(rig, "CCD", natural=1).notes[0]
    )
    rig.data.bones[api.describe_body(rig).limbs[0].lower].name = "renamed"
    assert "that is gone" in api.solve(rig, natural=1).notes[0]
    rig.pinned_ik.style = "{"
    with pytest.raises(api.IKError, match="damaged"):
        api.solve(rig, natural=1)
    api.forget_style(rig)
    assert "Learn Style" in api.solve(rig, natural=1).notes[0]


def test_bad_requests_are_refused(figure):
    with pytest.raises(api.IKError, match="no actions"):
        api.learn_style(figure)
    for bone in figure.pose.bones:
        studio.key(bone, "rotation_quaternion", [1, 30], [(1, 0, 0, 0)] * 2)
    with pytest.raises(api.IKError, match="too little motion"):
        api.learn_style(figure)
    with pytest.raises(api.IKError, match="from 0 to 1"):
        api.solve(figure, natural=2)
    assert figure.pinned_ik.style == ""


@pytest.mark.parametrize("case", ["new", "script first", "switched off", "robot"])
def test_the_panel_turns_natural_on_for_a_new_humanoid_only(case):
    rig = rigs.balls() if case == "robot" else studio.figure(body=False)
    if case == "script first":
        api.add_goal(rig, "foot.R", "POSE")
    if case == "switched off":
        rig.pinned_ik.natural = 0
    bpy.ops.object.mode_set(mode="POSE")
    compat.select(rig.pose.bones[1], True)
    assert bpy.ops.pinned_ik.pin() == {"FINISHED"} and rig.pinned_ik.natural == (case == "new")


def test_a_job_carries_the_settings(figure, tmp_path):
    studio.walk(figure, 40)
    figure.pinned_ik.natural, figure.pinned_ik.avoid_body = 0.5, True
    api.learn_style(figure)
    api.set_joint(figure, "chest", girth=1.25)
    bpy.ops.mesh.primitive_cube_add()
    api.add_goal(figure, "hand.L", "AVOID", target=bpy.context.object)
    (tmp_path / "job.toml").write_text(job_export.text_of(figure))
    other = studio.figure(name="Other", body=False)
    studio.walk(other, 40)
    job_setup.apply(job_file.read(tmp_path / "job.toml"), other, 1)
    stored = other.pinned_ik
    assert (stored.natural, stored.avoid_body, stored.fix_overlap, bool(stored.style)) == (0.5, True, False, True)
    assert other.pose.bones["chest"].pinned_ik.girth == 1.25 and stored.goals[0].target.name == "Cube"


@pytest.mark.once
@pytest.mark.slow
def test_the_shipped_prior_is_what_the_script_fits():
    fitted, shipped = fit_prior.fitted(sorted(data("corpus").glob("*.npz"))), prior.human()
    assert fitted.names == shipped.names and np.abs(fitted.mean - shipped.mean).max() < 1e-3
    assert np.abs(fitted.modes.T @ fitted.modes - shipped.modes.T @ shipped.modes).max() < 1e-3
    text = (studio.ROOT / "ik_addon/core/natural/human.json").read_text()
    assert len(text) < 20_000 and "mocap.cs.cmu.edu" in json.loads(text)["credit"]
