"""IK targets that are separate objects, and the hooks of Spline IK, judged on the deform bones."""

import bpy
import control_rigs
import edits
import numpy as np
import pytest
import studio
import transfers
import watch
from mathutils import Vector

from ik_addon import api
from ik_addon.core.arrays import runs
from ik_addon.rig import scene as borrowed
from ik_addon.verbs.demo import figures
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup.solver_options import options_of

FRAMES = range(1, 61)


def with_empties(walks=False):
    """The hand-made rig, whose legs reach for empties and point at others. Returns its steps too."""
    rig = control_rigs.handmade()
    rig.location.x, down = 0.5, control_rigs.walk(rig) if walks else None
    watch.update()
    for side in "LR":
        ankle, pole = (studio.empty(watch.head(rig, f"{name}.{side}"), f"{name}.{side}") for name in ("ankle", "pole"))
        ankle.rotation_euler = rig.pose.bones[ankle.name].matrix.to_euler()
        for item in (ankle, pole) if walks else ():
            studio.key(item, "location", FRAMES, edits.path(rig, item.name, FRAMES))
        for constraint in (rig.pose.bones[f"{name}.{side}"].constraints[0] for name in ("shin", "foot")):
            constraint.target, constraint.subtarget = ankle, ""
        reach = rig.pose.bones[f"shin.{side}"].constraints[0]
        reach.pole_target, reach.pole_subtarget = pole, ""
    watch.go(1)
    return rig, down


def slide(rig, down):
    paths = {side: watch.over(FRAMES, lambda side=side: watch.tip(rig, f"foot.{side}").translation) for side in "LR"}
    return max(np.ptp(paths[side][a:b, :2], axis=0).max() for side in "LR" for a, b in runs(down[side]))


def test_a_solve_and_a_drag_move_the_empties():
    rig, _ = with_empties()
    ankle, place = bpy.data.objects["ankle.L"], Vector((0.65, -0.2, 0.3))
    assert api.find_controls(rig)["shin.L"] == ["ankle.L", "pole.L"]
    api.add_goal(rig, "foot.L", "POSITION", target=studio.empty(place), point="HEAD")
    assert api.solve(rig).reached and (watch.head(rig, "foot.L") - place).length < 1e-4
    assert (ankle.location - place).length < 1e-3
    api.key_pose(rig)
    assert ("location", 0) in watch.curves(ankle)
    other, before = bpy.data.objects["ankle.R"], bpy.data.objects["ankle.R"].location.copy()
    (drag := Drag(rig, "foot.R", 0, "BRANCH", "", options_of(rig))).move((0, -0.1, 0.2)), drag.settle()
    assert (watch.head(rig, "foot.R") - before - Vector((0, -0.1, 0.2))).length < 1e-3
    drag.cancel()
    assert other.location == before


def test_fix_feet_keys_the_empties_as_an_edit():
    rig, down = with_empties(walks=True)
    ankle = bpy.data.objects["ankle.L"]
    source, keys, before = ankle.animation_data.action, watch.keys(ankle.animation_data.action), slide(rig, down)
    assert api.fix_feet(rig).reached and slide(rig, down) < 5e-4 < 0.08 < before
    assert ankle.animation_data.action != source and watch.keys(source) == keys
    lifted = edits.path(rig, "foot.L", [24])[0] + (0, 0, 0.1)
    assert api.nudge(rig, "foot.L", (0, 0, 0.1), frame=24, falloff=4).reached
    assert np.abs(edits.path(rig, "foot.L", [24])[0] - lifted).max() < 1e-3
    bpy.context.view_layer.objects.active = rig
    for expected in (before, 0):
        bpy.ops.pinned_ik.compare()
        assert slide(rig, down) == pytest.approx(expected, abs=5e-4)
    api.change_edit(rig, "Fix Feet", enabled=False)
    assert slide(rig, down) == pytest.approx(before, abs=1e-3)
    for name in edits.names(rig)[::-1]:
        api.remove_edit(rig, name)
    assert ankle.animation_data.action == source and watch.keys(source) == keys


def test_a_bake_that_keys_nothing_but_an_empty_is_in_the_list_and_can_be_cancelled():
    rig, _ = with_empties()
    ankle, before = bpy.data.objects["ankle.L"], bpy.data.objects["ankle.L"].location.copy()
    api.add_goal(rig, "foot.L", "POSITION", target=studio.empty((0.6, -0.2, 0.3)), point="HEAD", frames=(10, 20))
    watch.go(15)
    assert api.bake(rig, 1, 30).reached and edits.names(rig) == ["Goals"]
    assert np.abs(watch.head(rig, "foot.L") - Vector((0.6, -0.2, 0.3))).max() < 1e-4
    assert np.abs(edits.path(rig, "foot.L", [1, 30]) - before).max() < 1e-3
    with pytest.raises(api.IKError, match=r"ankle\.L.*separate object"):
        api.apply_as_layer(rig)
    watch.go(15), api.remove_edit(rig, "Goals")
    assert ankle.location == before and ankle.animation_data.action is None


