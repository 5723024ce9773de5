"""Capture that drops out, repeats its poses, shakes, creeps or lies, made from a walk whose truth is known."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import walks
import watch
from mathutils import Matrix, Quaternion
from walks import legs, slide

from ik_addon import api
from ik_addon.core.contacts import air

FRAMES = range(1, 121)
FILTER_ALONE = dict.fromkeys(("rebuild_travel", "find_floor", "hold_body", "plant_feet"), False)


def heads(rig, frames=FRAMES):
    return watch.poses(rig, frames)[..., :3, 3]


def respoil(rig, name, channel, change, frames=FRAMES):
    """Key a channel anew, with what `change` makes of its values."""
    bone = rig.pose.bones[name]
    walks.rekey(bone, channel, frames, change(watch.over(frames, lambda: getattr(bone, channel)[:])))


def drop_out(rig, seed):
    """The hips are lost twice and a limb three times, each for up to a quarter of a second. Returns the rows."""
    rng, lost = np.random.default_rng(seed), []
    for slot, name in enumerate(rng.permutation(["hips", "hips", "thigh.L", "shin.R", "upper_arm.L"])):
        start = 16 + 20 * slot + rng.integers(6)
        rows, way = np.arange(start, start + rng.choice([1, 1, 2, 6])), rng.normal(size=3)

        def lose(values, rows=rows, way=way):
            turn = Quaternion(way, rng.uniform(1, 3))
            is_place = values.shape[1] == 3
            values[rows] = [
                own + way / np.linalg.norm(way) if is_place else Quaternion(own) @ turn for own in values[rows]
            ]
            return values

        respoil(rig, name, "location" if name == "hips" else "rotation_quaternion", lose)
        lost += rows.tolist()
    return np.array(lost)


@pytest.mark.parametrize("seed", range(4))
def test_dropouts_are_mended_and_named_and_no_good_frame_changes(figure, seed):
    studio.walk(figure, 120)
    truth, lost = heads(figure), drop_out(figure, seed)
    before, report = np.linalg.norm(heads(figure) - truth, axis=-1).max(1), api.clean_up(figure, **FILTER_ALONE)
    errors = np.linalg.norm(heads(figure) - truth, axis=-1).max(1)
    assert np.delete(errors, lost).max() < 1e-5 and before[lost].min() > 0.1 and (errors < before / 3)[lost].all()
    assert any(f"back on frames {lost[0] + 1}" in note for note in report.notes)


@pytest.mark.parametrize("seed", range(4, 8))
def test_a_clip_with_every_fault_ends_nearer_to_the_truth(figure, seed):
    planted = studio.walk(figure, 120)
    truth = heads(figure)
    walks.shake(figure, FRAMES, 0.7, seed)
    lost = drop_out(figure, seed)
    before, report = np.linalg.norm(heads(figure) - truth, axis=-1), api.clean_up(figure)
    after = np.linalg.norm(heads(figure) - truth, axis=-1)
    assert report.reached and after.mean() < before.mean() / 2 and after.max() < before.max() / 4
    captured = {side: down & ~np.isin(np.arange(120), lost) for side, down in planted.items()}
    assert slide(legs(figure, FRAMES), captured) < 0.02


def double(rig, frames, repeats):
    """Write every pose several times, at a frame rate that is so many times higher. Returns the new frames."""
    scene, longer = bpy.context.scene, range(1, len(frames) * repeats + 1)
    for path in {path for path, _ in watch.curves(rig)}:
        bone, channel = rig.path_resolve(path.rpartition(".")[0]), path.rpartition(".")[2]
        values = watch.over(frames, lambda bone=bone, channel=channel: getattr(bone, channel)[:])
        walks.rekey(bone, channel, longer, np.repeat(values, repeats, 0))
    scene.render.fps, scene.frame_end = scene.render.fps * repeats, longer[-1]
    return longer


def tilt(rig, turn):
    """Turn the whole motion about the origin, as a leaning camera does."""
    hips = rig.pose.bones["hips"]
    undo = hips.bone.matrix_local.inverted()
    poses = [Matrix(pose).decompose() for pose in watch.over(FRAMES, lambda: undo @ turn @ hips.matrix)]
    for index, channel in enumerate(("location", "rotation_quaternion")):
        walks.rekey(hips, channel, FRAMES, [pose[index] for pose in poses])


def spoil(rig, seed):
    """Give a clip some of the five faults of capture, and at least one. Returns their names, and the frames."""
    rng, time = np.random.default_rng(seed), np.arange(len(FRAMES))[:, None] / bpy.context.scene.render.fps
    faults = rng.choice(["noise", "drift", "tilt", "dropouts", "doubling"], rng.integers(1, 6), replace=False).tolist()
    if "drift" in faults:
        wander = np.sin(time * rng.uniform(0.5, 2.5, 3) + rng.uniform(0, 6, 3))
        walks.shift(rig, "hips", FRAMES, wander * rng.uniform(0.01, 0.06, 3))
    if "tilt" in faults:
        tilt(rig, Matrix.Rotation(np.radians(rng.uniform(2, 12)), 4, (*rng.normal(size=2), 0)))
    if "noise" in faults or "doubling" in faults:  # Clean poses that are held are animation on twos.
        walks.shake(rig, FRAMES, rng.uniform(0.3, 1.5), seed)
    if "dropouts" in faults:
        drop_out(rig, seed)
    return faults, double(rig, FRAMES, 2) if "doubling" in faults else FRAMES


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))])
def test_a_spoilt_clip_never_ends_further_from_the_clean_one(figure, scene, seed):
    scene.render.fps = 30
    studio.walk(figure, 120)
    truth, (faults, frames) = heads(figure), spoil(figure, seed)
    captured = frames[:: len(frames) // len(FRAMES)]
    before, _, after = heads(figure, captured), api.clean_up(figure), heads(figure, captured)
    errors = [np.sqrt(((each - truth) ** 2).sum(-1).mean()) for each in (before, after)]
    assert errors[1] < errors[0], (faults, errors)


def test_a_cut_and_a_quick_gesture_are_no_dropouts(figure):
    studio.walk(figure, 120)
    respoil(figure, "hips", "location", lambda values: values + np.outer(np.arange(120) > 60, (1, 0, 0)))
    wave = np.outer(np.interp(FRAMES, (30, 34, 38), (0, 1.5, 0)), (1, 0, 0))
    walks.rekey(figure.pose.bones["forearm.L"], "rotation_quaternion", FRAMES, studio.swing_twist(wave))
    before, report = heads(figure), api.clean_up(figure, **FILTER_ALONE)
    assert (heads(figure) == before).all() and not report.action


@pytest.mark.parametrize("repeats", [2, 3])
@pytest.mark.parametrize("noisy", [True, False])
def test_poses_that_were_written_twice_are_told_from_animation_on_twos(figure, scene, repeats, noisy):
    scene.render.fps = 30
    studio.walk(figure, 120)
    truth = heads(figure)
    walks.shake(figure, FRAMES, 0.8 * noisy, 1)
    given, frames = heads(figure), double(figure, FRAMES, repeats)
    report, got = api.clean_up(figure, **FILTER_ALONE), heads(figure, frames)
    if noisy:
        assert walks.roughness(got[::repeats] - truth) < walks.roughness(given - truth) / 2
        assert np.abs(np.diff(got[:-repeats], axis=0)).max((1, 2)).min() > 1e-3
    else:
        assert not report.action and np.abs(got - np.repeat(given, repeats, 0)).max() < 1e-5


@pytest.mark.parametrize("height", [0, 1.5])
def test_a_slow_shaky_walk_with_badly_tracked_feet_is_planted(figure, scene, height):
    scene.render.fps = 12
    planted = studio.walk(figure, 120, travel=1.25)
    figure.location.z = height
    walks.shift(figure, "hips", FRAMES, np.random.default_rng(0).normal(size=(120, 3)) * 0.003)
    for side in "LR":
        pitch = Quaternion((1, 0, 0), 0.35)
        respoil(
            figure, f"foot.{side}", "rotation_quaternion", lambda turns, by=pitch: [Quaternion(q) @ by for q in turns]
        )
    report = api.fix_feet(figure)
    assert not any("swim" in note for note in report.notes) and slide(legs(figure, FRAMES), planted) < 0.03


def test_an_idle_whose_root_creeps_stands(figure, scene):
    scene.frame_end = 240
    for curve in studio.key(figure, "location", [1, 240], [(0, 0, 0), (0.5, 0, 0)]):
        curve.keyframe_points[0].interpolation = "LINEAR"
    report = api.fix_feet(figure)
    assert report.contacts and not any("swim" in note for note in report.notes)


def test_a_walk_that_is_left_alone_on_a_close_call_is_not_reached(figure, monkeypatch):
    studio.walk(figure, 72, travel=1.4)
    monkeypatch.setattr(air, "standing_odds", lambda motion, _: np.full(len(motion), -0.1))
    report = api.fix_feet(figure)
    assert not (report.reached or report.action) and any("close call" in note for note in report.notes)


@pytest.mark.parametrize(("axis", "angle", "up"), [("X", 90, "-Y"), ("Y", 90, "X"), ("X", 180, "-Z")])
def test_a_motion_that_lies_under_an_upright_rest_pose_names_up(figure, axis, angle, up):
    studio.walk(figure, 120, travel=1.3)
    tilt(figure, Matrix.Rotation(np.radians(angle), 4, axis))
    assert any(f"set Up to {up}." in note for note in api.fix_feet(figure).notes)
    told = api.fix_feet(figure, up=up)
    assert told.reached and told.contacts and not any("set Up" in note for note in told.notes)


@pytest.mark.slow
@pytest.mark.parametrize("action", ["Punch_Jab", "Roll", "Sword_Attack", "Pistol_Reload", "Jump_Land"])
def test_snappy_animation_has_no_dropouts(action):
    rig, _ = rigs.playing("wild/m2m_base.glb", action)
    assert not api.clean_up(rig, **FILTER_ALONE).action
