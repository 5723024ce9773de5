"""Seeded creatures with a skin and a walk, rigged in the many ways that downloads are, each with what it truly is.

A creature is drawn facing -Y with Z up, on legs about one unit long. Its units and axes are changed last.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import bpy
import numpy as np
import studio
from mathutils import Matrix, Quaternion, Vector
from numpy.linalg import inv, norm

from ik_addon import api
from ik_addon.core import rotations as rot
from ik_addon.rig import scene as borrowed

X, AHEAD, UP = np.array([(1.0, 0, 0), (0, -1, 0), (0, 0, 1)])
SIDES = (("LEFT", ".L", np.array([1, 1, 1])), ("RIGHT", ".R", np.array([-1, 1, 1])))
CYCLE, FRAMES = 24, np.arange(1, 50)
STANCE = 0.6  # of a cycle


@dataclass
class Bone:
    parent: str
    head: np.ndarray
    tail: np.ndarray
    radius: float  # of its skin; zero for none


@dataclass
class Limb:
    kind: str
    side: str
    segments: list
    end: str | None
    phase: float


@dataclass
class Creature:
    rng: np.random.Generator
    build: str = ""
    bones: dict = field(default_factory=dict)
    limbs: list = field(default_factory=list)
    head: str = ""
    tail: list = field(default_factory=list)
    traits: set = field(default_factory=set)
    turn: np.ndarray = None  # from the axes that it was drawn in to the armature's
    unit: float = 1.0
    names: dict = None  # the name that each bone has in Blender

    def has(self, trait, chance):
        if self.rng.random() < chance:
            self.traits.add(trait)
        return trait in self.traits

    def line(self, name, parent, stops, radius, suffix=""):
        names = [f"{name}{index}{suffix}" for index in range(len(stops) - 1)]
        radii = np.linspace(*np.broadcast_to(radius, 2), len(names))
        for bone, (head, tail), thickness in zip(names, pairwise(stops), radii, strict=True):
            self.bones[bone], parent = Bone(parent, np.array(head, float), np.array(tail, float), thickness), bone
        return names

    def pair(self, name, parent, stops, radius):
        for _, suffix, mirror in SIDES:
            self.line(name, parent, np.array(stops) * mirror, radius, suffix)


def _way(degrees):
    """In the mirror plane, rising from straight ahead."""
    return np.cos(np.radians(degrees)) * AHEAD + np.sin(np.radians(degrees)) * UP


def _arc(start, length, count, first, last):
    steps = [length / count * _way(angle) for angle in np.linspace(first, last, count)]
    return start + np.cumsum([np.zeros(3), *steps], 0)


def _shares(rng, count):
    lengths = rng.uniform(0.75, 1.25, count) * np.linspace(1, rng.uniform(0.55, 1) if count > 2 else 1, count)
    return np.concatenate([[0], np.cumsum(lengths)]) / lengths.sum()


def _limb(creature, kind, name, hubs, stops, phase=0.0, girdle=None, sides=SIDES):
    """`stops` end with the wrist or the ankle, and the tip of the hand or the foot."""
    rng, thick = creature.rng, 0.06 * norm(np.diff(stops, axis=0), axis=1).sum()
    digits = rng.integers(2, 6) if rng.random() < {"LEG": 0.15, "ARM": 0.6, "WING": 0}[kind] else 0
    toe, feathers = kind == "LEG" and rng.random() < 0.5, kind == "WING" and rng.random() < 0.5
    has_end = kind != "LEG" or len(stops) == 4 or "loose feet" in creature.traits or rng.random() < 0.8
    for side, suffix, mirror in sides:
        points, parent = np.array(stops) * mirror, hubs[suffix] if isinstance(hubs, dict) else hubs
        if girdle is not None:
            parent = creature.line(f"{name}_girdle", parent, [girdle * mirror, points[0]], thick, suffix)[0]
        segments, end = creature.line(name, parent, points[:-1], (thick, thick / 2), suffix), None
        step = points[-1] - points[-2]
        if has_end:
            part = {"LEG": "foot", "ARM": "hand", "WING": "tip"}[kind]
            end = creature.line(f"{name}_{part}", segments[-1], points[-2:], thick / 2, suffix)[0]
            flat = step * (1, 1, kind != "LEG")
            for digit in range(digits or toe):
                fan = (digit - max(digits - 1, 0) / 2) * 0.25 * norm(step) * (X if kind == "LEG" else AHEAD) * mirror
                joints = [points[-1] + fan + 0.35 * k * flat for k in range(3 if digits else 2)]
                creature.line(f"{name}_digit{digit}_", end, joints, thick / 5, suffix)
        for bone in segments if feathers else ():
            start = (creature.bones[bone].head + creature.bones[bone].tail) / 2
            joints = [start - k * 3 * thick * (AHEAD + 0.2 * UP) for k in range(4)]
            creature.line(f"feather_{bone[: -len(suffix)]}_", bone, joints, thick / 4, suffix)
        creature.limbs.append(Limb(kind, side, segments, end, phase + 0.5 * (side == "RIGHT")))


def _leg_under(rng, hip, count, knee):
    """It zigzags down from the hip, with its first joint toward `knee`."""
    ankle = np.array([hip[0] * rng.uniform(0.9, 1.3), hip[1] + rng.uniform(-0.1, 0.1), rng.uniform(0.06, 0.12)])
    stops = hip + _shares(rng, count)[:, None] * (ankle - hip)
    bend = rng.uniform(0.01, 0.1) if count == 2 else rng.uniform(0.15, 0.35) / count
    stops[1:-1] += (hip[2] * bend * knee * (-1) ** np.arange(count - 1))[:, None] * AHEAD
    return [*stops, ankle * (1, 1, 0.2) + rng.uniform(0.06, 0.17) * AHEAD]


def _leg_beside(rng, hip, count, degrees):
    """It arches out to the side, as a spider's or a lizard's does."""
    out, reach = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0]), rng.uniform(0.65, 0.9)
    along = _shares(rng, count)[:, None]
    ankle = hip * (1, 1, 0) + reach * out + 0.05 * UP
    stops = hip + np.sin(along * np.pi / 2) ** 1.2 * (ankle - hip) * (1, 1, 0) + along**2 * (ankle - hip) * UP
    stops += np.sin(along * np.pi) * rng.uniform(0.1, 0.35) * UP
    return [*stops, ankle + 0.08 * out - 0.04 * UP]


def _upper_limb(rng, root, count, length, way, bulge):
    stops = root + _shares(rng, count)[:, None] * length * way / norm(way)
    stops[1:-1] += (length * rng.uniform(0.02, 0.08) * (-1) ** np.arange(count - 1))[:, None] * bulge
    return [*stops, stops[-1] + rng.uniform(0.12, 0.22) * length * way / norm(way)]


def _trunk(creature, height, length, rise):
    """Returns the bones from the pelvis to the chest, and any torso that rises from that."""
    rng, upright = creature.rng, rise > 60
    top = creature.line("root", "", [np.zeros(3), 0.2 * UP], 0)[0] if creature.has("root", 0.6) else ""
    start = height * UP - length * rng.uniform(0.2, 0.5) * AHEAD * (not upright)
    if creature.has("body bone", 0.3):
        off = start + rng.uniform(-0.4, 0.3) * height * UP + rng.uniform(0, 0.3) * AHEAD
        top = creature.line("body", top, [off, off + 0.1 * UP], 0)[0]
    back = creature.line("spine", top, _arc(start, length, rng.integers(2, 6), rise, rise), rng.uniform(0.12, 0.25))
    torso, heading = [], rise
    if creature.build == "centaur":
        stops = _arc(creature.bones[back[-1]].tail, rng.uniform(0.5, 0.8), rng.integers(2, 4), 70, 90)
        torso, heading = creature.line("torso", back[-1], stops, 0.15), 90
    elif not upright:
        heading = rng.uniform(-5, 20) if creature.build in ("bug", "lizard") else rng.uniform(5, 65)
    chest = (back + torso)[-1]
    count = rng.integers(0, 3 if heading == 90 or upright or creature.build == "bug" else 5)
    stops = _arc(creature.bones[chest].tail, count * rng.uniform(0.06, 0.16), max(count, 1), heading, heading)
    neck = creature.line("neck", chest, stops, 0.07) if count else []
    size, way = rng.uniform(0.18, 0.45), _way(90 if heading > 66 else rng.uniform(-25, 15))
    creature.head = creature.line("head", [chest, *neck][-1], [stops[-1], stops[-1] + size * way], size / 2.2)[0]
    middle = stops[-1] + size * way / 2
    if creature.has("ears", 0.4):
        step = rng.uniform(0.04, 0.14) * np.array([0.6, 0.2, rng.uniform(-1, 1)])
        joints = [middle + size * (0.4 * X + 0.2 * UP) + k * step for k in range(rng.integers(2, 6))]
        creature.pair("ear", creature.head, joints, 0.02)
    if creature.has("jaw", 0.3):
        creature.line("jaw", creature.head, [middle - 0.3 * size * UP, middle + size * (AHEAD / 2 - UP / 2)], size / 6)
    if creature.build == "beast" and creature.has("trunk", 0.15):
        creature.line("nose", creature.head, _arc(middle + size * way / 2, 0.8, rng.integers(4, 8), -30, -85), 0.05)
    if creature.build == "raptor" or creature.has("tail", 0.25 if upright else 0.7):
        count = rng.integers(2, 10)
        droop = rng.uniform(-30, 25) if height > 0.6 else rng.uniform(-40, 0)
        stops = _arc(start - 0.1 * AHEAD, count * rng.uniform(0.1, 0.17), count, 180 + droop, 180 + droop / 2)
        creature.tail = creature.line("tail", back[0], stops, (0.08, 0.02))
    return back, torso


def _legs(creature, back, pairs, count, height):
    rng, bones = creature.rng, creature.bones
    rear, front = bones[back[0]].head, bones[back[-1]].head / 2 + bones[back[-1]].tail / 2
    sprawled, width = creature.build in ("bug", "lizard"), rng.uniform(0.09, 0.22)
    hubs = None
    if creature.build == "bug" and creature.has("hubs", 0.35):
        creature.pair("hub", back[0], [(rear + front) / 2 + 0.02 * X, (rear + front) / 2 + 0.1 * X], 0.05)
        hubs = {suffix: f"hub0{suffix}" for _, suffix, _ in SIDES}
    for index, along in enumerate(np.linspace(0, 1, pairs)):
        centre = rear + along * (front - rear)
        hub = hubs or _hub(creature, back, centre)
        hip = centre + width * X - rng.uniform(0, 0.1) * height * UP
        fore = pairs == 2 and index == 1
        if sprawled:
            stops = _leg_beside(rng, hip, count, (1 - 2 * along) * rng.uniform(25, 55))
        else:
            stops = _leg_under(rng, hip, max(2, count - (fore and rng.random() < 0.4)), -1 if fore else 1)
        girdle = centre + 0.2 * width * X if rng.random() < 0.35 else None
        _limb(creature, "LEG", f"leg{index}_", hub, stops, index / 2, girdle)


def _hub(creature, line, place):
    if "flat" in creature.traits:
        return "body0" if "body0" in creature.bones else "spine0"
    return min(line, key=lambda bone: norm((creature.bones[bone].head + creature.bones[bone].tail) / 2 - place))


def _arms_and_wings(creature, line, arms):
    rng, chest = creature.rng, creature.bones[line[-1]]
    along = (chest.tail - chest.head) / norm(chest.tail - chest.head)
    upright, width = along[2] > 0.85, rng.uniform(0.15, 0.28)
    length = rng.uniform(0.5, 0.9) if upright else rng.uniform(0.28, 0.5)
    droop, count = rng.uniform(0, 1.3), rng.choice([2, 2, 2, 3])
    for index in range((arms + 1) // 2):
        centre = chest.tail - (0.05 + 0.18 * index) * along
        if upright:  # However long the arm is, its fingers stay above the floor.
            angle = min(droop + 0.2 * index, np.arcsin(min(1, centre[2] / (1.5 * length))))
            way = np.cos(angle) * X - np.sin(angle) * UP
        elif creature.build == "bug":  # claws, which are held up and out in front
            centre, way = centre + 0.22 * along, 0.5 * X + AHEAD + rng.uniform(0, 0.4) * UP
        else:
            way = 0.2 * X + rng.uniform(0.2, 1) * AHEAD - rng.uniform(0.4, 0.8) * UP
        stops = _upper_limb(rng, centre + width * X, count, length, way, -AHEAD if upright else -UP)
        girdle = centre + 0.2 * width * X if rng.random() < 0.7 else None
        sides = SIDES[: min(2, arms - 2 * index)]
        _limb(creature, "ARM", f"arm{index}_", _hub(creature, line, centre), stops, 0.5, girdle, sides)
    if creature.has("wings", 0.6 if creature.build == "raptor" and not arms else 0.2 * (bool(arms) or not upright)):
        centre = chest.head / 2 + chest.tail / 2 + 0.12 * (-AHEAD if upright else UP)
        way = X + rng.uniform(0, 0.7) * UP - rng.uniform(0, 0.5) * AHEAD
        stops = _upper_limb(rng, centre + 0.08 * X, rng.integers(2, 5), rng.uniform(0.9, 1.8), way, -AHEAD)
        _limb(creature, "WING", "wing", _hub(creature, line, centre), stops)


def _export_faults(creature):
    """Returns, by stray control, the foot that it is keyed to sit on."""
    bones, top, follows = creature.bones, "root0" * ("root0" in creature.bones), {}
    poles, targets, rolls = (creature.has(trait, 0.25) for trait in ("poles", "targets", "foot rolls"))
    if creature.has("leaf bones", 0.3):
        for name in [name for name in bones if all(bone.parent != name for bone in bones.values())]:
            bones[f"{name}_end"] = Bone(name, bones[name].tail, 2 * bones[name].tail - bones[name].head, 0)
    for leg in (limb for limb in creature.limbs if limb.kind == "LEG"):
        name, knee, ankle = leg.segments[0], bones[leg.segments[0]].tail, bones[leg.segments[-1]].tail
        if poles:
            creature.line("pole_", top, [knee + 0.6 * AHEAD, knee + 0.7 * AHEAD], 0, name)
        if targets and "loose feet" not in creature.traits:
            follows[creature.line("target_", top, [ankle, ankle - 0.15 * AHEAD], 0, name)[0]] = leg
        if rolls and leg.end and "loose feet" not in creature.traits:
            ball = bones[leg.end].tail
            stops = [ball + 0.1 * AHEAD, ankle * (1, 1, 0.2) - 0.1 * AHEAD, ball, ankle, ball]
            follows[creature.line("roll_", top, stops, 0, name)[0]] = leg
        if "loose feet" in creature.traits:
            bones[leg.end].parent = top
            if "leaf bones" in creature.traits:
                bones[f"{leg.segments[-1]}_end"] = Bone(leg.segments[-1], ankle, ankle - 0.1 * UP, 0)
    return follows


def _reaching(stops, targets):
    """The joints (T, K, 3) of a chain whose end goes to some targets, by forward and backward reaching."""
    lengths, points = norm(np.diff(stops, axis=0), axis=1), np.repeat(stops[None], len(targets), 0)

    def pull(index, toward, length):
        way = points[:, index] - points[:, toward]
        points[:, index] = points[:, toward] + way * length / norm(way, axis=1, keepdims=True)

    for _ in range(30):
        points[:, -1] = targets
        for index in range(len(lengths) - 1, 0, -1):
            pull(index, index + 1, lengths[index])
        for index in range(1, len(stops)):
            pull(index, index - 1, lengths[index - 1])
    return points


def _moved(turns, pivot, places):
    matrices = np.tile(np.eye(4), (len(FRAMES), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = turns, places - turns @ pivot
    return matrices


def _walk(creature, follows, height, travel):
    """How each bone has moved from its rest, (T, 4, 4). With a `travel` of 1 the feet do not slide."""
    bones, time, stride = creature.bones, (FRAMES - 1) / CYCLE, 0.4 * max(height, 0.6)
    shift = np.outer(time, travel * stride / STANCE * AHEAD) - 0.08 * height * UP
    moves = {"root0": _moved(np.eye(3), np.zeros(3), np.zeros(3)), "": _moved(np.eye(3), np.zeros(3), shift)}
    carried = {}
    for limb in creature.limbs:
        stops = np.array([*(bones[bone].head for bone in limb.segments), bones[limb.segments[-1]].tail])
        phase = (time + limb.phase) % 1
        if limb.kind == "LEG":
            swing = np.clip((phase - STANCE) / (1 - STANCE), 0, 1)
            ahead = 0.5 - phase / STANCE + swing**2 * (3 - 2 * swing) / STANCE
            ends = stops[-1] + np.outer(stride * ahead, AHEAD) + np.outer(0.3 * stride * np.sin(np.pi * swing), UP)
            ends += 0.08 * height * UP
        else:
            reach = stops[-1] - stops[0]
            way = AHEAD if limb.kind == "ARM" else UP
            ends = stops[0] + 0.9 * reach + np.outer(0.2 * norm(reach) * np.cos(2 * np.pi * phase), way)
        points = _reaching(stops, ends)
        for index, bone in enumerate(limb.segments):
            old, new = stops[index + 1] - stops[index], points[:, index + 1] - points[:, index]
            turns = rot.to_matrix(rot.arc(old / norm(old), new / norm(new, axis=1, keepdims=True)))
            moves[bone] = _moved(turns, stops[index], points[:, index] + shift)
        if limb.kind == "LEG":
            carried[id(limb)] = moves[limb.end or "no foot"] = _moved(np.eye(3), stops[-1], points[:, -1] + shift)
    moves |= {name: carried[id(leg)] for name, leg in follows.items()}
    for name, bone in bones.items():
        moves.setdefault(name, moves["" if bone.parent == "root0" else bone.parent])
    return moves


def _named(creature):
    rng, names = creature.rng, list(creature.bones)
    if creature.has("no names", 0.5):
        return {name: f"n{number}" for name, number in zip(names, rng.permutation(len(names)), strict=True)}
    if creature.has("wrong names", 0.25):
        return {name: name.replace("arm", "leg_b").replace("leg1", "arm1") for name in names}
    return {name: name for name in names}


def _armature(creature):
    rng, rig = creature.rng, bpy.data.objects.new("Creature", bpy.data.armatures.new("Creature"))
    bpy.context.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    borrowed.set_mode(rig, "EDIT")
    aimless, made = creature.has("aimless bones", 0.4), {}
    for name, bone in creature.bones.items():
        made[name] = edit = rig.data.edit_bones.new(creature.names[name])
        tail = bone.head + 0.3 * rng.normal(size=3) * rng.uniform(0.05, 1) if aimless else bone.tail
        edit.head, edit.tail = (creature.unit * creature.turn @ point for point in (bone.head, tail))
        edit.roll, edit.parent = rng.uniform(-np.pi, np.pi), made.get(bone.parent)
    borrowed.set_mode(rig, "OBJECT")
    return rig


def _skin(creature, rig):
    """A tube round each bone. Some have many more vertices than others, as a modeller's faces and hands do."""
    points, faces, groups = [], [], {}
    for name, bone in ((name, bone) for name, bone in creature.bones.items() if bone.radius):
        way, sides, first = bone.tail - bone.head, creature.rng.choice([4, 6, 16]), len(points)
        across = rot.perpendicular(way / norm(way))
        ring = rot.rotate(rot.about(way / norm(way), np.arange(sides) * 2 * np.pi / sides), across) * bone.radius
        points += [np.maximum(end + spoke, (-np.inf, -np.inf, 0)) for end in (bone.head, bone.tail) for spoke in ring]
        low, high = np.arange(first, len(points)).reshape(2, -1).tolist()
        faces += [low[::-1], high, *([low[k - 1], low[k], high[k], high[k - 1]] for k in range(sides))]
        groups[name] = low + high
    item = bpy.data.objects.new("Skin", bpy.data.meshes.new("Skin"))
    item.data.from_pydata((creature.unit * np.array(points) @ creature.turn.T).tolist(), [], faces)
    bpy.context.collection.objects.link(item)
    item.parent, item.modifiers.new("Armature", "ARMATURE").object = rig, rig
    for name, members in groups.items():
        item.vertex_groups.new(name=creature.names[name]).add(members, 1, "REPLACE")


