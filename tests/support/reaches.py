"""Goals that a person could reach, and what Blender's evaluated bones then show of the limb."""

from dataclasses import dataclass

import numpy as np
import studio
import watch
from mathutils import Vector

from ik_addon import api
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup.solver_options import options_of

FORWARD, UP = Vector((0, -1, 0)), Vector((0, 0, 1))


@dataclass
class Limb:
    """Bones by name, on a rig at rest that faces -Y."""

    rig: object
    upper: str
    lower: str
    end: str
    collar: str = ""

    def __post_init__(self):
        top, middle, end = self.joints()
        self.top, self.start, self.length = top, end, (middle - top).length + (end - middle).length
        self.out = Vector((np.sign(top.x), 0, 0))
        hinge = (middle - top).cross(FORWARD if self.collar else -FORWARD).normalized()
        self.hinge = self._carrier().inverted() @ hinge

    def _carrier(self):
        return (self.rig.matrix_world @ self.rig.pose.bones[self.lower].parent.matrix).to_quaternion()

    def joints(self):
        return [self.rig.matrix_world @ self.rig.pose.bones[name].head for name in (self.upper, self.lower, self.end)]

    def goal(self, rng):
        """For the wrist or the ankle: all round for a hand but far behind the back, and below the waist for a foot."""
        while True:
            out, ahead, up = way = Vector(rng.normal(size=3)).normalized()
            far = rng.uniform(0.35, 0.98)
            if self.collar:
                fine = ahead > -0.15 - 0.35 * (up < 0 and out > -0.1) and (out > -0.1 or ahead * far > 0.3)
            else:
                fine = up < 0.1 - 0.6 * (ahead < 0.3) and ahead > -0.7 and -0.35 < out < 0.65 and far > 0.45
            if fine:
                return self.top + (way[0] * self.out + way[1] * FORWARD + way[2] * UP) * far * self.length

    def faults(self):
        """In degrees: the bend backward and sideways, and how far the collarbone and the end have turned."""
        top, middle, end = self.joints()
        bend = (middle - top).cross(end - middle).normalized() * np.degrees((middle - top).angle(end - middle))
        hinge = self._carrier() @ self.hinge
        turns = [
            np.degrees(self.rig.pose.bones[name].matrix_basis.to_quaternion().angle)
            for name in (self.collar or self.end, self.end)
        ]
        turns = [min(turn, 360 - turn) for turn in turns]
        return -bend.dot(hinge), bend.cross(hinge).length, turns[0] * bool(self.collar), turns[1]


def rest(rig):
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    watch.update()


def by_solve(limb, place, along):
    """Returns the miss of the point that lies a share `along` the end bone."""
    rest(limb.rig)
    target = studio.empty(place)
    name = api.add_goal(limb.rig, limb.end, "POSITION", target=target, point="TAIL" if along else "HEAD")
    report = api.solve(limb.rig)
    api.remove_goal(limb.rig, name)
    studio.bpy.data.objects.remove(target)
    return _miss(limb, place, along), report


def by_drag(limb, place, along, steps=20):
    rest(limb.rig)
    drag = Drag(limb.rig, limb.end, along, "BRANCH", "", options_of(limb.rig))
    shift = np.array(place) - drag.handle
    for step in range(1, steps + 1):
        drag.move(shift * step / steps)
    drag.finish(None)
    return _miss(limb, place, along), None


def _miss(limb, place, along):
    watch.update()
    bone = limb.rig.pose.bones[limb.end]
    return (limb.rig.matrix_world @ bone.head.lerp(bone.tail, along) - place).length


def limbs_of(rig, names):
    """`names` are the collar, upper arm, forearm, hand, thigh, shin and foot of each side."""
    return [limb for own in names for limb in (Limb(rig, *own[1:4], own[0]), Limb(rig, *own[4:]))]


GAME = [
    [f"{name}_{side}" for name in ("clavicle", "upperarm", "lowerarm", "hand", "thigh", "calf", "foot")]
    for side in "lr"
]
SKETCHED = [
    [f"{name}.{side}" for name in ("collar", "upper", "fore", "hand", "thigh", "shin", "foot")] for side in "LR"
]
