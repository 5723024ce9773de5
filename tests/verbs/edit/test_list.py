"""A result is its source and its edits."""

import bpy
import control_rigs
import edits
import numpy as np
import pytest
import studio
import transfers
import walks
import watch
from edits import FRAMES, names, path
from needs import ROOT

from ik_addon import api
from ik_addon.rig import compat
from ik_addon.rig import scene as borrowed
from ik_addon.verbs import requests
from ik_addon.verbs.bake import baking
from ik_addon.verbs.edit import changing

ops = bpy.ops.pinned_ik
ARM = 'pose.bones["upper_arm.R"].rotation_quaternion'


def shot():
    """Fix Feet, a goal on the left hand and two nudges."""
    rig, planted = edits.walking()
    source = rig.animation_data.action
    api.fix_feet(rig)
    target = edits.reach(rig, "hand.L", 20)
    ops.bake()
    api.nudge(rig, "hips", (0, 0, -0.1), frame=20, falloff=8)
    api.nudge(rig, "hand.R", (0, -0.1, 0.2), frame=55, falloff=8)
    return rig, source, target, planted


@pytest.fixture
def bakes(monkeypatch):
    """The frames of each bake that runs."""
    seen, real = [], baking.run
    monkeypatch.setattr(
        baking, "run", lambda rig, request, job: (seen.append(request.window), real(rig, request, job))[1]
    )
    return seen


def test_a_second_bake_gives_the_same_keys():
    rig, _ = edits.walking()
    edits.reach(rig, "hand.R", 40)
    first = edits.keys(bpy.data.actions[api.bake(rig).action])
    for frames in ((), (35, 45)):
        assert edits.difference(edits.keys(bpy.data.actions[api.bake(rig, *frames).action]), first) < 1e-6
    assert names(rig) == ["Goals"]


def test_muting_and_removing_take_an_edit_back():
    rig, source, _, planted = shot()
    assert names(rig) == ["Fix Feet", "Goals", "Nudge hips 20", "Nudge hand.R 55"]
    whole, original = edits.keys(rig.animation_data.action), watch.keys(source)
    api.change_edit(rig, "Fix Feet", enabled=False)
    assert walks.slide(walks.legs(rig, FRAMES), planted) > 0.09
    assert api.change_edit(rig, "Fix Feet", enabled=True).reached
    assert edits.difference(edits.keys(rig.animation_data.action), whole) < 1e-5
    for name in names(rig):
        api.remove_edit(rig, name)
    assert rig.animation_data.action == source and watch.keys(source) == original
    assert [goal.kind for goal in rig.pinned_ik.goals] == ["POSITION"] and not names(rig)
    assert rig.pose.bones["shoulder.R"].rotation_quaternion[:] == (1, 0, 0, 0)


def test_only_what_a_change_affects_is_solved_again(bakes):
    rig, _, target, _ = shot()
    bakes.clear()
    api.change_edit(rig, "Nudge hips 20", offset=(0, 0, -0.05))
    assert [(window.first, window.last) for window in bakes] == [(12, 28)]
    bakes.clear()
    api.update(rig), api.change_edit(rig, "Nudge hand.R 55", enabled=False)
    api.change_edit(rig, "Nudge hand.R 55", enabled=True)
    assert not bakes and not changing.staleness(rig)
    target.location.z += 0.05
    assert changing.staleness(rig) and api.update(rig).reached and not changing.staleness(rig)
    api.change_edit(rig, "Nudge hips 20", enabled=False)
    assert np.abs(path(rig, "hand.L", [20])[0] - target.location).max() < 1e-4