def _key(creature, rig, moves):
    space = np.eye(4)
    space[:3, :3] = creature.unit * creature.turn
    for name, bone in creature.bones.items():
        pose_bone = rig.pose.bones[creature.names[name]]
        rest, above = (
            np.array(pose_bone.bone.matrix_local, float),
            inv(moves[bone.parent]) if bone.parent else np.eye(4),
        )
        basis = inv(rest) @ space @ above @ moves[name] @ inv(space) @ rest
        if np.abs(basis - np.eye(4)).max() > 1e-5:
            studio.key(pose_bone, "rotation_quaternion", FRAMES, rot.continuous(rot.from_matrix(basis[:, :3, :3])))
            studio.key(pose_bone, "location", FRAMES, basis[:, :3, 3])


#          pairs of legs, arms, hip height, trunk length, its rise in degrees
BUILDS = {
    "person": ([1], [0, 1, 2, 2, 2, 2, 3, 4, 4], (0.6, 1.1), (0.4, 0.8), (72, 90)),
    "raptor": ([1], [0, 2, 2, 4], (0.85, 1.1), (0.55, 1), (0, 30)),
    "beast": ([2, 2, 2, 2, 3, 4], [0], (0.55, 1.1), (0.9, 1.8), (-4, 8)),
    "centaur": ([2, 2, 3], [2, 2, 4], (0.8, 1.1), (0.9, 1.4), (0, 0)),
    "lizard": ([2], [0], (0.25, 0.45), (0.9, 1.8), (0, 0)),
    "bug": ([3, 4], [0, 0, 2], (0.25, 0.5), (0.4, 0.9), (0, 0)),
}


