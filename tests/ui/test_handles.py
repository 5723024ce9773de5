"""Handles of targets, pins, elbows and knees, and bars in the Timeline."""

import bpy
import numpy as np
import pytest
import rigs
import watch

from ik_addon import api
from ik_addon.core import rotations as rot
from ik_addon.rig.stored import targets
from ik_addon.ui.timeline import bars
from ik_addon.ui.viewport.gesture import Gesture, View, pick_handle
from ik_addon.verbs.pose import handles
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup import snapshot
from ik_addon.verbs.setup.solver_options import options_of

FRONT = View(np.array([[1, 0, 0, 0], [0, 0, 1, -1], [0, 0.1, 0, 0], [0, 0, 0, 1.0]]), np.array([400, 400]))


def grabbed(rig, bone):
    return handles.HandleMove(rig, next(own for own in handles.handles(rig) if own.bone == bone))


def tip(rig, bone):
    watch.update()
    return np.array(rig.matrix_world @ rig.pose.bones[bone].tail)


@pytest.mark.parametrize("pin", [False, True])
@pytest.mark.parametrize("character", ["figure", "stock"])
def test_a_handle_moves_and_turns_its_goal_and_a_cancel_leaves_nothing(pin, character, request):
    rig, hand = (request.getfixturevalue("figure"), "hand.L") if character == "figure" else (rigs.stock(), "hand_l")
    place = targets.resting_place(rig, hand, "POSE", "TAIL")
    api.add_goal(rig, hand, "POSE", target=None if pin else targets.new_empty(rig, "aim", place, "POSE"))
    watch.update()
    before, start, turn = watch.everything(rig), tip(rig, hand), rig.pose.bones[hand].matrix.to_quaternion()
    move, shift = grabbed(rig, hand), np.array([-0.2, -0.2, 0.1])
    move.move(shift)
    move.set_rotating(True)
    move.rotate(rot.about(rot.EYE[2], np.array(0.5)))
    assert np.abs(tip(rig, hand) - start - shift).max() < 2e-4
    assert watch.turn(turn, rig.pose.bones[hand].matrix.to_quaternion()) == pytest.approx(np.degrees(0.5), abs=0.2)
    move.cancel()
    watch.update()
    assert watch.everything(rig) == before and np.abs(handles.handles(rig)[0].place - start).max() < 1e-6


def test_a_knee_handle_makes_a_pole_only_if_it_is_moved(figure):
    assert not handles.handles(figure)
    api.add_goal(figure, "foot.L", "POSE")
    figure.pose.bones["hips"].location.y = -0.2
    api.solve(figure)
    foot, knee = tip(figure, "foot.L"), tip(figure, "thigh.L")
    assert pick_handle(figure, FRONT, FRONT.project(foot)[0] + 5).goal and not pick_handle(figure, FRONT, np.zeros(2))
    grabbed(figure, "shin.L").finish(None)
    assert len(figure.pinned_ik.goals) == len(bpy.data.objects) == 1
    move = grabbed(figure, "shin.L")
    move.move(np.array([0.3, 0, 0]))
    move.finish(set())
    assert tip(figure, "thigh.L")[0] > knee[0] + 0.1 and np.abs(tip(figure, "foot.L") - foot).max() < 2e-4
    assert bpy.data.objects["shin.L pole"].animation_data.action and watch.curves(figure)
    assert all(own.goal for own in handles.handles(figure))


def test_keying_a_pin_gives_it_a_target_that_a_bake_follows(figure):
    name, start = api.add_goal(figure, "hand.L", "POSE"), tip(figure, "hand.L")
    handles.key(figure, name)
    watch.go(10)
    move = grabbed(figure, "hand.L")
    move.move(np.array([-0.1, -0.2, 0.2]))
    move.finish(None)
    handles.key(figure, name)
    assert api.bake(figure, 1, 10).reached and figure.pinned_ik.goals[name].hard
    seen = watch.over([1, 10], lambda: tip(figure, "hand.L") - start)
    assert np.abs(seen - [(0, 0, 0), (-0.1, -0.2, 0.2)]).max() < 2e-4


@pytest.mark.parametrize("cancel", [False, True])
def test_dragging_a_bone_takes_its_target_along(figure, cancel):
    start = tip(figure, "hand.L")
    target = rigs.reaching(figure, start, bone="hand.L")
    drag = Drag(figure, "hand.L", 1.0, "BRANCH", "", options_of(figure))
    drag.move(shift := np.array([-0.1, -0.2, 0.2]))
    drag.cancel() if cancel else drag.finish(None)
    assert api.solve(figure).reached
    for place in (tip(figure, "hand.L"), np.array(target.location)):
        assert np.abs(place - start - shift * (not cancel)).max() < 1e-3


def test_a_trackpad_changes_the_chain_as_a_wheel_does(figure):
    drag = Drag(figure, "hand.L", 1.0, "BRANCH", "", options_of(figure))
    gesture, reach, seen = Gesture(drag, FRONT, np.zeros(2), held=True), drag.reach, []
    for scroll in (15, 15, 15, 80, -50):
        gesture.event("TRACKPADPAN", "NOTHING", np.zeros(2), scroll=scroll)
        seen.append(drag.reach - reach)
    assert seen == [0, 0, 1, 3, 2]


def test_removing_a_goal_removes_its_own_empty_unless_that_is_used(figure):
    made = [targets.new_empty(figure, name, np.eye(4)) for name in ("lone", "shared", "parent")]
    mine = rigs.reaching(figure, (0, 0, 1), bone="head")
    mine.parent = made[2]
    for target in (*made, made[1]):
        api.add_goal(figure, "hand.L", "POSITION", target=target)
    for name in figure.pinned_ik.goals.keys()[:-1]:
        api.remove_goal(figure, name)
    assert set(bpy.data.objects.keys()) == {"Figure", "shared", "parent", mine.name}


@pytest.mark.parametrize("scale", [1, 2])
def test_bars_are_grabbed_by_their_ends_or_their_middle(figure, scale):
    api.add_goal(figure, "foot.L", "CONTACT", frames=(10, 20))
    api.add_goal(figure, "foot.R", "CONTACT", frames=(10, 10), point="HEAD")
    strip = bars.Strip(bars.bars_of(figure), 120 * scale, 50, 10 * scale, scale)
    assert [bar.label for bar in strip.bars] == ["foot.L ball", "foot.R heel"]
    for bar in strip.bars:
        left, right, low, _ = strip.box(bar)
        found = [strip.under(x, low + 1) for x in (left - 9 * scale, left, (left + right) / 2, right)]
        assert found == [None, (bar, (True, False)), (bar, (True, True)), (bar, (False, True))]
    pulls = [((True, False), 30), ((False, True), -30), ((True, True), -3)]
    assert [bars.pulled((10, 20), *own) for own in pulls] == [(20, 20), (10, 10), (7, 17)]
    snapshot.repeat_goal(figure, 1, (40, 45))
    assert bars.bars_of(figure)[-1][1:3] == (strip.bars[1].row, (40, 45))
