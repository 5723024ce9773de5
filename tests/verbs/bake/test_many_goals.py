"""Many goals, and the short cuts that a large bake takes. Each has to give what the long way gives."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch

from ik_addon import api
from ik_addon.core.solvers import step
from ik_addon.rig.keying import dense
from ik_addon.rig.reading import packed_goals
from ik_addon.verbs.results import assessment

FRAMES = range(1, 121)


def pinned_often(figure, count=24):
    """Pins and targets that overlap in time, on a hand that swings."""
    studio.walk(figure, 120, travel=0)
    for index in range(count):
        first = 1 + 5 * index
        watch.go(first + 1)
        target = studio.empty(studio.tip(figure, "hand.L").translation) if index % 3 == 0 else None
        api.add_goal(figure, "hand.L", "POSITION", target=target, hard=True, frames=(first, first + 2), blend=3)


def test_goals_in_lanes_are_held_and_reported_one_by_one(figure, monkeypatch):
    pinned_often(figure)
    figure.pinned_ik.goals[6].target.location.x += 2
    source, seen = figure.animation_data.action, []
    for few in (packed_goals.FEW, 1000):
        monkeypatch.setattr(packed_goals, "FEW", few)
        rigs.play(figure, source)
        for bone in figure.pose.bones:
            bone.matrix_basis.identity()
        report = api.bake(figure)
        tips = watch.over(FRAMES, lambda: studio.tip(figure, "hand.L").translation).reshape(24, 5, 3)[:, :3]
        seen.append(([(goal.name, goal.missed, goal.cause) for goal in report.goals], np.delete(tips, 6, 0)))
    (packed, tips), (apart, wanted) = seen
    assert packed == apart and [own for own in packed if own[1]] == [("hand.L position.006", [(31, 33)], "REACH")]
    assert np.ptp(tips, axis=1).max() < 2e-4 and np.abs(tips - wanted).max() < 2e-4


def test_only_the_worst_misses_are_explained(figure, monkeypatch):
    monkeypatch.setattr(assessment, "EXPLAINED", 1)
    rigs.reaching(figure, (2, 0, 1), bone="hand.L")
    rigs.reaching(figure, (-9, 0, 1), bone="hand.R")
    near, far = api.solve(figure).goals
    assert (far.cause, near.cause, near.reached) == ("REACH", "", False) and "no cause was sought" in str(near)


def test_a_step_for_many_goals_is_the_same_step():
    random = np.random.default_rng(0)
    jacobian, residual, damping = random.normal(size=(3, 60, 6)), random.normal(size=(3, 60)), random.random((3, 60))
    system = jacobian @ jacobian.swapaxes(1, 2) + damping[..., None] * np.eye(60)
    expected = -(jacobian.swapaxes(1, 2) @ np.linalg.solve(system, residual[..., None]))[..., 0]
    assert np.allclose(step.damped(jacobian, residual, damping), expected, atol=1e-6)


def test_many_goals_at_once_are_all_met(figure):
    figure.pose.bones["hips"].location.y = -0.1
    for offset in np.random.default_rng(0).normal(size=(30, 3)) * 0.05:
        api.add_goal(figure, "hand.L", "POSITION", offset=offset)
    before = watch.head(figure, "hand.L")
    figure.pose.bones["hips"].location.y = 0
    figure.pose.bones["hips"].location.x = 0.05
    assert api.solve(figure).reached and (watch.head(figure, "hand.L") - before).length < 2e-4


@pytest.mark.parametrize("frames", [(1, 120), (1, 50), (30, 60), (60, 120)])
@pytest.mark.parametrize("linear", [False, True])
def test_dense_keys_are_what_splicing_gives(figure, monkeypatch, frames, linear):
    studio.walk(figure, 120, travel=0)
    for curve in watch.curves(figure).values():
        curve.keyframe_points[40].type = "EXTREME" if linear else "KEYFRAME"
        for key in curve.keyframe_points if linear else ():
            key.interpolation = "LINEAR"
    api.add_goal(figure, "foot.L", "POSE", at=5)
    source, seen, used, write = figure.animation_data.action, [], [], dense.write
    for way in (lambda *args: used.append(write(*args)) or used[-1], lambda *_: False):
        monkeypatch.setattr(dense, "write", way)
        rigs.play(figure, source)
        api.bake(figure, *frames)
        types = [[key.type for key in curve.keyframe_points] for curve in watch.curves(figure).values()]
        seen.append((watch.poses(figure, np.arange(-2, 124, 0.5)), types))
    assert any(used) == (linear or frames == (1, 120))
    assert np.abs(seen[0][0] - seen[1][0]).max() < 1e-6 and seen[0][1] == seen[1][1]


def test_a_constrained_target_is_followed_on_every_frame(figure):
    studio.walk(figure, 120, travel=0)
    start, leader = studio.tip(figure, "hand.L").translation, studio.empty()
    studio.key(leader, "location", [1, 60, 120], [start[:], (0.3, -0.3, 1.2), start[:]])
    target = rigs.reaching(figure, (0, 0, 0), bone="hand.L")
    target.constraints.new("COPY_LOCATION").target = leader
    bpy.context.view_layer.update()
    assert api.bake(figure).reached and watch.worst(figure, "hand.L", leader, FRAMES) < 2e-4
