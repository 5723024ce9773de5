"""Clean Up on motion that is spoilt on purpose, so that the truth is known."""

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
from ik_addon.core.arrays import smoothstep
from ik_addon.core.cleanup import body_contacts

FRAMES = range(1, 121)
NOTHING = dict.fromkeys(("filter_jitter", "rebuild_travel", "find_floor", "hold_body", "plant_feet"), False)


def only(*names):
    return NOTHING | dict.fromkeys(names, True)


def heads(rig, frames=FRAMES):
    return watch.poses(rig, frames)[..., :3, 3]


def wander(count, size, seed):
    rng, time = np.random.default_rng(seed), np.arange(count)[:, None, None] / 24
    return size * np.sin(2 * np.pi * (rng.uniform(0.1, 0.5, (3, 3)) * time + rng.random((3, 3)))).sum(1) / 1.2


def levels(points, planted):
    return np.array([points[rows, side, 3, 2].min() for side, rows in walks.plants(planted)])


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_walk(figure, seed):
    planted = studio.walk(figure, 120)
    truth = heads(figure)
    walks.shake(figure, FRAMES, 0.7, seed)
    walks.shift(figure, "hips", FRAMES, wander(120, 0.03, seed))
    noisy, report, got = heads(figure), api.clean_up(figure), heads(figure)
    assert walks.roughness(noisy) > 1.4 * walks.roughness(truth) and report.reached, report
    assert 0.7 < walks.roughness(got) / walks.roughness(truth) < 1.25
    after = legs(figure, FRAMES)
    assert slide(after, planted) < 0.01 and after[:, :, 3, 2].min() > 0.025 - 1e-4
    assert np.abs(levels(after, planted) - 0.025).max() < 0.003
    assert len(bpy.data.actions) == 2


def test_clean_motion_is_not_filtered(figure):
    studio.walk(figure, 120)
    before, report = watch.everything(figure), api.clean_up(figure, **only("filter_jitter"))
    assert watch.everything(figure) | {"limbs": []} == before and any("no jitter" in note for note in report.notes)


def test_an_impact_survives_the_filter(figure, scene):
    scene.render.fps = 30
    studio.walk(figure, 120)
    angles = np.zeros((120, 3))
    angles[:, 0] = np.interp(np.arange(120), (0, 56, 60, 119), (0, 0, 1.2, 1.2))
    studio.key(figure.pose.bones["forearm.L"], "rotation_quaternion", FRAMES, studio.swing_twist(angles))
    walks.shake(figure, FRAMES, 0.7, 1)
    api.clean_up(figure, **only("filter_jitter"))
    got = watch.over(FRAMES, lambda: figure.pose.bones["forearm.L"].rotation_quaternion.to_euler().x)
    assert np.abs(got - angles[:, 0]).max() < np.diff(angles[:, 0]).max() / 5
    assert np.degrees(np.diff(got[75:]).std()) < 0.2


def test_each_switch_stands_alone(figure):
    planted = studio.walk(figure, 120, travel=1.3)
    walks.shake(figure, FRAMES, 0.7, 2)
    walks.shift(figure, "hips", FRAMES, np.tile((0, 0, 0.06), (120, 1)))
    for name in ("filter_jitter", "find_floor", "plant_feet"):
        api.clean_up(figure, **only(name))
        after = legs(figure, FRAMES)
        arm = walks.roughness(watch.over(FRAMES, lambda: figure.pose.bones["upper_arm.L"].rotation_quaternion[:]))
        done = {
            "filter_jitter": arm < 0.01,
            "find_floor": np.median(levels(after, planted)) < 0.04,
            "plant_feet": slide(after, planted) < 0.03,
        }
        assert [own for own, is_done in done.items() if is_done] == [name], done


def test_a_tilted_floor_is_levelled_with_the_body(figure):
    planted = studio.walk(figure, 120)
    spine = watch.over(FRAMES, lambda: figure.pose.bones["spine"].vector.normalized())
    hips = figure.pose.bones["hips"]
    tilt = Matrix.Rotation(np.radians(9), 4, "X")
    tilted = watch.over(FRAMES, lambda: hips.bone.matrix_local.inverted() @ tilt @ hips.matrix)
    walks.rekey(hips, "location", FRAMES, tilted[:, :3, 3])
    walks.rekey(hips, "rotation_quaternion", FRAMES, [Matrix(own).to_quaternion() for own in tilted])
    report = api.clean_up(figure)
    assert report.reached and np.ptp(levels(legs(figure, FRAMES), planted)) < 0.003, report
    assert (
        np.degrees(np.abs(watch.over(FRAMES, lambda: figure.pose.bones["spine"].vector.normalized()) - spine).max()) < 1
    )