def test_a_source_that_is_changed_or_retimed_updates_the_result():
    rig, planted = edits.walking(48)
    source = rig.animation_data.action
    api.fix_feet(rig), api.nudge(rig, "head", (0, -0.1, 0), frame=30)
    ops.compare()
    for curve in compat.all_fcurves(source):
        for key in curve.keyframe_points:
            key.co_ui.x = 2 * key.co.x - 1
    slow, frames = {side: np.repeat(mask, 2)[:95] for side, mask in planted.items()}, range(1, 96)
    heads = path(rig, "head", frames)
    ops.compare()
    assert rig.animation_data.action != source and walks.slide(walks.legs(rig, frames), slow) < 0.01
    assert (path(rig, "head", frames) - heads)[[29, 80], 1] == pytest.approx((-0.1, 0), abs=0.02)


def test_keys_changed_by_hand_become_an_edit():
    rig, _, _, _ = shot()
    curves = watch.curves(rig)
    curves[ARM, 1].keyframe_points[54].co_ui.y += 0.2
    curves[ARM, 2].keyframe_points.remove(curves[ARM, 2].keyframe_points[10])
    curves[ARM, 3].modifiers.new("NOISE").strength = 0.05
    rig.pose.bones["neck"].scale = 1, 1.2, 1
    rig.pose.bones["neck"].keyframe_insert("scale", frame=5)
    by_hand = watch.poses(rig, FRAMES)
    report = api.update(rig)
    assert names(rig)[-1] == "Keys by Hand" and "Keys by Hand" in report.notes[0]
    assert (watch.poses(rig, FRAMES) == by_hand).all()

    api.change_edit(rig, "Nudge hand.R 55", enabled=False)
    kept = edits.keys(rig.animation_data.action)[ARM, 1]
    api.change_edit(rig, "Keys by Hand", enabled=False)
    assert (kept - edits.keys(rig.animation_data.action)[ARM, 1])[53:56, 1] == pytest.approx((0, 0.2, 0), abs=1e-6)
    assert not watch.curves(rig)[ARM, 3].modifiers and rig.pose.bones["neck"].scale.y == 1
    api.change_edit(rig, "Keys by Hand", enabled=True), api.change_edit(rig, "Nudge hand.R 55", enabled=True)
    assert np.abs(watch.poses(rig, FRAMES) - by_hand).max() < 1e-5


@pytest.mark.parametrize("frame", [600, 605, 1100])
def test_a_key_by_hand_in_a_long_clip_is_kept_beside_a_nudge(frame):
    rig, _ = edits.walking(1200, 1.0)
    source = edits.keys(rig.animation_data.action)
    api.nudge(rig, "hand.R", (0, 0, 0.1), frame=200)
    watch.curves(rig)[ARM, 1].keyframe_points[frame].co_ui.y += 0.05
    api.nudge(rig, "hand.R", (0, -0.1, 0.1), frame=600)
    api.update(rig)
    assert edits.difference(edits.solved_afresh(rig), edits.keys(rig.animation_data.action)) < 1e-5
    api.remove_edit(rig, "Nudge hand.R 600"), api.remove_edit(rig, "Nudge hand.R 200")
    source[ARM, 1][frame, 1] += 0.05
    assert names(rig) == ["Keys by Hand"] and edits.difference(edits.keys(rig.animation_data.action), source) < 1e-6


def test_a_removed_goal_keeps_what_it_baked_unless_the_panel_takes_it_back():
    rig, _ = edits.walking()
    before, first = path(rig, "hand.L"), edits.reach(rig, "hand.L", 20, name="first")
    earlier = bpy.data.actions[api.bake(rig).action]
    kept, place = watch.keys(earlier), first.location.copy()
    api.remove_goal(rig, "first")
    second = edits.reach(rig, "hand.L", 55, name="second")
    api.bake(rig)
    assert names(rig) == ["Baked Goals", "Goals"] and watch.keys(earlier) == kept
    assert np.abs(path(rig, "hand.L", [20, 55]) - [place, second.location]).max() < 1e-4
    ops.remove_goal(keep_keys=False), ops.update()
    assert np.abs(path(rig, "hand.L", [20, 55]) - [place, before[54]]).max() < 1e-4


