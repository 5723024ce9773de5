"""What anatomy takes each bone for. The expected roles of the shared rigs are model-labelled."""

import bpy
import characters
import numpy as np
import pytest
import rigs
import studio
from mathutils import Euler, Vector

from ik_addon import api
from ik_addon.rig import scene as borrowed
from ik_addon.rig.body.actions import actions_of
from ik_addon.verbs.demo import figures


def both(kind, pattern, left, right):
    sides = (("LEFT", left), ("RIGHT", right))
    return {
        (kind, side, *(name.format(own) if name != "-" else None for name in pattern.split())) for side, own in sides
    }


def person(leg, arm, left, right):
    return both("LEG", leg, left, right) | both("ARM", arm, left, right)


# The trunk as "pelvis | spine | neck | head | first of the tail", and the limbs.
CMU = (
    "Hips | LowerBack Spine Spine1 | Neck Neck1 | Head |",
    person("{}UpLeg {}Leg {}Foot", "{}Arm {}ForeArm {}Hand", "Left", "Right"),
)
DAZ = "hip | abdomen chest | neck | head |", person("{}Thigh {}Shin {}Foot", "{}Shldr {}ForeArm {}Hand", "l", "r")
GAME = (
    "pelvis | spine_01 spine_02 spine_03 | neck_01 | head |",
    person("thigh_{} calf_{} foot_{}", "upperarm_{} lowerarm_{} hand_{}", "l", "r"),
)
SHARED = {
    **dict.fromkeys(
        ("cmu_12_03_walk.bvh", "cmu_01_01_jumps_turn.bvh", "cmu_05_20_dance.bvh", "cmu_13_29_exercise.bvh"), CMU
    ),
    **dict.fromkeys((f"wild/style_{name}.bvh" for name in ("comp_3d_1", "demo_3d_2", "demo_video_2")), CMU),
    **dict.fromkeys(("cmudaz_02_02_walk.bvh", "wild/m2m_cmu_91_50.fbx"), DAZ),
    **dict.fromkeys(("m2m_human.glb", "wild/m2m_addon.glb", "rig-human.blend"), GAME),
    "cmumax_131_03_hop_metres.bvh": (
        "Hips | lowerback Chest Chest2 | lowerneck Neck | Head |",
        person("{}Hip {}Knee {}Ankle", "{}Shoulder {}Elbow {}Wrist", "Left", "Right"),
    ),
    # A depth camera sees a mirror image: by the way its knees bend, the bones called Right are on its left.
    "wild/kinect_openni.bvh": (
        "Hip | ShoulderCenter | | Head |",
        person("Hip{} Knee{} Ankle{}", "Shoulder{} Elbow{} Wrist{}", "Right", "Left"),
    ),
    "wild/m2m_base.glb": (
        "DEF-hips | DEF-spine.001 DEF-spine.002 DEF-spine.003 | DEF-neck | DEF-head |",
        person("DEF-thigh.{} DEF-shin.{} DEF-foot.{}", "DEF-upper_arm.{} DEF-forearm.{} DEF-hand.{}", "L", "R"),
    ),
    "RobotExpressive.glb": (
        "Body | Hips Abdomen Torso | Neck | Head |",
        person("UpperLeg.{} LowerLeg.{} Foot.{}", "UpperArm.{} LowerArm.{} -", "L", "R"),
    ),
    "RiggedFigure.glb": (
        "Node_2 | Node_11 Node_12 | Node_19 | Node_20 |",
        {
            (kind, side, *(f"Node_{first + k}" for k in range(3)))
            for kind, side, first in (
                ("LEG", "LEFT", 7),
                ("LEG", "RIGHT", 3),
                ("ARM", "LEFT", 16),
                ("ARM", "RIGHT", 13),
            )
        },
    ),
    "Fox.glb": (
        "b_Hip_01 | b_Spine01_02 b_Spine02_03 | b_Neck_04 | b_Head_05 | b_Tail01_012",
        {
            ("LEG", "LEFT", "b_LeftLeg01_015", "b_LeftLeg02_016", "b_LeftFoot01_017"),
            ("LEG", "RIGHT", "b_RightLeg01_019", "b_RightLeg02_020", "b_RightFoot01_021"),
            ("LEG", "LEFT", "b_LeftUpperArm_09", "b_LeftForeArm_010", "b_LeftHand_011"),
            ("LEG", "RIGHT", "b_RightUpperArm_06", "b_RightForeArm_07", "b_RightHand_08"),
        },
    ),
    "wild/m2m_fox.glb": (
        "Hips | Spine_1 Spine_2 Spine_2.001 | Spine_3 Spine_4 | Head | Tail_Base",
        both("LEG", "Back_Leg_Upper_{} Back_Leg_Lower_{} Back_Leg_Ankle_{}", "L", "R")
        | both("LEG", "Front_Leg_Upper_{} Front_Leg_Lower_{} Front_Leg_Ankle_{}", "L", "R"),
    ),
    "wild/m2m_dragon.glb": (
        "hips | spine_0 spine_1 | spine_2 spine_3 spine_4 | head | tail_1",
        both("LEG", "back_leg_{} back_ankle_{} back_foot_{}", "l", "r")
        | both("LEG", "front_leg_{} front_ankle_{} front_foot_{}", "l", "r")
        | both("WING", "wing_1_{} wing_2_{} wing_3_{}", "l", "r"),
    ),
}


