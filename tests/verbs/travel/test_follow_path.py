"""A clip along a curve and over the ground, judged by Blender's evaluated skin."""

import bpy
import edits
import journeys
import numpy as np
import pytest
import rigs
import skins
import studio
import terrains
import transfers
import watch
from journeys import Watcher

from ik_addon import api
from ik_addon.verbs import requests
from ik_addon.verbs.edit import changing

FRAMES = range(1, 101)
slow = pytest.mark.slow


def walking(name="figure", count=100):
    rig, scene = journeys.walker(name), bpy.context.scene
    watcher = Watcher(rig)
    watcher.own_jolt = watcher.jolt(range(scene.frame_start, scene.frame_end + 1))
    scene.frame_start, scene.frame_end = 1, count
    return rig, watcher


@pytest.mark.parametrize(
    ("name", "where", "bend"),
    [
        ("figure", "stairs up", 0),
        ("figure", "level", 1.0),
        ("walk", "stairs down", 0),
        ("walk", "side slope", 0.4),
        ("run", "hill", 0.4),
        ("fox", "stairs up", 0),
        ("handmade", "bumps", 0.5),
        pytest.param("fox", "hill", 0.5, marks=slow),
        pytest.param("spider", "bumps", 0.5, marks=slow),
        pytest.param("rigify", "stairs down", 0, marks=slow),
    ],
)
def test_feet_hold_on_any_ground(name, where, bend):
    rig, watcher = walking(name)
    ground, curve = terrains.GROUNDS[where](watcher.size), terrains.route(bend, watcher.size)
    report, seen = api.follow_path(rig, curve, floor=ground), watcher.measured(ground, curve, FRAMES)
    assert report.reached and seen.off_route <= 150 and seen.way > 2 * watcher.size
    assert seen.sunk <= 15 and seen.skating <= 0.05
    assert 0.5 < seen.airborne < 0.8 if name == "run" else seen.airborne <= 0.02
    assert seen.jolt <= (2 if "stairs" in where else 1.4) * watcher.own_jolt


def way(rig, frames=(1, 100)):
    return -np.diff(edits.path(rig, "hips", frames)[:, 1])


def test_stride_and_cadence_share_a_speed_which_can_be_keyed():
    rig, _ = walking()
    curve = terrains.route()

    def steps():
        lifted = edits.path(rig, "foot.L", FRAMES)[:, 2] > 0.15
        return np.count_nonzero(lifted[1:] & ~lifted[:-1])

    api.follow_path(rig, curve)
    own, count, fps = way(rig)[0], steps(), bpy.context.scene.render.fps
    assert api.follow_path(rig, curve, speed=1.5 * own * fps / 99).reached and edits.names(rig) == ["Follow Path"]
    assert way(rig)[0] == pytest.approx(1.5 * own, rel=0.03) and count < steps() < 1.5 * count
    api.change_edit(rig, "Follow Path", speed=0)
    for frame, curve.pinned_ik.pace in ((45, 1.0), (55, 0.5)):
        curve.keyframe_insert("pinned_ik.pace", frame=frame)
    assert changing.staleness(rig) and api.update(rig).reached
    fast, _, gentle = way(rig, (1, 41, 60, 100))
    assert gentle / fast == pytest.approx(0.5, abs=0.05)


def test_travel_goes_on_the_root_and_the_body_leans_into_a_turn():
    rig, _ = walking()
    transfers.with_root(rig)
    turn = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    circle = terrains.curve(np.stack([0.8 * (1 - np.cos(turn)), -0.8 * np.sin(turn), 0 * turn], 1), closed=True)
    assert api.follow_path(rig, circle, speed=1.7).reached
    root, hips, head = (edits.path(rig, name, FRAMES) - (0.8, 0, 0) for name in ("root", "hips", "head"))
    radii = [np.linalg.norm(path[:, :2], axis=1) for path in (root, hips, head)]
    assert np.abs(radii[0] - 0.8).max() < 0.03 and np.abs(root[:, 2]).max() < 0.005
    assert np.linalg.norm((hips - root)[:, :2], axis=1).max() < 0.08 and (radii[2] < radii[1] - 0.05).all()


def test_a_captured_walk_is_bent_along_the_curve_once():
    rig = rigs.shared("cmu_12_03_walk.bvh")
    watcher, bpy.context.scene.frame_end = Watcher(rig), 900
    curve = terrains.route(0.8, watcher.size)
    report = api.follow_path(rig, curve, floor=terrains.GROUNDS["hill"](watcher.size))
    hips = watcher.joints(range(1, 560, 8))[:, :, 0].mean(1)
    line = np.array([point.co[:2] for point in curve.data.splines[0].points])
    assert report.reached and "no cycle" in report.notes[0] and np.ptp(hips[:, 2]) > 0.3 * watcher.size
    assert np.linalg.norm(hips[:, None, :2] - line, axis=-1).min(1).max() < 0.1 * watcher.size


@pytest.mark.parametrize("count", [60, 170])
def test_the_demo_walk_goes_up_the_demo_stairs_after_fix_feet(count):
    bpy.ops.pinned_ik.add_figure(), bpy.ops.pinned_ik.demo_walk(), bpy.ops.pinned_ik.fix_feet()
    rig = bpy.context.object
    bpy.ops.pinned_ik.add_stairs(), bpy.ops.pinned_ik.follow_path(frame_end=count)
    assert api.update(rig).reached and edits.names(rig) == ["Fix Feet", "Follow Path"]
    assert edits.path(rig, "hips", [count])[0, 2] > (1.9 if count > 100 else 1.1)


