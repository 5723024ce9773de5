"""Feet that turn on their toes, or rest on something that is not the floor."""

import numpy as np
import pytest
import studio
import walks
import watch
from mathutils import Matrix

from ik_addon import api

FRAMES = range(1, 61)
TIME = np.arange(60) / 24


def fixed(rig, name, angle):
    studio.key(rig.pose.bones[name], "rotation_quaternion", [1], studio.swing_twist([(angle, 0, 0)]))


def spread(points):
    return np.linalg.norm(np.ptp(points[:, :2], axis=0))


@pytest.mark.parametrize("verb", [api.fix_feet, api.clean_up])
def test_a_pirouette_is_held_at_the_tips_of_the_toes(figure, scene, verb):
    scene.frame_end, bones = 60, figure.pose.bones
    for name, angle in {"foot.L": -0.6, "toe.L": -0.2, "thigh.R": -0.9, "shin.R": 1.6}.items():
        fixed(figure, name, angle)
    watch.go(1)
    tip, rest = bones["toe.L"].tail.copy(), bones["hips"].matrix.copy()
    assert tip.z < bones["toe.L"].head.z - 0.03
    places = [(tip.x + 0.03 * time, tip.y, 0.025) for time in TIME]
    poses = [
        (
            rest.inverted()
            @ Matrix.Translation(place)
            @ Matrix.Rotation(7 * time, 4, "Z")
            @ Matrix.Translation(-tip)
            @ rest
        )
        for place, time in zip(places, TIME, strict=True)
    ]
    studio.key(bones["hips"], "location", FRAMES, [pose.translation for pose in poses])
    studio.key(bones["hips"], "rotation_quaternion", FRAMES, [pose.to_quaternion() for pose in poses])
    before, report = watch.over(FRAMES, lambda: bones["toe.L"].tail), verb(figure)
    after = watch.over(FRAMES, lambda: bones["toe.L"].tail)
    assert report.reached and spread(before) > 0.07 and spread(after) < 1e-3, report
    assert 0 <= after[:, 2].min() <= after[:, 2].max() < 0.05


@pytest.mark.parametrize(("verb", "told"), [(api.fix_feet, {}), (api.fix_feet, {"floor": 0.0}), (api.clean_up, {})])
@pytest.mark.parametrize("wavers", [False, True])
def test_a_foot_on_a_chair_is_held_there_and_one_in_the_air_is_not(figure, scene, verb, told, wavers):
    scene.frame_end = 60
    for name, angle in {"shin.R": 1.4, "thigh.L": -0.2, "shin.L": 0.4}.items():
        fixed(figure, name, angle)
    angles = np.outer(-1.4 + 0.06 * wavers * np.sin(3 * TIME), (1, 0, 0))
    studio.key(figure.pose.bones["thigh.R"], "rotation_quaternion", FRAMES, studio.swing_twist(angles))
    studio.key(figure.pose.bones["hips"], "location", FRAMES, np.outer(TIME, (0.02, 0, 0)) - (0, 0.017, 0))
    before, report, after = walks.legs(figure, FRAMES), verb(figure, **told), walks.legs(figure, FRAMES)
    assert report.reached and spread(after[:, 0, 3]) < 1e-3 and before[:, 1, 3, 2].min() > 0.3
    assert spread(after[:, 1, 3]) > 0.03 if wavers else spread(after[:, 1, 3]) < 1e-3
    assert np.abs(after - before)[:, 1, 3, 2].max() < 0.04