def test_apply_and_overwrite_make_the_result_the_source():
    rig, _, _, _ = shot()
    result, contacts = rig.animation_data.action, len(rig.pinned_ik.goals)
    kept = watch.keys(result)
    api.apply_edits(rig)
    assert not names(rig) and not ops.compare.poll() and all(g.clip in (None, result) for g in rig.pinned_ik.goals)
    api.nudge(rig, "head", (0, -0.1, 0), frame=30)
    assert watch.keys(result) == kept and len(rig.pinned_ik.goals) == contacts
    nudged = rig.animation_data.action
    api.bake(rig, use_current_action=True)
    assert rig.animation_data.action == nudged and not names(rig)


def test_each_clip_has_its_own_list():
    rig, source, _, _ = shot()
    first = rig.animation_data.action
    compat.assign(rig.animation_data, source, compat.slot_of(rig.animation_data))
    api.nudge(rig, "head", (0, -0.1, 0), frame=30)
    assert names(rig) == ["Nudge head 30"]
    compat.assign(rig.animation_data, first, compat.slot_of(rig.animation_data))
    assert len(names(rig)) == 4


def test_a_retarget_follows_its_source_and_keeps_later_edits():
    source, target, _ = transfers.pair()
    api.retarget(source, target), api.nudge(target, "hand.L", (0.1, 0, 0.2), frame=10, falloff=6)
    hands, action = path(target, "hand.L", transfers.FRAMES), target.animation_data.action
    api.nudge(source, "hand.L", (0.1, -0.1, 0.3), frame=36, falloff=6)
    assert changing.staleness(target) and api.update(target).reached
    change = np.linalg.norm(path(target, "hand.L", transfers.FRAMES) - hands, axis=1)
    assert change[35] > 0.2 and change[9] < 0.01
    api.retarget(source, target, root_motion="NONE")
    assert names(target) == ["Retarget Figure", "Nudge hand.L 10"] and target.animation_data.action == action
    assert np.ptp(path(target, "hips", transfers.FRAMES)[:, 1]) < 0.1
    assert edits.difference(edits.solved_afresh(target), edits.keys(action)) < 1e-5

    bpy.data.objects.remove(source)
    assert "deleted" in api.change_edit(target, "Nudge hand.L 10", falloff=9).notes[0]
    before = watch.everything(target)
    with pytest.raises(api.IKError, match=r"Retarget Figure.*deleted"):
        api.change_edit(target, "Retarget Figure", avoid_body=False)
    assert watch.everything(target) == before


def test_partners_are_compared_muted_and_removed_together():
    (first, _), (second, _) = (edits.walking(30, 1.0, name) for name in ("First", "Second"))
    second.location.x = 0.9
    watch.update()
    api.nudge(second, "head", (0, -0.1, 0), frame=10)

    def both():
        return np.array([watch.poses(rig, range(1, 31, 5)) for rig in (first, second)])

    before = both()
    api.add_goal(first, "hand.L", "ATTACH", target=second, target_bone="hand.R")
    api.bake(first)
    after = both()
    assert np.abs(after - before).max((1, 2, 3, 4)).min() > 0.01 and names(second) == ["Nudge head 10", "Goals"]
    api.change_edit(second, "Goals", enabled=False)
    assert np.abs(both() - before).max() < 1e-6
    api.change_edit(first, "Goals", enabled=True), api.bake(second)
    assert np.abs(both() - after).max() < 1e-4 and names(first) == ["Goals"]
    ops.compare()
    assert not (names(first) or names(second))
    ops.compare(), api.remove_edit(first, "Goals")
    assert np.abs(both() - before).max() < 1e-6 and names(second) == ["Nudge head 10"]