@pytest.mark.parametrize("climb", [0.06, 0.15, -0.12])
def test_ramps_and_stairs_survive(figure, climb):
    planted = studio.walk(figure, 120, climb=abs(climb))
    if climb < 0:  # Down the stairs, backward.
        planted = {side: mask[::-1] for side, mask in planted.items()}
        for curve in watch.curves(figure).values():
            for key, value in zip(
                curve.keyframe_points, [key.co.y for key in curve.keyframe_points][::-1], strict=True
            ):
                key.co.y = value
    truth = levels(legs(figure, FRAMES), planted)
    walks.shift(figure, "hips", FRAMES, wander(120, 0.008, 3))
    report = api.clean_up(figure)
    error = levels(legs(figure, FRAMES), planted) - truth
    assert np.ptp(error) < 0.04 and any(("ramp" if climb == 0.06 else "levels") in note for note in report.notes), (
        report
    )


@pytest.mark.once
def test_jumps_survive():
    rig, frames = rigs.shared("cmu_01_01_jumps_turn.bvh"), range(2, 900, 4)
    names = ("{}UpLeg", "{}Leg", "{}Foot", "{}ToeBase"), ("Left", "Right")
    before, _, after = legs(rig, frames, *names), api.clean_up(rig), legs(rig, frames, *names)
    heights = [own[:, :, 3, 2].min(1) - np.median(own[:, :, 3, 2].min(1)) for own in (before, after)]
    assert heights[0].max() > 3 and np.abs(heights[1] - heights[0]).max() < 0.15 * heights[0].max()


@pytest.mark.parametrize("count", [120, 113])
def test_a_walk_with_its_root_motion_taken_out(figure, count):
    planted, frames = studio.walk(figure, count), range(1, count + 1)
    truth = legs(figure, frames)
    walks.rekey(figure.pose.bones["hips"], "location", [1], [(0, 0, 0)])
    report, after = api.clean_up(figure), legs(figure, frames)
    error = (after - truth)[:, 0, 0]
    assert report.reached and slide(after, planted) < 1e-4 and any("root never moved" in note for note in report.notes)
    assert np.ptp(error[:, :2], axis=0).max() < 0.03 * np.ptp(truth[:, 0, 0, 1]) and error[:, 2].std() < 0.004


def test_a_captured_walk_with_its_root_motion_taken_out():
    rig, frames = rigs.shared("cmu_12_03_walk.bvh"), range(2, 566, 4)
    bpy.context.scene.frame_start = 2
    truth = watch.over(frames, lambda: watch.head(rig, "Hips"))
    walks.rekey(rig.pose.bones["Hips"], "location", [2], [(0, 17, 0)])
    assert api.clean_up(rig).reached
    got = watch.over(frames, lambda: watch.head(rig, "Hips"))
    assert np.linalg.norm((got - got[0] - truth + truth[0])[:, :2], axis=1).max() < 0.06 * np.ptp(truth, axis=0).max()
    bounces = [np.diff(own[::2, 2]) for own in (truth, got)]
    assert np.corrcoef(*bounces)[0, 1] > 0.6


BEARING = {
    "Pushup": ("m2m_addon.glb", "pelvis", {"HAND": "hand_l"}),
    "Crawl RM": ("m2m_addon.glb", "pelvis", {"HAND": "hand_l", "ELBOW": "lowerarm_l"}),
    "Kneeling Tired": ("m2m_addon.glb", "pelvis", {"KNEE": None}),
    "Fixing_Kneeling": ("m2m_base.glb", "DEF-hips", {"KNEE": None}),
    "Meditate": ("m2m_addon.glb", "pelvis", {"SEAT": None}),
    "Sitting_Talking_Loop": ("m2m_base.glb", "DEF-hips", {"SEAT": None}),
}


@pytest.mark.once
@pytest.mark.parametrize("action", BEARING)
@pytest.mark.slow
def test_what_bears_the_body_is_held(action):
    name, hips, parts = BEARING[action]
    rig, frames = rigs.playing(f"wild/{name}", action)
    body = api.describe_body(rig)
    joints = {
        "HAND": [[limb.end] for limb in body.limbs if limb.kind == "ARM"],
        "ELBOW": [[limb.lower] for limb in body.limbs if limb.kind == "ARM"],
        "KNEE": [[limb.lower] for limb in body.limbs if limb.kind == "LEG"],
        "SEAT": [[limb.upper for limb in body.limbs if limb.kind == "LEG"]],
    }

    def paths(part):
        return watch.over(frames, lambda: [np.mean([watch.head(rig, own) for own in each], 0) for each in joints[part]])

    truth = heads(rig, frames)
    time = np.arange(len(frames))[:, None] / 24
    walks.shift(rig, hips, frames, np.sin(time * (2.3, 1.9, 0)) * 0.04)
    before = {part: paths(part) for part in parts}
    report = api.clean_up(rig)
    assert all(goal.reached for goal in report.goals), report
    for part in parts:
        held, after = [own for own in report.contacts if own.part == part], paths(part)
        assert held, report
        slides = []
        for contact in held:
            rows = slice(contact.frames[0] - frames[0], contact.frames[1] - frames[0] + 1)
            old, new = (np.linalg.norm(np.ptp(own[rows], axis=0), axis=1) for own in (before[part], after))
            slides.append((old[new.argmin()], new.min()))
        assert np.max(slides, 0)[0] > 0.01 and np.max(slides, 0)[1] < 0.003, slides
    assert np.linalg.norm(heads(rig, frames) - truth, axis=-1).max() < 0.2


