"""The demo, and what follows a result: its words, going stale, comparing and reverting."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch

from ik_addon import api
from ik_addon.rig import units
from ik_addon.ui.operators.result_operators import result_lines

ops = bpy.ops.pinned_ik


def test_the_mannequin_is_one_closed_skin_whose_walk_fix_feet_mends():
    ops.add_figure()
    rig = bpy.context.object
    mesh = rig.children[0].data
    assert len(mesh.vertices) - len(mesh.edges) + len(mesh.polygons) == 2  # as for a sphere
    assert all(abs(sum(group.weight for group in vertex.groups) - 1) < 0.1 for vertex in mesh.vertices)
    assert sum(face.area * face.normal.dot(face.center) for face in mesh.polygons) / 3 > 0.04  # cubic metres
    ops.pin()
    ops.demo_walk()
    ops.fix_feet()
    balls = watch.over(range(26, 38), lambda: watch.head(rig, "toe.L"))
    assert np.ptp(balls, axis=0).max() < 1e-4 and result_lines(rig)[0][0] == "Slide: 156 mm → none"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, ["146 mm", "0.05 mm", "2.5 m"]),
        ({"scale_length": 0.01, "length_unit": "CENTIMETERS"}, ["0.15 cm", "0.00005 cm", "2.5 cm"]),
        ({"system": "IMPERIAL"}, ["5.75 in", "0.002 in", "8.2 ft"]),
        ({"system": "NONE"}, ["0.29 legs", "0.0001 legs", "5 legs"]),
    ],
)
def test_lengths_are_in_the_scenes_units(scene, settings, words):
    for name, value in settings.items():
        setattr(scene.unit_settings, name, value)
    assert [units.length(value, 0.5) for value in (0.146, 5e-5, 2.5)] == words


def test_a_conflict_names_the_goal_that_is_in_the_way(figure):
    for bone in ("foot.L", "foot.R", "head"):
        api.add_goal(figure, bone, "ORIENTATION", chain="BODY")
    api.add_goal(figure, "forearm.L", "POSITION", name="wrist", chain="BODY")
    rigs.reaching(figure, (0.3, -0.4, 1.3), bone="hand.L", chain="BODY")
    assert [goal.detail for goal in api.solve(figure).goals if not goal.reached] == ["in conflict with 'wrist'"]


def _edit_key(rig):
    next(iter(watch.curves(rig).values())).keyframe_points[1].co[1] += 0.1


CHANGES = {
    "key": _edit_key,
    "target": lambda rig: setattr(rig.pinned_ik.goals[0].target.location, "x", 0.4),
    "goal": lambda rig: setattr(rig.pinned_ik.goals[0], "enabled", False),
    "object": lambda rig: setattr(rig.location, "z", 1),
    "unkeyed bone": lambda rig: setattr(rig.pose.bones["ribs"].scale, "y", 2),
    "original": lambda rig: ops.compare(),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_bakes_report_goes_once_it_is_stale(figure, change):
    studio.crouch(figure)
    rigs.reaching(figure, (0.3, -0.3, 1.1), bone="hand.L")
    api.bake(figure, 1, 60)
    watch.go(17)
    figure.update_tag()
    watch.update()
    assert result_lines(figure)
    CHANGES[change](figure)
    figure.update_tag()
    watch.update()
    assert not result_lines(figure)


def test_a_solves_report_belongs_to_its_frame(figure):
    rigs.reaching(figure, (0.3, -0.3, 1.1), bone="hand.L")
    api.solve(figure)
    assert result_lines(figure) == [("The goal is met", None)]
    watch.go(2)
    assert not result_lines(figure)


@pytest.mark.parametrize("start", ["action", "none", "strip"])
def test_comparing_and_reverting_show_the_original_exactly(figure, start, tmp_path):
    frames = range(1, 61, 7)
    api.add_goal(figure, "foot.L", "POSE")
    figure.pose.bones["hips"].location.y = -0.2
    if start != "none":
        studio.crouch(figure)
    if start == "strip":
        figure.animation_data.nla_tracks.new().strips.new("Crouch", 1, figure.animation_data.action)
        figure.animation_data.action = None
    original = watch.poses(figure, frames)
    assert not ops.compare.poll()
    api.bake(figure, 1, 60)
    rigs.reaching(figure, (0.3, -0.3, 1.1), bone="hand.L")
    name, result = api.bake(figure, 1, 60).action, watch.poses(figure, frames)
    for wanted in (original, result, original):
        ops.compare()
        assert np.abs(watch.poses(figure, frames) - wanted).max() < 1e-6
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shown.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shown.blend"))
    rig = bpy.data.objects["Figure"]
    ops.compare()
    assert np.abs(watch.poses(rig, frames) - result).max() < 1e-6 and np.abs(result - original).max() > 0.1
    ops.revert()
    assert np.abs(watch.poses(rig, frames) - original).max() < 1e-6
    assert not ops.compare.poll() and bpy.data.actions[name].use_fake_user