@pytest.mark.parametrize("stack", ["strip", "combine", "add", "tweak", "cycle", "none"])
def test_edits_work_over_any_stack(stack):
    rig, _ = edits.walking(25 if stack == "cycle" else edits.COUNT, 1.0)
    animation, bpy.context.scene.frame_end = rig.animation_data, edits.COUNT
    for (channel, _), curve in watch.curves(rig).items() if stack == "cycle" else ():
        cycles = curve.modifiers.new("CYCLES")
        cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET" if "location" in channel else "REPEAT"
    if stack not in ("cycle", "none"):
        (track := animation.nla_tracks.new()).strips.new("Walk", 1, animation.action).select = True
        animation.action, animation.nla_tracks.active = None, track
    if stack in ("combine", "add"):
        animation.action, animation.action_blend_type = bpy.data.actions.new("Layer"), stack.upper()
    animation.use_tweak_mode = stack == "tweak"
    if stack == "none":
        rig.animation_data_clear()
    before = watch.poses(rig, FRAMES)
    moves = {"hand.L": (15, (0, -0.1, 0.2)), "head": (50, (0, -0.1, -0.02)), "hand.R": (32, (0, 0, 0.1))}
    for bone, (frame, offset) in moves.items():
        assert api.nudge(rig, bone, offset, frame=frame, falloff=6).reached
    api.change_edit(rig, "Nudge hand.L 15", falloff=9)
    change = (watch.poses(rig, FRAMES) - before)[..., :3, 3]
    for bone, (frame, offset) in moves.items():
        assert change[frame - 1, rig.pose.bones.find(bone)] == pytest.approx(offset, abs=2e-4)
    assert np.abs(change[[2, 24, 40, 65]]).max() < 1e-5 and len(names(rig)) == 3
    for name in names(rig):
        api.remove_edit(rig, name)
    assert np.abs(watch.poses(rig, FRAMES) - before).max() < 1e-5


def test_fix_feet_holds_under_a_combine_layer():
    rig, planted = edits.walking()
    animation = rig.animation_data
    animation.nla_tracks.new().strips.new("Walk", 1, animation.action)
    animation.action, animation.action_blend_type = bpy.data.actions.new("Layer"), "COMBINE"
    assert api.fix_feet(rig).reached and walks.slide(walks.legs(rig, FRAMES), planted) < 1e-4


def test_edits_on_a_control_rig():
    rig = control_rigs.rigify()
    borrowed.to_object_mode()
    planted = control_rigs.walk(rig, 40)
    api.fix_feet(rig)
    before = path(rig, "DEF-hand.L", [20])
    assert (
        api.nudge(rig, "hand_ik.L", (0, -0.1, 0.1), frame=20).reached
        and api.nudge(rig, "torso", (0, 0, -0.1), frame=20).reached
    )
    api.remove_edit(rig, "Nudge torso 20")
    assert (path(rig, "DEF-hand.L", [20]) - before)[0] == pytest.approx((0, -0.1, 0.1), abs=3e-4)
    legs = walks.legs(rig, range(1, 41), ("DEF-thigh.{}", "DEF-shin.{}", "DEF-foot.{}", "DEF-toe.{}"))
    assert walks.slide(legs, planted) < 1e-3


def _delete_source(rig, source, folder):
    bpy.data.actions.remove(source)


def _rename_bone(rig, source, folder):
    rig.data.bones["upper_arm.R"].name = "arm"


def _link_result(rig, source, folder):
    bpy.data.libraries.write(str(folder / "library.blend"), {result := rig.animation_data.action})
    with bpy.data.libraries.load(str(folder / "library.blend"), link=True) as (_, wanted):
        wanted.actions = [result.name]
    compat.assign(rig.animation_data, wanted.actions[0], compat.slot_of(rig.animation_data))


