"""Walkers, and how their evaluated skin meets a ground. Lengths are millimetres on a leg of 850."""

from types import SimpleNamespace

import bpy
import control_rigs
import numpy as np
import rigs
import skins
import transfers
import watch
from mathutils.bvhtree import BVHTree
from numpy.linalg import norm

from ik_addon import api
from ik_addon.rig import scene as borrowed
from ik_addon.rig.body import skin

CLIPS = {
    "walk": ("wild/m2m_base.glb", "Walk_Loop"),
    "run": ("wild/m2m_base.glb", "Jog_Fwd_Loop"),
    "fox": ("Fox.glb", "Walk"),
    "wolf": ("zoo/Wolf.glb", "Walk"),
    "spider": ("zoo/Spider.glb", "Spider_Walk"),
}


def walker(name):
    """A rig that plays a cycle, with the scene on its frames."""
    if name in CLIPS:
        return rigs.playing(*CLIPS[name])[0]
    if name == "figure":
        return transfers.walker(60)[0]
    rig = control_rigs.rigify() if name == "rigify" else control_rigs.handmade()
    borrowed.to_object_mode()
    control_rigs.walk(rig, 60, travel=1.0)
    return rig


class Watcher:
    def __init__(self, rig):
        self.rig, legs = rig, [limb for limb in api.describe_body(rig).limbs if limb.kind == "LEG"]
        self.names = [[leg.upper, leg.lower, leg.end or leg.lower] for leg in legs]
        feet = set().union(*(skins.below(rig, names[2]) for names in self.names))
        roles = api.describe_body(rig).roles  # The paws of some rigs hang from the root.
        low = {bone.name for bone in rig.data.bones if len(legs) > 2 and roles[bone.name] in ("END", "DIGIT")}
        feet, self.skin = feet | low, []
        for item in skin.meshes(rig):
            groups, vertices = item.vertex_groups.keys(), item.data.vertices
            owners = [groups[max(v.groups, key=lambda g: g.weight).group] if v.groups else "" for v in vertices]
            own = [at for at, owner in enumerate(owners) if owner in feet]
            self.skin += [(item, own[:: 1 + len(own) // 300])] * bool(own)
        joints = self.joints([bpy.context.scene.frame_start])[0]
        self.size = norm(np.diff(joints, axis=1), axis=-1).sum(1).mean() / 0.85
        # With no skin, a sole is the points of the rest pose that lie on the floor under the joints of the foot.
        bones = [rig.pose.bones[name] for name in sorted(feet) if rig.data.bones[name].use_deform]
        ends = [(bone, end) for bone in bones for end in (bone.bone.head_local, bone.bone.tail_local)]
        self.bare = [(bone, bone.bone.matrix_local.inverted() @ (end * type(end)((1, 1, 0)))) for bone, end in ends]

    def joints(self, frames):
        return watch.over(frames, lambda: [[watch.head(self.rig, name) for name in leg] for leg in self.names])

    def _sole(self):
        graph = bpy.context.evaluated_depsgraph_get()
        shown = [(item.matrix_world, item.evaluated_get(graph).data.vertices, own) for item, own in self.skin]
        points = [matrix @ vertices[at].co for matrix, vertices, own in shown for at in own]
        return points or [self.rig.matrix_world @ bone.matrix @ local for bone, local in self.bare]

    def jolt(self, frames):
        self.jolts = norm(np.diff(self.joints(frames), 2, axis=0), axis=-1) * 1e3 / self.size
        return self.jolts.max()

    def measured(self, ground, curve, frames):
        watch.update()
        points = [ground.matrix_world @ vertex.co for vertex in ground.data.vertices]
        tree = BVHTree.FromPolygons(points, [face.vertices[:] for face in ground.data.polygons])

        def clearance(point):
            top = tree.ray_cast((*point[:2], 1e4), (0, 0, -1))[0]
            return tree.find_nearest(point)[3] * (1 if top is None or point[2] > top.z else -1)

        soles, hips = watch.over(frames, self._sole), self.joints(frames)[:, :, 0].mean(1)
        clear = np.array([[clearance(point) for point in row] for row in soles.tolist()]) * 1e3 / self.size
        down = np.maximum(clear[1:], clear[:-1]) < 15
        stillest = np.where(
            down, norm(np.diff(soles, axis=0), axis=-1) * 1e3 * bpy.context.scene.render.fps / self.size, np.inf
        ).min(1)
        line = np.array([point.co[:2] for point in curve.data.splines[0].points])
        apart = norm(hips[:, None, :2] - line, axis=-1)
        return SimpleNamespace(
            off_route=apart.min(1)[15:].max() * 1e3 / self.size,
            way=norm(np.diff(line[: apart[-1].argmin() + 1], axis=0), axis=1).sum(),
            sunk=max(0, -clear.min()),
            airborne=np.mean(~down.any(1)),
            skating=np.mean(stillest[down.any(1)] > 100),
            jolt=self.jolt(frames),
            clear=clear.min(1),
        )