def test_baking_contacts_repeats_the_clean_up_that_it_replaces(figure):
    studio.walk(figure, 120, travel=1.2)
    walks.shake(figure, FRAMES, 0.7, 4)
    api.clean_up(figure)
    cleaned = heads(figure)
    api.fix_feet(figure, detect=False)
    assert np.abs(heads(figure) - cleaned).max() < 1e-6 and len(bpy.data.actions) == 2


def test_part_of_a_clip_leaves_the_rest(figure):
    studio.walk(figure, 120, travel=1.1)
    walks.shake(figure, FRAMES, 0.7, 5)
    walks.shift(figure, "hips", FRAMES, np.tile((0, 0, 0.05), (120, 1)))
    before, _, after = heads(figure), api.clean_up(figure, 30, 90), heads(figure)
    change = np.linalg.norm(after - before, axis=-1).max(1)
    assert change[:30].max() < 1e-5 and change[89:].max() < 1e-5 and change[[30, 88]].max() < change.max() / 3


def test_hips_that_cannot_move_are_named(figure):
    studio.walk(figure, 120)
    walks.shift(figure, "hips", FRAMES, np.tile((0, 0, 0.05), (120, 1)))
    figure.pose.bones["hips"].lock_location = (True,) * 3
    before = watch.everything(figure)
    with pytest.raises(api.IKError, match="Unlock its hips"):
        api.clean_up(figure)
    assert watch.everything(figure) == before


@pytest.mark.parametrize("keywords", [{"find_floor": "no"}, {"up": "W"}, {"sensitivity": 9}])
def test_bad_input(figure, keywords):
    with pytest.raises(api.IKError, match=next(iter(keywords))):
        api.clean_up(figure, **keywords)


def pitch(rig, name, frames, angles):
    """Key a bone's turn about the armature's X axis."""
    bone = rig.pose.bones[name]
    studio.key(bone, "rotation_quaternion", frames, [Quaternion(bone.bone.matrix_local.row[0].xyz, a) for a in angles])


def test_a_knee_walk_is_held_without_throwing_the_trunk(figure, scene):
    scene.frame_end, frames, cycles = 90, range(1, 91), np.arange(90) / 30
    studio.key(figure.pose.bones["hips"], "location", frames, np.outer(cycles, (0, 0, 0.5)) - (0, 0.47, 0))
    for side, phase in (("L", cycles % 1), ("R", (cycles + 0.5) % 1)):
        thigh = phase - 0.3 - smoothstep((phase - 0.6) / 0.4)
        pitch(figure, f"thigh.{side}", frames, thigh)
        pitch(figure, f"shin.{side}", frames, 1.8 - thigh)
    before, report = heads(figure, frames), api.clean_up(figure)
    old, new = (each[:, figure.pose.bones.find("head")] for each in (before, heads(figure, frames)))
    assert any(contact.part == "KNEE" for contact in report.contacts), report
    assert np.linalg.norm(new - old, axis=-1).max() < 0.1 and np.linalg.norm(np.diff(new, axis=0), axis=-1).max() < 0.05


@pytest.mark.parametrize("strict", [False, True])
def test_a_contact_whose_edit_is_out_of_proportion_is_dropped_and_named(figure, scene, strict, monkeypatch):
    scene.frame_end, frames = 48, range(1, 49)
    pose = {f"{part}.{side}": angle for part, angle in (("thigh", -1.62), ("shin", 1.6), ("foot", 1)) for side in "LR"}
    for name, angle in (pose | {"hips": 1.62, "upper_arm.L": -1.62}).items():
        pitch(figure, name, [1], [angle])
    studio.key(figure.pose.bones["hips"], "location", frames, np.outer(frames, (0, 0, 0.001)) - (0, 0.45, 0))
    for name in ("OUT_OF_PROPORTION", "UNSEEN") * strict:
        monkeypatch.setattr(body_contacts, name, 0.001)
    report = api.clean_up(figure, floor=0.0, sensitivity=2, find_floor=False)
    hand = watch.over(frames, lambda: watch.head(figure, "hand.L"))
    assert any("'hand.L hand' was not held on frames 1 to 48" in note for note in report.notes) == strict, report
    assert (np.ptp(hand, axis=0).max() > 0.01) == strict and any(c.part == "HAND" for c in report.contacts) != strict