def limbs(report, names=None):
    old = (names or {}).get
    return {
        (own.kind, own.side, *(old(bone, bone) for bone in (own.upper, own.lower, own.end))) for own in report.limbs
    }


def roles(report, names):
    return {names[name]: role for name, role in report.roles.items()}


@pytest.mark.parametrize("name", SHARED)
@pytest.mark.slow
def test_every_shared_rig_in_every_action_and_in_disguise(name):
    rig, (trunk, expected) = rigs.shared(name), SHARED[name]
    report = api.describe_body(rig)
    found = [[report.pelvis], report.spine, report.neck, [report.head], [tail[0] for tail in report.tails]]
    assert found == [part.split() for part in trunk.split("|")] and limbs(report) == expected
    assert (rig.matrix_world.to_quaternion() @ Vector(report.facing)).y < -0.99
    for action in actions_of(rig):
        rigs.play(rig, action)
        assert api.describe_body(rig) == report
    # Other rolls would make other motion of the keys, which is all that the depth camera's facing rests on.
    names = characters.disguise(rig, 1, rolls="kinect" not in name)
    disguised = api.describe_body(rig)
    assert roles(disguised, names) == report.roles and limbs(disguised, names) == expected


SKETCHES = {
    **{
        f"{style} {pose}": (characters.human, style, droop)
        for style in characters.HUMANS
        for pose, droop in (("T", 0), ("A", 0.8), ("hanging", 1.45))
    },
    **{name: (make,) for name, make in characters.CREATURES.items()},
}


@pytest.mark.parametrize("name", SKETCHES)
def test_each_style_whatever_its_names_rolls_tails_and_axes(name):
    sketch = SKETCHES[name][0](*SKETCHES[name][1:])
    rig, expected = characters.build(sketch), {bone: role for bone, (_, _, role) in sketch.bones.items()}
    report = api.describe_body(rig)
    assert report.roles == expected and limbs(report) == sketch.limbs and report.facing == (0, -1, 0)
    names = characters.disguise(rig, 2, tails=True)
    rig.data.transform(Euler((1, 2, 0.5)).to_matrix().to_4x4())
    report = api.describe_body(rig)
    assert roles(report, names) == expected and limbs(report, names) == sketch.limbs


POSES = {
    "sitting": {"thigh.L": (-1.5, 0, 0), "thigh.R": (-1.5, 0, 0), "shin.L": (1.5, 0, 0), "shin.R": (1.5, 0, 0)},
    "running": {
        "thigh.L": (-1, 0, 0),
        "shin.L": (0.8, 0, 0),
        "thigh.R": (0.5, 0, 0),
        "shin.R": (1.2, 0, 0),
        "upper.L": (0, 1.3, 0.6),
        "fore.R": (0, 0, 1.4),
    },
    "lying": {"hips": (-1.57, 0, 0.4), "upper.L": (0, -1, 0), "shin.R": (0.6, 0, 0)},
}


@pytest.mark.parametrize("pose", POSES)
@pytest.mark.parametrize("style", ["mixamo", "daz", "smpl"])
def test_a_rest_pose_that_does_not_stand(style, pose):
    sketch = characters.human(style)
    for name, angles in reversed(POSES[pose].items()):
        characters.turn(sketch, name, angles)
    report = api.describe_body(characters.build(sketch))
    assert report.humanoid and limbs(report) == sketch.limbs and report.head == "head"


