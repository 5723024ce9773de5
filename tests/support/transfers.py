"""Sources and targets to retarget between, and comparing the two in Blender's own evaluation."""

import bpy
import numpy as np
import skins
import studio
import watch

from ik_addon import api
from ik_addon.rig import scene
from ik_addon.verbs.demo import figures, mannequin, stocky

COUNT = 48
FRAMES = range(1, COUNT + 1)
FIGURE = (("thigh", "shin", "foot"), ("upper_arm", "forearm", "hand"))
SKETCH = (("thigh", "shin", "foot"), ("upper", "fore", "hand"))  # in characters.py


def limbs(names=FIGURE, prefix=""):
    return [[f"{prefix}{name}.{side}" for name in limb] for limb in names for side in "LR"]


def dressed(fingers=False, name="Figure"):
    rig = figures.build(name, figures.figure_parts(fingers), body=False)
    mannequin.dress(rig)
    return rig


def walker(count=COUNT, travel=1.0, **more):
    """The demo figure with its skin, and each side's frames on the ground."""
    rig = dressed(**more)
    return rig, studio.walk(rig, count, travel, loose=True)


def pair(**more):
    source, planted = walker(**more)
    target = stocky.build()
    target.location = (2, 0, 0)
    watch.update()
    return source, target, planted


def reaching(places, count=36):
    """A standing figure whose hands go to some places, by bone, and stay there from frame 12."""
    rig, bpy.context.scene.frame_end = dressed(), count
    for bone, place in places.items():
        api.add_goal(rig, bone, "POSITION", target=studio.empty(place), frames=(12, count), blend=10)
    assert api.bake(rig).reached
    rig.pinned_ik.goals.clear()
    return rig


def joints(rig, names, frames=FRAMES):
    """The heads (T, limb, joint, 3) of a table of bones."""
    bones = [[rig.pose.bones[name] for name in limb] for limb in names]
    return watch.over(frames, lambda: [[rig.matrix_world @ bone.head for bone in limb] for limb in bones])


def limb_error(ours, theirs):
    """Degrees (T, limb, segment) between the segments of two results of `joints`."""
    a, b = np.diff(ours, axis=2), np.diff(theirs, axis=2)
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1)))


def soles(rig, frames=FRAMES):
    """The height (T, side) of the lowest skin of each foot."""
    patches = [skins.Patch(rig, skins.below(rig, f"foot.{side}")) for side in "LR"]
    return watch.over(frames, lambda: [patch.points()[:, 2].min() for patch in patches])


def arms_inside(rig, frames):
    """The deepest that the skin of a forearm or a hand is in the trunk or a thigh."""
    arms = skins.Patch(rig, skins.below(rig, "forearm.L") | skins.below(rig, "forearm.R"))
    body = skins.Patch(rig, {"hips", "spine", "ribs", "chest", "thigh.L", "thigh.R"})
    return watch.over(frames, lambda: arms.depth_in(body)).max()


def gap(rig, ours, theirs, frames):
    """The widest gap, over some frames, between the skins of two sets of bones."""
    a, b = skins.Patch(rig, ours), skins.Patch(rig, theirs)
    return watch.over(frames, lambda: np.linalg.norm(a.points()[:, None] - b.points(), axis=-1).min()).max()


def with_root(rig):
    bpy.context.view_layer.objects.active = rig
    scene.set_mode(rig, "EDIT")
    root = rig.data.edit_bones.new("root")
    root.tail, root.use_deform, rig.data.edit_bones["hips"].parent = (0, 0.3, 0), False, root
    scene.set_mode(rig, "OBJECT")
    return rig


def contents():
    """The names of all that the file holds."""
    kinds = ("objects", "meshes", "armatures", "actions", "materials", "images", "collections", "scenes", "libraries")
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}
