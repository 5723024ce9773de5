"""A clip is one problem: whole bodies, fades, loops, windows and partners, judged on Blender's evaluated bones."""

from itertools import pairwise

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Vector

from ik_addon import api
from ik_addon.core.clip import solve as clip


def heads(rig, frames):
    return watch.poses(rig, frames)[..., :3, 3]


def jolts(points):
    """How far each point is, on each frame, from where its speed would have taken it."""
    return np.linalg.norm(np.diff(points, 2, axis=0), axis=-1)


def lunging(rig, seed, reaches):
    """Pins the feet, and sends the right hand on reaches of 0.8 s. Returns the frames and the hand's path."""
    bpy.context.scene.render.fps, start = 30, watch.head(rig, "hand.R")
    places = [start, *np.random.default_rng(seed).uniform((-0.6, -0.65, 0.2), (0.2, -0.35, 1.6), (reaches, 3))]
    share = np.minimum(np.arange(1, 31) / 24, 1)[:, None]
    eased = share**3 * (10 - 15 * share + 6 * share**2)
    path = np.concatenate([[start], *(np.array(a) + eased * (b - a) for a, b in pairwise(places))])
    frames = range(1, len(path) + 1)
    for side in "LR":
        api.add_goal(rig, f"foot.{side}", "POSE")
    studio.key(rigs.reaching(rig, start, bone="hand.R", point="HEAD", chain="BODY"), "location", frames, path)
    return frames, path


@pytest.mark.parametrize("natural", [0, 1])
@pytest.mark.parametrize("seed", range(2))
def test_no_joint_is_jolted_much_more_than_the_hand_that_reaches(figure, seed, natural):
    frames, path = lunging(figure, seed, 4)
    assert api.bake(figure, 1, len(frames), natural=natural).reached
    got = heads(figure, frames)
    assert np.abs(got[:, figure.pose.bones.find("hand.R")] - path).max() < 2e-4
    assert jolts(got).max() < 1.5 * jolts(path).max()


def test_windows_leave_no_seam(figure, monkeypatch):
    frames, path = lunging(figure, 3, 14)
    windows, solve = [], clip._Group._solve
    monkeypatch.setattr(clip, "POSES", 1)
    monkeypatch.setattr(clip._Group, "_solve", lambda *given: windows.append(given[1]) or solve(*given))
    assert api.bake(figure, 1, len(frames)).reached and len(windows) > 2
    assert jolts(heads(figure, frames)).max() < 1.5 * jolts(path).max()


@pytest.mark.parametrize("far", [(1, -2, 1.5), (2.2, 0, 2)])
@pytest.mark.parametrize("natural", [0, 1])
def test_a_goal_that_leaves_reach_gives_a_smooth_motion_and_a_true_miss(figure, far, natural):
    target, frames = rigs.reaching(figure, (0, 0, 0), bone="hand.L", chain="BODY"), range(1, 81)
    studio.key(target, "location", [1, 40, 80], [(0.5, -0.1, 0.95), far, (0.3, -0.4, 0.4)])
    for side in "LR":
        api.add_goal(figure, f"foot.{side}", "POSE")
    hand, *feet = api.bake(figure, 1, 80, natural=natural).goals
    misses = watch.over(frames, lambda: (watch.tip(figure, "hand.L").translation - target.location).length)
    ((first, last),) = hand.missed
    assert all(foot.reached for foot in feet) and hand.distance == pytest.approx(misses.max(), abs=1e-4)
    assert misses[: first - 1].max() < 2e-4 > misses[last:].max() and misses.max() < 1
    assert jolts(heads(figure, frames)).max() < 0.04


def test_the_sources_own_impact_survives(figure):
    frames, drop = np.arange(1, 41), np.zeros((40, 3))
    drop[:, 1] = -0.2 * np.minimum(frames / 20, 1) ** 2
    studio.key(figure.pose.bones["hips"], "location", frames, drop)
    before = heads(figure, frames)
    head = figure.pose.bones.find("head")
    target = rigs.reaching(figure, (0, 0, 0), bone="hand.L", point="HEAD", chain="BODY")
    studio.key(target, "location", frames, before[:, figure.pose.bones.find("hand.L")] + (0, -0.2, 0.1))
    assert api.bake(figure, 1, 40).reached
    assert jolts(heads(figure, frames))[18, head] == pytest.approx(jolts(before)[18, head], rel=0.05)


@pytest.mark.parametrize("chain", ["BRANCH", "BODY"])
def test_an_edit_on_one_frame_fades_as_an_offset(figure, chain):
    studio.walk(figure, 80)
    frames, hand = range(1, 81), figure.pose.bones.find("hand.R")
    before = heads(figure, frames)[:, hand]
    rigs.reaching(
        figure, before[39] + (0, -0.15, 0.2), bone="hand.R", point="HEAD", frames=(40, 40), blend=20, chain=chain
    )
    assert api.bake(figure, 1, 80).reached
    moved = np.linalg.norm(heads(figure, frames)[:, hand] - before, axis=1)
    assert moved[39] == pytest.approx(0.25, abs=2e-4) and moved.max() < 0.275
    assert moved[:20].max() < 1e-5 > moved[59:].max() and 0.08 < moved[29] < 0.17