def test_rigifys_deform_bones_exported_without_their_parents():
    sketch = characters.human("rigify")
    for name in (f"{part}.{side}" for part in ("thigh", "collar", "upper") for side in "LR"):
        sketch.bones[name] = ("root", *sketch.bones[name][1:])
    sketch.tails |= {f"collar.{side}": sketch.bones[f"upper.{side}"][1] for side in "LR"}
    report = api.describe_body(characters.build(sketch))
    assert limbs(report) == sketch.limbs and (report.pelvis, report.head) == ("hips", "head")


@pytest.mark.once
def test_the_deform_bones_of_a_generated_rigify_human():
    bpy.ops.preferences.addon_enable(module="rigify")
    bpy.ops.object.armature_human_metarig_add()
    meta = api.describe_body(bpy.context.object)
    bpy.ops.pose.rigify_generate()
    report = api.describe_body(bpy.data.objects["rig"])
    bpy.ops.preferences.addon_disable(module="rigify")
    assert limbs(meta) == person("thigh.{} shin.{} foot.{}", "upper_arm.{} forearm.{} hand.{}", "L", "R")
    assert limbs(report) == SHARED["wild/m2m_base.glb"][1]
    assert (meta.pelvis, meta.head, report.pelvis, report.head) == ("spine", "spine.006", "DEF-spine", "DEF-spine.006")
    assert (report.roles["DEF-thigh.L.001"], report.roles["hand_fk.L"]) == ("TWIST", "NONE")


def lines(*branches):
    """A stem of three bones, and lines of bones from its tip, each a start and a step."""
    parts = [figures.Part(f"s{k}", f"s{k - 1}", (0, 0, 0.3 * k), (0, 0, 0.3 * k + 0.3)) for k in range(3)]
    for number, (start, step, count) in enumerate(branches):
        stops = [tuple(np.add(start, np.multiply(step, k))) for k in range(count + 1)]
        names = ["s2", *(f"b{number}_{k}" for k in range(count))]
        parts += [figures.Part(names[k + 1], names[k], stops[k], stops[k + 1]) for k in range(count)]
    return figures.build("Thing", parts, body=False)


THINGS = {
    "robot": lambda: studio.chain(studio.CHAINS["robot"]),
    "rope": lambda: rigs.balls(20),
    "gripper": lambda: lines(*(((0.05 * x, 0, 0.9), (0.01 * x, 0, 0.06), 3) for x in (1, -1))),
    "hand": lambda: lines(*(((0.1 * x, 0, 0.9), (0.02 * x, 0, 0.25), 3) for x in (-1.5, -0.5, 0.5, 1.5))),
    "two ropes": lambda: lines(*(((0.3 * x, 0, 0.9), (0, 0, -0.1), 9) for x in (1, -1))),
    "fork": lambda: lines(*(((0, 0, 0.9), (0.2 * x, 0, 0.2), 3) for x in (1, -1))),
    "one bone": lambda: rigs.balls(1),
}


@pytest.mark.parametrize("name", THINGS)
def test_other_things_are_no_bodies(name):
    report = api.describe_body(THINGS[name]())
    assert not report.limbs and set(report.roles.values()) == {"NONE"} and "No body" in report.summary


@pytest.mark.parametrize("seed", range(25))
def test_any_tree_of_bones_can_be_read(seed):
    rig = rigs.random_rig(seed, count=5 + seed)
    assert api.describe_body(rig).roles.keys() == set(rig.pose.bones.keys())


def test_the_reading_follows_edits_to_the_rig():
    rig = characters.build(characters.human("smpl"))
    assert len(api.describe_body(rig).limbs) == 4
    borrowed.set_mode(rig, "EDIT")
    for name in ("collar.R", "upper.R", "fore.R", "hand.R", "fingers.R"):
        rig.data.edit_bones.remove(rig.data.edit_bones[name])
    assert [(limb.kind, limb.side) for limb in api.describe_body(rig).limbs] == [
        ("LEG", "LEFT"),
        ("LEG", "RIGHT"),
        ("ARM", "LEFT"),
    ]