@pytest.mark.parametrize(
    ("spoil", "cause"), [(_delete_source, "deleted"), (_rename_bone, "renamed"), (_link_result, "linked")]
)
def test_a_list_that_cannot_be_solved_says_why_and_loses_nothing(spoil, cause, tmp_path):
    rig, source, _, _ = shot()
    spoil(rig, source, tmp_path)
    before, motion = watch.everything(rig), watch.poses(rig, FRAMES[:30])
    watch.go(before["frame"][0])
    with pytest.raises(api.IKError, match=cause):
        api.change_edit(rig, "Nudge hips 20", enabled=False)
    assert watch.everything(rig) == before
    report = api.nudge(rig, "head", (0, -0.1, 0), frame=60, falloff=8)
    assert cause in report.notes[-1] and (watch.poses(rig, FRAMES[:30]) == motion).all()
    assert names(rig) == ["Nudge head 60"] and api.remove_edit(rig, "Nudge head 60") and len(names(rig)) == 4


def test_a_linked_source_is_edited_in_a_copy(tmp_path):
    rig, _ = edits.walking()
    _link_result(rig, None, tmp_path)
    api.nudge(rig, "head", (0, -0.1, 0), frame=30)
    assert api.change_edit(rig, "Nudge head 30", falloff=5).reached and not rig.animation_data.action.library


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda rig: api.change_edit(rig, "Nudge", enabled=False), "no edit"),
        (lambda rig: api.change_edit(rig, "Nudge hips 20", fallof=3), "falloff"),
        (lambda rig: api.change_edit(rig, "Nudge hips 20", falloff=-3), "falloff"),
        (lambda rig: api.change_edit(rig, "Nudge hips 20", offset=(1, 2)), "offset"),
        (lambda rig: api.change_edit(rig, "Nudge hips 20", bone="nose"), "nose"),
        (lambda rig: api.change_edit(rig, "Goals", frame_start=90), "before they start"),
        (lambda rig: api.change_edit(rig, "Goals", step=2, max_error=0.1), "Choose one"),
        (lambda rig: api.update(studio.figure(name="Other")), "no edits"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(call, cause):
    rig, _, _, _ = shot()
    before = watch.everything(rig)["actions"], api.list_edits(rig)
    with pytest.raises(api.IKError, match=cause):
        call(rig)
    assert (watch.everything(rig)["actions"], api.list_edits(rig)) == before


WORK = {
    "mute": lambda rig: changing.change(rig, "Fix Feet", False, {}),
    "remove": lambda rig: changing.remove(rig, "Fix Feet"),
    "nudge": lambda rig: requests.nudge(rig, "head", (0, -0.1, 0), 30, 8, "HEAD", (0, 0, 0), "BRANCH"),
}


@pytest.mark.parametrize("work", WORK)
def test_a_cancel_at_any_stage_changes_nothing(work):
    rig, _, _, _ = shot()

    def state():
        everything = watch.everything(rig)
        return everything | {"actions": list(everything["actions"])}, api.list_edits(rig)

    before, keys = state(), edits.keys(rig.animation_data.action)
    for count in (1, 10, 25, 40, 60, 90):
        steps = WORK[work](rig)
        if len([done for done, _ in zip(steps, range(count - 1), strict=False)]) < count - 1:
            assert count > 10
            break
        steps.close()
        assert state() == before and edits.difference(edits.keys(rig.animation_data.action), keys) == 0


def test_a_result_of_format_2_gets_its_list():
    """The file was saved by version 1.1.0, after a bake and a Fix Feet, and is never made again."""
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests" / "fixtures" / "format_2_result.blend"))
    rig, frames = bpy.data.objects["Figure"], range(1, 49)
    kept, fixed = watch.keys(rig.animation_data.action), walks.legs(rig, frames)
    assert names(rig) == ["Earlier Bakes", "Fix Feet"] and not changing.staleness(rig)
    api.update(rig)
    assert watch.keys(rig.animation_data.action) == kept
    api.remove_edit(rig, "Fix Feet")
    assert np.abs(walks.legs(rig, frames) - fixed).max() > 0.03
    assert watch.worst(rig, "hand.L", bpy.data.objects["Target"], [20, 22]) < 1e-3
    api.remove_edit(rig, "Earlier Bakes")
    assert rig.animation_data.action.name == "FigureAction"


def test_format_3_opens_whole():
    """The file was saved by version 1.2.0 in Blender 4.2, and is never made again."""
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests" / "fixtures" / "format_3.blend"))
    rig, frames = bpy.data.objects["Stocky"], range(1, 61)
    listed, hands = api.list_edits(rig), edits.path(rig, "hand.R", frames)
    assert [(edit.kind, edit.enabled) for edit in listed] == [
        *((kind, True) for kind in ("RETARGET", "FIX_FEET", "PATH", "FOOTPRINT", "NUDGE")),
        ("FOLLOW_THROUGH", False),
        ("GOALS", True),
    ]
    assert not listed[0].settings["join_hands"] and listed[1].settings["sensitivity"] == 1.5
    assert listed[2].settings["curve"].name == "Route" and listed[3].settings["turn"] == pytest.approx(0.3)
    assert rig.pinned_ik.goals["hand.L grip"].carries and not changing.staleness(rig)
    assert api.change_edit(rig, "Nudge hand.R 30", enabled=False).reached
    assert hands[29] - edits.path(rig, "hand.R", [30])[0] == pytest.approx((0, -0.1, 0.1), abs=2e-3)
    assert api.change_edit(rig, "Nudge hand.R 30", enabled=True).reached
    assert np.abs(edits.path(rig, "hand.R", frames) - hands).max() < 2e-3


def _act(rig, rng, folder):
    """One random thing that an animator does to a list."""
    listed, frame = api.list_edits(rig), int(rng.integers(8, 42))
    edit = listed[rng.integers(len(listed))] if listed else None
    choice = rng.choice(
        ["nudge", "feet", "goal", "hand", "change", "mute", "remove", "undo", "reopen"]
        if edit
        else ["nudge", "feet", "goal"]
    )
    if choice == "nudge":
        bone = rng.choice(["hand.L", "hand.R", "hips", "head", "foot.L"])
        api.nudge(
            rig,
            bone,
            rng.uniform(-0.04, 0.04, 3) - (0, 0, 0.05 * (bone != "foot.L")),
            frame=frame,
            falloff=int(rng.integers(2, 12)),
        )
    elif choice == "feet":
        ops.clean_up() if rng.random() < 0.3 else ops.fix_feet()
    elif choice == "goal":
        edits.reach(rig, rng.choice(["hand.L", "hand.R"]), frame), ops.bake()
    elif choice == "hand":
        watch.curves(rig)[ARM, 1].keyframe_points[frame].co_ui.y += 0.03
    elif choice == "change" and edit.kind == "NUDGE":
        api.change_edit(rig, edit.name, frame=frame)
    elif choice == "change":
        for goal in (goal for goal in rig.pinned_ik.goals if goal.target):
            goal.target.location.z += 0.02
    elif choice == "mute":
        api.change_edit(rig, edit.name, enabled=not edit.enabled)
    elif choice == "remove":
        api.remove_edit(rig, edit.name)
    elif choice == "undo":
        bpy.ops.ed.undo_push(), api.remove_edit(rig, edit.name), bpy.ops.ed.undo_push(), bpy.ops.ed.undo()
        assert api.list_edits(bpy.data.objects["Figure"]) == listed
    else:
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / "shot.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(folder / "shot.blend"))
    return choice


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 5))])
def test_the_result_is_always_that_of_its_list(seed, tmp_path):
    rig, _ = edits.walking(48)
    rng, source, done = np.random.default_rng(seed), watch.keys(rig.animation_data.action), []
    for _ in range(12):
        done.append(_act(rig, rng, tmp_path))
        if names(rig := bpy.data.objects["Figure"]):
            api.update(rig)
            assert edits.difference(edits.keys(rig.animation_data.action), edits.solved_afresh(rig)) < 1e-5, done
    for name in names(rig):
        api.remove_edit(rig, name)
    assert watch.keys(rig.animation_data.action) == source and len(set(done)) > 3