@pytest.mark.parametrize(("count", "drift"), [(61, 0), (60, 0), (61, 5e-4)])
def test_a_tail_whose_target_loops_runs_on_into_its_start(count, drift):
    rig, turns = rigs.balls(12, 0.1), np.arange(count) * 2 * np.pi / 60
    path = np.stack([0.5 * np.sin(turns), 0.4 * np.cos(turns), 0.75 + drift * turns / turns[-1]], 1)
    studio.key(rigs.reaching(rig, path[0]), "location", np.arange(1, count + 1), path)
    assert api.bake(rig, 1, count).reached
    got = heads(rig, range(1, count + 1))
    assert count == 60 or np.abs(got[0] - got[-1]).max() < (5e-3 if drift else 1e-5)
    assert jolts(np.concatenate([got[:60], got[:60]])).max() < 1.5 * jolts(path).max()


@pytest.mark.parametrize("solver", ["CCD", "TRANSPOSE", "AUTO"])
def test_a_target_that_passes_the_base_turns_no_joint_at_once(solver):
    rig = rigs.balls(4, 0.25)
    studio.key(rigs.reaching(rig, (0, 0, 0)), "location", [1, 60], [(0.6, 0.05, 0.1), (-0.6, 0.05, 0.1)])
    assert api.bake(rig, 1, 60, solver).reached and watch.steps(rig, range(1, 61)).max() < 20


@pytest.mark.parametrize("options", [{}, {"natural": 1, "avoid_body": True}, {"solver": "CCD"}])
@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize("chain", ["BRANCH", "BODY"])
def test_the_briefest_bakes_and_goals(figure, chain, count, options):
    place = watch.head(figure, "hand.R") + Vector((0.2, -0.3, 0.2))
    rigs.reaching(figure, place, bone="hand.R", point="HEAD", frames=(4, 3 + count), blend=count % 2, chain=chain)
    api.add_goal(figure, "foot.L", "POSE", frames=(2, 1 + count), blend=0)
    for first, last in ((4, 3 + count), (1, 10)):
        assert api.bake(figure, first, last, **options).reached
        assert np.abs(heads(figure, range(4, 4 + count))[:, figure.pose.bones.find("hand.R")] - place).max() < 2e-4


def test_a_goal_on_the_hips_carries_them_with_the_default_chain(figure):
    feet = [watch.head(figure, f"foot.{side}") for side in "LR"]
    for side in "LR":
        api.add_goal(figure, f"foot.{side}", "POSE")
    target = rigs.reaching(figure, watch.head(figure, "hips") + Vector((0, 0.1, -0.3)), bone="hips", point="HEAD")
    assert api.solve(figure).reached and (watch.head(figure, "hips") - target.location).length < 1e-4
    assert all((watch.head(figure, f"foot.{side}") - was).length < 1e-4 for side, was in zip("LR", feet, strict=True))


@pytest.mark.parametrize("bone", ["upper_arm.L", "thigh.R", "forearm.L", "head"])
def test_any_bone_can_be_a_chain_of_its_own(figure, bone):
    before, target = watch.pose(figure), studio.empty()
    target.matrix_world = figure.pose.bones[bone].matrix
    target.rotation_euler.rotate_axis("X", 0.2)
    api.add_goal(figure, bone, "ORIENTATION", target=target, chain="BONE")
    api.solve(figure)
    turned = watch.turned(figure) > 1e-3
    assert (watch.pose(figure) != before).any() and np.flatnonzero(turned).tolist() == [figure.pose.bones.find(bone)]


def handshake(baked, natural, scale=1):
    """Two figures face each other with their right hands attached. Returns their joints after a bake from one."""
    studio.new_scene(20)
    pair = studio.figure(body=False), studio.figure(body=False)
    pair[1].rotation_euler.z, pair[1].location.y, pair[1].scale = np.pi, -0.7, (scale,) * 3
    studio.key(pair[0], "location", [1, 20], [(0, 0, 0), (0.1, 0, 0)])
    watch.update()
    api.add_goal(pair[0], "hand.R", "ATTACH", target=pair[1], target_bone="hand.R", target_point="TAIL")
    for rig, amount in zip(pair, natural, strict=True):
        rig.pinned_ik.natural = amount
    assert api.bake(pair[baked]).reached
    assert (watch.tip(pair[0], "hand.R").translation - watch.tip(pair[1], "hand.R").translation).length < 2e-4
    return np.array([heads(rig, range(1, 21)) for rig in pair])


@pytest.mark.parametrize("scale", [1, 0.7])
def test_partners_keep_their_own_settings_whichever_is_baked(scale):
    first, second, plain = handshake(0, (0, 1), scale), handshake(1, (0, 1), scale), handshake(0, (0, 0), scale)
    assert np.abs(first - second).max() < 1e-4 and np.abs(first - plain)[1].max() > 0.01
