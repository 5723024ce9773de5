"""Fix Feet on motion that is hard to fix: what it may change, what it has to say, and running it again."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import walks
import watch
from mathutils import Matrix, Vector
from walks import legs, slide

from ik_addon import api
from ik_addon.verbs.feet import auditing

FRAMES = range(1, 73)


def test_the_figures_are_those_of_the_whole_clip(figure):
    planted = studio.walk(figure, 72, travel=1.3)
    before, report, after = legs(figure, FRAMES), api.fix_feet(figure), legs(figure, FRAMES)
    motion, moved = report.motion, np.linalg.norm(after - before, axis=-1)
    assert report.reached and motion.slide_before >= slide(before, planted) > 0.1 and motion.slide_after < 1e-3
    assert motion.feet_moved == pytest.approx(moved[..., 2:].max(), abs=1e-5)
    assert motion.hips_moved == pytest.approx(moved[..., 0].max(), abs=1e-5)


@pytest.mark.parametrize("kept", ["some", "none"])
def test_a_clip_that_still_skates_is_not_reached(figure, kept):
    studio.walk(figure, 72, travel=1.4)
    api.detect_contacts(figure)
    for goal in figure.pinned_ik.goals:
        goal.enabled = kept == "some" and not (goal.bone == "foot.L" and 20 < goal.frame_start < 35)
    report = api.fix_feet(figure, detect=False)
    assert all(goal.reached for goal in report.goals) and not report.reached and "skates" in report.summary
    assert any(first <= 32 <= last for first, last in report.motion.skating)
    if kept == "some":
        assert len(report.motion.skating) == 1 and 24 <= report.motion.skating[0][0] < report.motion.skating[0][1] <= 40


def test_a_leg_that_is_left_out_still_counts_as_bearing_the_body(figure):
    planted = studio.walk(figure, 72, travel=1.2)
    api.add_limb(figure, "foot.L")
    report = api.fix_feet(figure)
    assert {own.bone for own in report.contacts} == {"foot.L"} and not report.reached
    assert not any(planted["L"][(first + last) // 2 - 1] for first, last in report.motion.skating)
    assert all(planted["L"][own.frames[0] + 1 : own.frames[1] - 2].all() for own in report.contacts)


def test_float_and_penetration_are_measured_against_a_named_floor(figure):
    studio.walk(figure, 72)
    for floor, name in ((-0.04, "float"), (0.03, "penetration")):
        motion = api.fix_feet(figure, floor=floor).motion
        assert getattr(motion, f"{name}_before") == pytest.approx(abs(floor), abs=2e-3)
        assert max(motion.float_after, motion.penetration_after) < 1e-4


@pytest.mark.parametrize("motion", [{"drift": (0.63, 0)}, {"travel": 1.63}, {"travel": 0.4}])
def test_a_walk_that_skates_badly(figure, motion):
    planted = studio.walk(figure, 72, **motion)
    assert api.fix_feet(figure).reached and slide(legs(figure, FRAMES), planted) < 1e-4


def test_an_even_slide_between_keys_is_no_exact_plant(figure, scene):
    planted = studio.walk(figure, 72, travel=1.25)
    for curve in watch.curves(figure).values():
        for key in curve.keyframe_points:
            key.co.x, key.interpolation = 1 + 1.25 * (key.co.x - 1), "LINEAR"
    scene.render.fps, scene.frame_end = 30, 89
    api.fix_feet(figure)
    assert slide(legs(figure, 1 + 1.25 * np.arange(71)), {side: mask[:71] for side, mask in planted.items()}) < 2e-3


def test_a_heel_lifts_before_the_hips_sink(figure, scene):
    def last_frame():
        assert all(goal.reached for goal in api.fix_feet(figure, detect=False).goals)
        return (legs(figure, [48]) - before)[0, 0, :, 2], figure.pose.bones["toe.L"].vector.z

    scene.frame_end = 48
    studio.key(figure, "location", [1, 48], [(0, 0, 0), (0, -0.56, 0)])
    api.add_limb(figure, "foot.L")
    api.add_goal(figure, "foot.L", "CONTACT", frames=(1, 48))
    before = legs(figure, [48])
    rolled, toe = last_frame()
    api.set_joint(figure, "toe.L", preset="LOCKED")
    stiff, _ = last_frame()
    assert rolled[2] - rolled[3] > 0.004 and abs(toe) < 1e-5
    assert stiff[0] < -0.004 and rolled[0] > stiff[0] / 3 and abs(stiff[2] - stiff[3]) < 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_a_knee_that_wavers_round_straight_does_not_flip(seed, figure, scene):
    """In any bake: the source knee drifts from a little backward to a little forward, under a goal that bends it."""
    frames, rng, scene.frame_end = range(1, 49), np.random.default_rng(seed), 48
    api.set_body(figure, enabled=False)
    angles = np.zeros((48, 3))
    angles[:, 0], angles[:, 2] = np.radians(np.linspace(-24, 12, 48)), rng.normal() * 0.01
    studio.key(figure.pose.bones["shin.L"], "rotation_quaternion", frames, studio.swing_twist(angles))
    api.set_joint(figure, "shin.L", preferred=(0.1, 0, 0))
    before = legs(figure, frames)
    target = rigs.reaching(figure, (0, 0, 0), bone="foot.L", point="HEAD", base="thigh.L")
    studio.key(target, "location", frames, before[:, 0, 2] + (0, 0, 0.008))
    assert api.bake(figure, solver="TWO_BONE").reached and walks.pops(before, legs(figure, frames)) < 0.025


def shuffling(rig, scene):
    """Six seconds of standing, in which the left foot sweeps far out along the floor and the right one creeps."""
    scene.frame_end, time = 144, np.linspace(0, 1, 144)
    studio.key(rig.pose.bones["hips"], "location", range(1, 145), [(1.1 * t, -0.03, 0) for t in time])
    studio.key(
        rig.pose.bones["thigh.L"],
        "rotation_quaternion",
        range(1, 145),
        studio.swing_twist(np.outer(time, (0, 0, -0.1))),
    )
    return range(1, 145)


def test_an_edit_has_a_bound_and_makes_no_dart(figure, scene):
    frames = shuffling(figure, scene)
    before, report, after = legs(figure, frames), api.fix_feet(figure), legs(figure, frames)
    assert 0.1 < np.linalg.norm(after - before, axis=-1).max() < 0.3
    assert np.linalg.norm(np.diff(after[:, :, 3], axis=0), axis=-1).max() * 24 < 0.45
    assert any("foot.L ball" in note and "let go on frames" in note for note in report.notes), report
    assert report.motion.slide_after < report.motion.slide_before and not report.reached


def test_a_contact_of_the_animators_is_held_whatever_it_takes(figure, scene):
    frames = shuffling(figure, scene)
    api.add_goal(figure, "foot.R", "CONTACT", frames=(1, 144))
    api.fix_feet(figure, detect=False)
    assert np.ptp(legs(figure, frames)[:, 1, 3, :2], axis=0).max() < 1e-4


@pytest.mark.parametrize(
    ("name", "actions"),
    [
        ("m2m_base.glb", ("Swim_Fwd_Loop", "Swim_Idle_Loop", "Jump_Loop")),
        ("m2m_addon.glb", ("Levitate Idle", "Flying Forward")),
        ("m2m_dragon.glb", ("Fly Flap", "Fly Glide")),
    ],
)
@pytest.mark.once
@pytest.mark.slow
def test_air_and_water_are_left_alone(name, actions):
    for action in actions:
        rig, _ = rigs.playing(f"wild/{name}", action)
        before = watch.keys(rig.animation_data.action)
        for verb in (api.fix_feet, api.clean_up):
            report = verb(rig)
            assert watch.keys(rig.animation_data.action) == before and not report.action
            assert any("swim, fly or hover" in note for note in report.notes)
    assert api.fix_feet(rig, sensitivity=2).contacts


@pytest.mark.parametrize(
    ("name", "names"),
    [
        *((own, ("{}UpLeg", "{}Leg", "{}Foot", "{}ToeBase")) for own in ("style_comp_3d_1", "style_demo_video_2")),
        ("kinect_openni", ("Hip{}", "Knee{}", "Ankle{}", "Ankle{}")),
    ],
)
def test_generated_and_filmed_motion(name, names, scene):
    rig = rigs.shared(f"wild/{name}.bvh")
    frames = range(3, bpy.context.scene.frame_end + 1)
    before, _, after = (
        legs(rig, frames, names, ("Left", "Right")),
        api.fix_feet(rig),
        legs(rig, frames, names, ("Left", "Right")),
    )
    metres = 0.85 / np.linalg.norm(np.diff(before[0, 0, :3], axis=0), axis=1).sum()
    before, after = before * metres, after * metres
    unplanted = [
        (np.linalg.norm(np.diff(own[:, :, 3, :2], axis=0), axis=-1).min(1) * 30 > 0.1).mean() for own in (before, after)
    ]
    assert unplanted[1] < unplanted[0] / 4 and walks.pops(before, after) < 0.025
    assert np.linalg.norm(after - before, axis=-1).max() < 0.3


def deck(rig, way):
    bpy.ops.mesh.primitive_plane_add(size=20)
    item = rig.parent = bpy.context.object
    time = np.arange(72)[:, None] / 24
    if way == "turning":
        studio.key(item, "rotation_euler", FRAMES, time * (0, 0, 0.5) + np.sin(2 * time) * (0.08, 0, 0))
    else:
        studio.key(item, "location", FRAMES, time**2 * ((0.2, 0, 0) if way == "sideways" else (0, 0, 0.3)))
    return item


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("way", ["sideways", "lift", "turning"])
def test_feet_are_held_on_what_carries_the_figure(figure, way, named):
    planted = studio.walk(figure, 72, travel=1.1)
    floor = deck(figure, way)
    report = api.fix_feet(figure, floor=floor if named else None)
    figure.parent = None
    after = legs(figure, FRAMES)
    assert report.reached and any("'Plane', which moves" in note for note in report.notes)
    assert slide(after, planted) < 1e-4 and after[:, :, 3, 2].min() == pytest.approx(0.025, abs=1e-4)


def test_a_parent_that_only_gives_a_cycle_its_travel_is_no_deck(figure):
    planted = studio.walk(figure, 72, travel=0)
    bpy.ops.mesh.primitive_cube_add()
    figure.parent = bpy.context.object
    studio.key(figure.parent, "location", FRAMES, np.arange(72)[:, None] * (0, -1.2 / 24, 0))
    assert api.fix_feet(figure).reached and slide(legs(figure, FRAMES), planted) < 1e-4


def test_a_ground_that_changes_shape(figure):
    planted = studio.walk(figure, 72)
    bpy.ops.mesh.primitive_plane_add(size=20)
    ground = bpy.context.object
    ground.shape_key_add()
    swell = ground.shape_key_add()
    for point in swell.data:
        point.co.z = 0.1
    for frame, swell.value in ((1, 0), (72, 1)):
        swell.keyframe_insert("value", frame=frame)
    api.fix_feet(figure, floor=ground)
    gaps = legs(figure, FRAMES)[:, :, 3, 2] - 0.025 - 0.1 * watch.over(FRAMES, lambda: swell.value)[:, None]
    assert max(np.abs(gaps[rows, side]).max() for side, rows in walks.plants(planted)) < 1e-4


@pytest.mark.parametrize(("axis", "angle", "up"), [("X", 90, "-Y"), ("Y", 90, "X"), ("X", 180, "-Z")])
@pytest.mark.parametrize("told", [True, False])
def test_a_clip_that_lies_on_its_side(figure, axis, angle, up, told):
    planted = studio.walk(figure, 72, travel=1.3)
    figure.matrix_world = Matrix.Rotation(np.radians(angle), 4, axis)
    report = api.fix_feet(figure, up=up if told else None)
    figure.matrix_world = Matrix()
    assert report.reached and slide(legs(figure, FRAMES), planted) < 1e-4
    assert any(f"Blender's {up} up" in note for note in report.notes) != told


def test_a_second_run_starts_from_the_original_and_replaces_the_first(figure):
    studio.walk(figure, 72, travel=1.4)
    source, count = watch.poses(figure, FRAMES), len(bpy.data.actions)
    name = api.fix_feet(figure).action
    fixed = watch.poses(figure, FRAMES)
    for enabled, wanted in ((False, source), (True, fixed)):
        for goal in figure.pinned_ik.goals:
            goal.enabled = enabled
        report = api.fix_feet(figure, detect=False)
        assert np.abs(watch.poses(figure, FRAMES) - wanted).max() < 1e-6 and len(bpy.data.actions) == count + enabled
    assert report.action == name == api.fix_feet(figure, use_current_action=True).action
    assert len(bpy.data.actions) == count + 1 and np.abs(watch.poses(figure, FRAMES) - fixed).max() < 1e-6
    figure.animation_data.action = bpy.data.actions["FigureAction"]
    assert np.abs(watch.poses(figure, FRAMES) - source).max() < 1e-6


def test_a_channel_that_only_the_result_keyed_goes_back_too(figure, scene):
    scene.frame_end = 48
    studio.key(figure, "location", [1, 48], [(0, 0, 0), (0.1, 0, 0)])
    source = watch.poses(figure, range(1, 49))
    api.fix_feet(figure)
    watch.go(48)
    for goal in figure.pinned_ik.goals:
        goal.enabled = False
    api.fix_feet(figure, detect=False)
    assert np.abs(watch.pose(figure) - source[-1]).max() < 1e-6


@pytest.mark.parametrize("change", ["edited", "baked", "kept", "renamed", "fewer frames"])
def test_a_result_that_the_user_has_touched_is_not_lost(figure, change):
    studio.walk(figure, 72, travel=1.3)
    api.fix_feet(figure)
    result = figure.animation_data.action
    if change == "edited":
        watch.curves(figure)['pose.bones["upper_arm.L"].rotation_quaternion', 1].keyframe_points[9].co.y += 0.3
    elif change == "baked":
        rigs.reaching(figure, Vector((0.3, -0.6, 1.2)), bone="hand.L")
        api.bake(figure, use_current_action=True)
    result.use_fake_user, result.name = change == "kept", "Mine" if change == "renamed" else result.name
    keys, name, hand = watch.keys(result), result.name, watch.over(FRAMES, lambda: watch.head(figure, "hand.L"))
    api.fix_feet(figure, 1, 40 if change == "fewer frames" else 72)
    assert watch.keys(bpy.data.actions[name]) == keys and bpy.data.actions[name].users + (change == "renamed")
    assert np.abs(watch.over(FRAMES, lambda: watch.head(figure, "hand.L")) - hand).max() < 0.01


@pytest.mark.parametrize("tweak", [False, True])
def test_a_second_run_over_an_nla_strip(figure, tweak):
    studio.walk(figure, 72, travel=1.3)
    animation = figure.animation_data
    strip = animation.nla_tracks.new().strips.new("Walk", 1, animation.action)
    animation.action = None
    if tweak:
        animation.nla_tracks.active, strip.select = animation.nla_tracks[0], True
        animation.use_tweak_mode = True
    first = api.fix_feet(figure)
    fixed, counts = watch.poses(figure, FRAMES), (len(bpy.data.actions), len(animation.nla_tracks))
    assert api.fix_feet(figure).motion.slide_before == pytest.approx(first.motion.slide_before, rel=1e-4)
    assert (len(bpy.data.actions), len(animation.nla_tracks)) == counts
    assert np.abs(watch.poses(figure, FRAMES) - fixed).max() < 1e-5


@pytest.mark.parametrize("verb", [api.fix_feet, api.clean_up])
def test_a_failed_second_run_leaves_the_first(figure, verb, monkeypatch):
    studio.walk(figure, 72, travel=1.3)
    walks.shake(figure, FRAMES, 0.7, 0)
    verb(figure)
    before = watch.everything(figure)
    monkeypatch.setattr(auditing, "add_to", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        verb(figure, sensitivity=1.5)
    assert watch.everything(figure) == before
