"""The model's forward kinematics against Blender's evaluated pose."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from needs import BVH, GLB, data

from ik_addon import api
from ik_addon.core.goals import Position
from ik_addon.core.goals.goal import Goal
from ik_addon.core.goals.handles import Fixed, Point
from ik_addon.core.model.motion import Motion
from ik_addon.core.solvers.problem import Problem
from ik_addon.core.steps import finish
from ik_addon.rig import curves
from ik_addon.rig.reading import sampling
from ik_addon.rig.reading.armature import read_joint
from ik_addon.rig.reading.plan import Plan
from ik_addon.verbs.pose import posing


def whole(rig):
    return Plan([], [(rig, name) for name in rig.pose.bones.keys()], as_rigged=True)


def ends(matrices, plan):
    """Heads, tails and a point beside each bone."""
    lengths = np.array([bone.length for bone in plan.skeleton.bones])[:, None, None]
    return np.concatenate([matrices[..., :3, 3:], matrices[..., :3, 3:] + matrices[..., :3, :3] * lengths], -1)


def mismatch(plan, matrices):
    watch.update()
    theirs = ends(np.array([rig.matrix_world @ rig.pose.bones[name].matrix for rig, name in plan.bones]), plan)
    return np.abs(ends(matrices, plan) - theirs).max() / np.ptp(theirs, axis=(0, 2)).max()


@pytest.mark.parametrize("seed", range(30))
def test_random_rigs(seed):
    plan = whole(rigs.random_rig(seed))
    read = sampling.present(plan).motion
    assert (
        mismatch(
            plan, Motion.from_channels(plan.skeleton, read.location, read.values, read.scale, read.objects).world[0]
        )
        < 1e-5
    )


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_posed_chain_is_what_blender_shows(seed, wild):
    plan, rng = whole(rigs.random_rig(seed, wild)), np.random.default_rng(seed)
    motion = sampling.present(plan).motion
    for index in range(9):
        plan.pose_bone(index).lock_rotation = (rng.random(3) < 0.25).tolist()
    joints = [read_joint(plan.pose_bone(i), i, free=not plan.skeleton.bones[i].connected) for i in (0, 1, 3, 4, 6, 8)]
    problem = Problem(
        motion, [Goal("all", [Position(Point(i, np.zeros(3)), Fixed(np.zeros((1, 3)))) for i in range(9)], joints, 1.0)]
    )
    q, space = rng.normal(size=(1, problem.space.size)) * 0.4, problem.space
    for index, joint in enumerate(space.joints):
        posing.write_bone(plan, motion, joint, space.rotations(q)[:, index], space.locations(q)[:, index])
    assert mismatch(plan, np.array([problem.chain.pose(q).matrix(bone)[0] for bone in range(9)])) < 1e-5


@pytest.mark.parametrize("name", BVH + GLB)
def test_shared_clips_straight_from_their_curves(name):
    plan, times = whole(rigs.shared(name)), np.array([1, 2.5, 7, 11.25, 20])
    take = finish(sampling.sample(plan, times))
    assert not take.was_played
    for time, matrices in zip(times, take.motion.world, strict=True):
        watch.go(time)
        assert mismatch(plan, matrices) < 1e-5


def test_the_shared_control_rig():
    rig = rigs.shared("rig-human.blend")
    with bpy.data.libraries.load(str(data("animation-human-dance-charleston.blend"))) as (_, loaded):
        loaded.actions = ["Dance Charleston"]
    rig.animation_data_create().action = loaded.actions[0]
    if hasattr(rig.animation_data, "action_slot"):
        rig.animation_data.action_slot = loaded.actions[0].slots[0]
    plan = whole(rig)
    take = finish(sampling.sample(plan, np.arange(1.0, 9)))
    assert take.was_played and mismatch(plan, take.motion.world[-1]) < 1e-5
    for bone in rig.pose.bones:
        for constraint in bone.constraints:
            constraint.mute = True
    plan = whole(rig)
    take = finish(sampling.sample(plan, np.arange(1.0, 9)))
    watch.go(8)
    assert mismatch(plan, take.motion.world[-1]) < 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_wild_rigs_reach_a_pose_that_they_can_take(seed):
    rig, rng = rigs.random_rig(seed), np.random.default_rng(seed)
    before = [
        (bone.rotation_euler[:], bone.rotation_quaternion[:], bone.rotation_axis_angle[:]) for bone in rig.pose.bones
    ]
    for bone in rig.pose.bones:
        for name in ("rotation_euler", "rotation_quaternion", "rotation_axis_angle"):
            setattr(bone, name, getattr(bone, name)[:] + rng.normal(size=len(getattr(bone, name))) * 0.2)
    watch.update()
    target = rigs.reaching(rig, watch.tip(rig, "b8").translation, bone="b8", base="b0")
    for bone, values in zip(rig.pose.bones, before, strict=True):
        bone.rotation_euler, bone.rotation_quaternion, bone.rotation_axis_angle = values
    assert api.solve(rig).reached
    assert watch.distance(rig, "b8", target) < 1e-4 * np.ptp(watch.pose(rig)[:, :3, 3], axis=0).max()


@pytest.mark.parametrize("frames", [np.arange(1, 41), np.arange(-5, 35) + 0.5, np.r_[1:10:0.5, 19:41], np.r_[1:80:2]])
def test_dense_keys_read_as_blender_plays_them(frames):
    item, times = studio.empty(), np.r_[-8:50, 3.5, 20.25].astype(float)
    studio.key(item, "location", frames, np.random.default_rng(1).random((len(frames), 3)))
    curve = curves.playing(item.animation_data)["location", 0]
    assert np.allclose(curves.sample(curve, times), [curve.evaluate(time) for time in times], atol=1e-7)
