"""Feet that hang from the root, and are only keyed to sit on their legs."""

import bpy
import numpy as np
import pytest
import studio
import watch
from mathutils import Vector

from ik_addon import api
from ik_addon.verbs.demo import figures
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup.solver_options import options_of

FRAMES = range(1, 49)
LEGS = range(4)


@pytest.fixture(params=[2, 3])
def rig(request, scene):
    """Four legs of two or three bones, whose paws, knee poles and a marker on the floor hang from the root."""
    parts = [figures.Part("root", "", (0, 0, 0), (0, 0.2, 0), figures.UP)]
    line = ["root", "body", "spine", "chest", "neck", "head"]
    stops = [(0, 0.4, 0.8), (0, 0.1, 0.82), (0, -0.3, 0.82), (0, -0.5, 0.85), (0, -0.7, 1), (0, -0.9, 1)]
    parts += [figures.Part(line[at + 1], line[at], stops[at], stops[at + 1], figures.UP) for at in range(5)]
    parts += [figures.Part("marker", "root", (0, 0.4, 0.02), (0, 0.5, 0.02), figures.UP)]
    for leg in LEGS:
        x, y = (0.15, -0.15)[leg % 2], (0.4, -0.4)[leg // 2]
        stops = [(x, y, 0.75), (x, y - 0.14, 0.48), *[(x, y + 0.06, 0.26)] * (request.param == 3), (x, y, 0.06)]
        names = [
            ("body", "chest")[leg // 2],
            *(f"{part}{leg}" for part in ("thigh", "shin", "cannon")[: request.param]),
        ]
        parts += [figures.Part(names[at + 1], names[at], stops[at], stops[at + 1]) for at in range(request.param)]
        parts += [figures.Part(f"paw{leg}", "root", stops[-1], (x, y - 0.1, 0.02), figures.UP)]
        parts += [figures.Part(f"pole{leg}", "root", (x, y - 0.5, 0.5), (x, y - 0.6, 0.5), figures.UP)]
    scene.frame_end = 48
    return figures.build("Beast", parts, False)


def tear(rig):
    bones = rig.pose.bones
    return max((bones.get(f"cannon{leg}", bones[f"shin{leg}"]).tail - bones[f"paw{leg}"].head).length for leg in LEGS)


def others(rig):
    return np.array([bone.matrix for bone in rig.pose.bones if bone.name.startswith(("pole", "marker"))])


def test_fix_feet_holds_the_paws_and_keeps_them_on(rig):
    slid(rig)
    before = others(rig)
    assert watch.over(FRAMES, lambda: tear(rig)).max() < 1e-5 and api.fix_feet(rig).reached
    paws = watch.over(FRAMES, lambda: [[(paw := rig.pose.bones[f"paw{leg}"]).head, paw.tail] for leg in LEGS])
    assert np.ptp(paws, axis=0).max(-1).min(1).max() < 2e-4 and watch.over(FRAMES, lambda: tear(rig)).max() < 1e-5
    assert (others(rig) == before).all()


def test_a_paw_goes_along_with_a_dragged_leg(rig):
    start, before = watch.head(rig, "paw0"), others(rig)
    drag = Drag(rig, "cannon0" if "cannon0" in rig.pose.bones else "shin0", 1.0, "BRANCH", "", options_of(rig))
    for share in np.linspace(0.1, 1, 10):
        drag.move(share * np.array([0, -0.1, 0.15]))
    drag.finish(None)
    watch.update()
    assert (watch.head(rig, "paw0") - start).length > 0.15 and tear(rig) < 1e-5 and (others(rig) == before).all()


def slid(rig):
    for name in ("body", *(f"paw{leg}" for leg in LEGS)):
        bone = rig.pose.bones[name]
        studio.key(bone, "location", [1, 48], [(0, 0, 0), np.array([0.04, 0.09, 0]) @ bone.bone.matrix_local.to_3x3()])


def test_a_baked_goal_keeps_the_paw_on(rig):
    target = studio.empty()
    studio.key(target, "location", [1, 48], [watch.head(rig, "paw2"), watch.head(rig, "paw2") + Vector((0, -0.1, 0.2))])
    api.add_goal(rig, "paw2", "POSITION", target=target, point="HEAD")
    assert api.bake(rig).reached and watch.over(FRAMES, lambda: tear(rig)).max() < 1e-5
    watch.go(48)
    assert (watch.head(rig, "paw2") - target.location).length < 1e-3


@pytest.mark.parametrize("rig", [3], indirect=True)
def test_skin_that_is_torn_from_a_leg_is_not_reached(rig, scene):
    """The paw is said to be no part of the body, so it stays behind; but the skin of the ankle is on both."""
    scene.collection.objects.link(skin := bpy.data.objects.new("Skin", bpy.data.meshes.new("Skin")))
    skin.data.from_pydata([watch.head(rig, "paw0")], [], [])
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    for name in ("cannon0", "paw0"):
        skin.vertex_groups.new(name=name).add([0], 0.5, "REPLACE")
    api.set_role(rig, "paw0", "MARKER")
    rig.pose.bones["paw0"].lock_location = (True, True, True)
    slid(rig)
    report = api.fix_feet(rig)
    gap = watch.over(FRAMES, lambda: tear(rig)).max()
    assert not report.reached and "'paw0' is torn" in report.summary
    assert report.motion.torn == {"paw0": pytest.approx(gap, abs=1e-4)}