def test_a_walk_is_retargeted_onto_the_empties():
    studio.walk(source := transfers.dressed(), 60)
    rig, _ = with_empties()
    report = api.retarget(source, rig)
    assert report.retarget.slide < 1e-3 and np.ptp(edits.path(rig, "foot.L", FRAMES)[:, 1]) > 1
    assert ("location", 1) in watch.curves(bpy.data.objects["ankle.L"])


def hooked(rig, names, hooks, stretch):
    """Lay some bones along a curve with a hook on each point. A hook is a bone's name or an object."""
    curve = bpy.data.curves.new("Spline", "CURVE")
    curve.dimensions, points = "3D", curve.splines.new("BEZIER").bezier_points
    bpy.context.collection.objects.link(item := bpy.data.objects.new("Spline", curve))
    points.add(len(hooks) - 1), watch.update()
    frames = [rig.pose.bones[hook].matrix if isinstance(hook, str) else hook.matrix_world for hook in hooks]
    for point, frame in zip(points, frames, strict=True):
        point.co, point.handle_left_type, point.handle_right_type = frame.translation, "AUTO", "AUTO"
    for at, (hook, frame) in enumerate(zip(hooks, frames, strict=True)):
        modifier = item.modifiers.new("Hook", "HOOK")
        modifier.object, modifier.subtarget = (rig, hook) if isinstance(hook, str) else (hook, "")
        modifier.vertex_indices_set(range(3 * at, 3 * at + 3))
        modifier.matrix_inverse = frame.inverted()
    constraint = rig.pose.bones[names[-1]].constraints.new("SPLINE_IK")
    constraint.target, constraint.chain_count, constraint.y_scale_mode = item, len(names), stretch
    watch.update()


def tailed(body, kind, stretch):
    """A chain of eight bones under Spline IK: alone, or as the tail of the demo figure."""
    rig = (
        studio.figure(body=False)
        if body
        else figures.build("rig", [figures.Part("hips", "", (0, 0, 1), (0, 0.1, 1), figures.UP)], False)
    )
    line = [Vector((0, 0.1 + 0.1 * at, 1 - 0.003 * at**2)) for at in range(9)]
    bpy.context.view_layer.objects.active = rig
    borrowed.set_mode(rig, "EDIT")
    bones, names = rig.data.edit_bones, [f"tail{at}" for at in range(8)]
    for at, name in enumerate(names):
        bone = bones.new(name)
        bone.head, bone.tail, bone.parent, bone.use_connect = *line[at : at + 2], bones[["hips", *names][at]], at > 0
    for at in (0, 4, 8) if kind == "bones" else ():
        bone = bones.new(f"hook{at}")
        bone.head, bone.tail, bone.parent, bone.use_deform = (
            line[at],
            line[at] + Vector((0, 0, 0.1)),
            bones["hips"],
            False,
        )
    borrowed.set_mode(rig, "OBJECT")
    hooked(
        rig,
        names,
        [f"hook{at}" if kind == "bones" else studio.empty(line[at], f"hook{at}") for at in (0, 4, 8)],
        stretch,
    )
    return rig


@pytest.mark.parametrize("stretch", ["FIT_CURVE", "BONE_ORIGINAL"])
@pytest.mark.parametrize("kind", ["bones", "objects"])
@pytest.mark.parametrize("body", [False, True])
def test_the_tip_of_a_spline_follows_its_goal_by_keys_on_the_hooks(body, kind, stretch):
    rig, target = tailed(body, kind, stretch), studio.empty()
    studio.key(target, "location", [1, 12], [(0.1, 0.8, 0.85), (0.35, 0.65, 1.15)])
    base, length = watch.head(rig, "tail0"), sum(rig.pose.bones[f"tail{at}"].vector.length for at in range(8))
    api.add_goal(rig, "tail7", "POSITION", target=target, base="tail0")
    assert api.bake(rig, 1, 12).reached
    assert watch.over(range(1, 13), lambda: (watch.tip(rig, "tail7").translation - target.location).length).max() < 1e-4
    assert (watch.head(rig, "tail0") - base).length < 0.005
    assert sum(rig.pose.bones[f"tail{at}"].vector.length for at in range(8)) == pytest.approx(length, rel=0.06)
    keyed = {path for item in bpy.data.objects if item != target for path, _ in watch.curves(item)}
    assert keyed and all(path == "location" or ("hook" in path and "location" in path) for path in keyed)