def test_moving_the_curve_or_the_ground_solves_it_again():
    rig, _ = walking()
    source, ground, curve = rig.animation_data.action, terrains.GROUNDS["hill"](1), terrains.route(0.5)
    keys = watch.keys(source)
    api.follow_path(rig, curve, floor=ground), api.nudge(rig, "hand.L", (0, 0, 0.2), frame=50)
    assert not changing.staleness(rig)
    for item in (curve, ground):
        before = edits.path(rig, "hips", FRAMES)
        item.location += type(item.location)((0.5, 0, 0.3))
        assert changing.staleness(rig) and api.update(rig).reached
        moved = (edits.path(rig, "hips", FRAMES) - before).mean(0)
        assert moved == pytest.approx((0.5, 0, 0) if item is curve else (0, 0, 0.3), abs=0.01)
    assert edits.difference(edits.solved_afresh(rig), edits.keys(rig.animation_data.action)) < 1e-4
    api.remove_edit(rig, "Follow Path"), api.remove_edit(rig, "Nudge hand.L 50")
    assert rig.animation_data.action == source and watch.keys(source) == keys


def test_a_collection_with_a_roof_a_block_and_a_gap():
    rig, _ = walking(count=130)
    parts = [terrains.profile(stops) for stops in ([(-3, 0), (2.5, 0)], [(2.8, 0), (20, 0)], [(-3, 2.2), (20, 2.2)])]
    parts.append(skins.box((0, -1.4, 0), (1, 0.5, 0.15)))
    ground = bpy.data.collections.new("Set")
    for part in parts:
        ground.objects.link(part)
    report = api.follow_path(rig, terrains.route(), floor=ground)
    assert report.reached, report.summary
    soles = transfers.soles(rig, range(1, 131)).min(1)
    assert soles.min() > -0.005 and soles.max() == pytest.approx(0.15, abs=0.01)
    ankles = np.concatenate([edits.path(rig, f"foot.{side}", range(1, 131)) for side in "LR"])
    assert ankles[:, 1].min() < -4 and not ((np.abs(ankles[:, 1] + 2.6) < 0.08) & (ankles[:, 2] < 0.09)).any()


@pytest.mark.parametrize("change", ["moves", "deforms"])
def test_a_ground_that_changes(change):
    rig, _ = walking(count=60)
    ground = terrains.GROUNDS["level"](1)
    if change == "moves":
        studio.key(ground, "location", range(1, 61), np.linspace(0, 1, 60)[:, None] * (0.6, 0, 0.3))
    else:
        ground.shape_key_add()
        for point in (key := ground.shape_key_add()).data:
            point.co.z = 0.3
        for frame in range(1, 61):
            key.value = (frame - 1) / 59
            key.keyframe_insert("value", frame=frame)
    assert api.follow_path(rig, terrains.route(), floor=ground).reached
    assert np.abs(transfers.soles(rig, range(1, 61)).min(1) - np.linspace(0, 0.3, 60)).max() < 0.005
    assert edits.path(rig, "hips", [60])[0, 0] == pytest.approx(0.6 * (change == "moves"), abs=0.05)


def _wall(rig):
    return terrains.route(), terrains.profile([(-3, 0), (2, 0), (2, 1.5), (20, 1.5)])


def _fence(rig):
    return terrains.route(), terrains.profile([(-3, 0), (2, 0), (2, 1.5), (2, 0), (20, 0)])


def _gap(rig):
    return terrains.route(), terrains.profile([(-3, 0), (2, 0), (2, -5), (3.3, -5), (3.3, 0), (20, 0)])


def _standing(rig):
    rig.animation_data_clear()
    studio.crouch(rig)
    return terrains.route(), None


TROUBLES = {
    "wall": (_wall, r"wall.*frame \d+, at \(0, -(1\.9|2)"),
    "fence": (_fence, "wall"),
    "gap": (_gap, r"gap.*frame \d+"),
    "steep": (lambda _: (terrains.route(), terrains.profile([(-3, 0), (2, 0), (5, 4)])), "steep"),
    "edge": (lambda _: (terrains.route(), terrains.profile([(-3, 0), (2, 0)])), r"leaves the ground.* on frame \d+"),
    "short": (lambda _: (terrains.route(length=2), None), r"too short.*frame \d+"),
    "empty": (lambda _: (terrains.curve([(0, 0, 0)]), None), "no points"),
    "upright": (lambda _: (terrains.curve([(0, 0, 0), (0, 0, 3)]), None), "goes nowhere"),
    "mesh": (lambda _: (terrains.stairs(0.1), None), "not a curve"),
    "no steps": (_standing, "no steps"),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_what_cannot_be_walked_is_named_and_changes_nothing(trouble):
    rig, _ = walking()
    curve, ground = TROUBLES[trouble][0](rig)
    watch.update()
    before = watch.everything(rig), transfers.contents()
    with pytest.raises(api.IKError, match=TROUBLES[trouble][1]):
        api.follow_path(rig, curve, floor=ground)
    assert (watch.everything(rig), transfers.contents()) == before and rig.pinned_ik.ground is None


def test_it_can_stop_where_the_curve_does():
    rig, _ = walking()
    report = api.follow_path(rig, terrains.route(length=2), stop_at_end=True)
    assert report.reached and "where the curve does" in report.notes[0] and way(rig)[0] == pytest.approx(1.95, abs=0.1)
    assert (edits.path(rig, "foot.L", [70]) == edits.path(rig, "foot.L", [100])).all()


def test_a_cancel_at_any_stage_changes_nothing():
    rig, _ = walking(count=40)
    curve, ground = terrains.route(), terrains.GROUNDS["hill"](1)
    watch.update()
    before = watch.everything(rig)
    for share in (0.05, 0.2, 0.35, 0.6, 0.9):
        steps = requests.follow_path(rig, curve, None, None, ground, None, False)
        next(done for done in steps if done >= share)
        steps.close()
        assert watch.everything(rig) == before