def make(*seed, travel=None, loose=0.35):
    """A creature and its rig, in the open scene."""
    creature = Creature(rng := np.random.default_rng(seed))
    creature.build = rng.choice([*BUILDS, "person", "beast"])
    pairs, arms, *ranges = BUILDS[creature.build]
    height, length, rise = (rng.uniform(*bounds) for bounds in ranges)
    creature.has("flat", 0.2), creature.has("loose feet", loose)
    back, torso = _trunk(creature, height, length, rise)
    count = rng.choice([2, 2, 2, 3]) if creature.build == "person" else rng.integers(2, 6)
    _legs(creature, back, rng.choice(pairs), count, height)
    _arms_and_wings(creature, back + torso, rng.choice(arms))
    follows, in_place = _export_faults(creature), creature.has("in place", 0.6)
    moves = _walk(creature, follows, height, float(not in_place) if travel is None else travel)
    axes = np.eye(3)[rng.permutation(3)] * rng.choice([-1, 1], (3, 1))
    creature.turn = axes * np.linalg.det(axes)
    if creature.has("slanted", 0.15):
        creature.turn = np.array(Quaternion(rng.normal(size=4)).normalized().to_matrix(), float)
    creature.unit, creature.names = 10 ** rng.uniform(-2, 2), _named(creature)
    rig = _armature(creature)
    _skin(creature, rig)
    _key(creature, rig, moves)
    if travel is not None or not creature.has("wrong way up", 0.25):
        rig.matrix_world = Matrix((creature.turn.T / creature.unit).tolist()).to_4x4()
    bpy.context.scene.frame_end = FRAMES[-1]
    bpy.context.view_layer.update()
    return creature, rig


def faults(creature, report):
    """What a body report has wrong. A limb is right if it has the right kind and side, and folds at its own joints."""
    old = {new: name for name, new in creature.names.items()} | {None: None}
    found, wrong = list(report.limbs), []
    for limb in creature.limbs:
        same = [each for each in found if {old[each.upper], old[each.lower]} <= set(limb.segments)]
        if [(each.kind, each.side) for each in same] != [(limb.kind, limb.side)]:
            wrong.append(f"{limb.segments[0]} is a {limb.side} {limb.kind}")
        elif limb.end and report.roles[creature.names[limb.end]] not in ("END", "DIGIT", "LEAF"):
            wrong.append(f"{limb.end} is on its limb")
        found = [each for each in found if each not in same]
    wrong += [f"{old[each.upper]} and {old[each.lower]} are no {each.kind}" for each in found]
    for name, truth, most in (("up", UP, 15), ("facing", AHEAD, 30)):
        if (angle := np.degrees(Vector(getattr(report, name)).angle(creature.turn @ truth))) > most:
            wrong.append(f"{name} is {angle:.0f} degrees off")
    wrong += [f"{old[report.head]} is not the head"] * (old[report.head] != creature.head)
    tails = [[old[bone] for bone in tail] for tail in report.tails]
    if [set(creature.tail) <= set(tail) for tail in tails] != [True] * bool(creature.tail):
        wrong.append(f"the tails are not {tails}")
    return wrong


def read(*seed):
    """What is wrong with the reading of one creature, and whether that reading was sure."""
    creature, rig = make(*seed)
    report = api.describe_body(rig)
    return faults(creature, report), not report.doubt
