"""Every handle and term, on every joint type and both kinds of chain, against central differences."""

from dataclasses import replace

import numpy as np
import pytest
import rigs

from ik_addon.core import rotations as rot
from ik_addon.core.anatomy.collision_proxy import Spheres
from ik_addon.core.anatomy.links import WORLD, Link
from ik_addon.core.arrays import compose
from ik_addon.core.goals import (
    Aim,
    Balance,
    Barrier,
    ClearOf,
    ClearOfBody,
    Comfort,
    Floor,
    Forward,
    Level,
    Line,
    Orientation,
    Over,
    Plane,
    Pointing,
    Pole,
    Position,
    PriorTerm,
    Term,
)
from ik_addon.core.goals.clearance import Ground
from ik_addon.core.goals.goal import Goal
from ik_addon.core.goals.handles import Axes, CentreOfMass, Fixed, Handle, Point
from ik_addon.core.model.joints import Frame, Joint
from ik_addon.core.model.kinematics import Cloud
from ik_addon.core.solvers.problem import Problem
from ik_addon.rig.reading import sampling
from ik_addon.rig.reading.plan import Plan

LIMITED = {"lower": (-2.0, -2.5, -1.5), "upper": (2.5, 2.0, 2.0)}
JOINTS = [
    Joint(0, slides=(True, True, True)),
    Joint(0, **LIMITED),
    Joint(0, turns=(True, False, True), **LIMITED),
    Joint(0, turns=(True, False, False), preferred=(0.4, 0, 0), **LIMITED),
    Joint(0, turns=(False, True, True)),
    Joint(0, turns=(False, False, False), slides=(False, True, False)),
    Joint(0, turns=(True, True, False), held=2),
    Joint(0, preferred=(0.3, 0.2, -0.5)),
    Joint(0, turns=(False, True, True), held=0),
]


def terms(motion, rng):
    a, b, c = (Point(bone, rng.normal(size=3) * 0.3) for bone in (8, 5, 3))
    target = compose(rot.to_matrix(rot.exp(rng.normal(size=(1, 3)))), rng.normal(size=(1, 3)))
    above = target.copy()
    above[:, :3, 3] += 50 * target[:, :3, 2]
    mass = CentreOfMass(list(range(9)), rng.normal(size=(9, 3)), rng.random(9))
    edge, corner = np.array([[(40, -90, 0), (40, 90, 0), (60, 0, 0)]]), np.array([[(30, 30, 0), (40, 35, 0)]])
    turns = rot.to_matrix(rot.exp(rng.normal(size=(6, 3))))
    links = [Link(WORLD, 1, *turns[:2]), Link(2, 8, *turns[2:4]), Link(5, 3, *turns[4:], axes=(0,))]
    spheres = Spheres(Cloud([8, 7, 5], rng.normal(size=(3, 3))), np.full(3, 20.0), np.array([1, 1, 2]))
    shapes = Spheres(
        Cloud([0, 2, 4] * 2, rng.normal(size=(6, 3)) * 3), rng.uniform(0.2, 0.6, 6), np.array([0, 0, 1] * 2)
    )
    return [
        Position(a, Fixed.origin(target)),
        PriorTerm(links, rng.normal(size=(7, 7)), turns[:1], rng.normal(size=(1, 7))),
        Forward([8, 4], turns[0, :2], turns[1:2, 0], np.array([[2.0, 1.5]]), 0.3),
        Over(mass, target[:, :3, 3], np.array([2.5])),
        Pointing([8, 4], turns[0, :2], turns[1:2, :2], np.array([0.3, 2])),
        ClearOf(spheres, Ground(1.0), 1.5),
        ClearOfBody(spheres, shapes, 1.5),
        Position(a, b),
        Position(mass, Fixed.origin(target)),
        *(Orientation(Axes(8), Fixed.axes(target), held) for held in [(0, 1, 2), (0, 2), (1, 2), (0,), (1,), (2,)]),
        Orientation(Axes(8), Axes(4, target[0, :3, :3])),
        Plane(a, target),
        Line(mass, target),
        Floor(a, above),
        Aim(a, Fixed.origin(target)),
        Aim(a, c, 2, -1),
        Aim(a, c, offset=target[0, :3, :3]),
        Level(Axes(8), target[0, :3, 0], np.array([0.2])),
        Pole(c, b, a, Fixed.origin(target)),
        Balance(mass, edge.astype(float)),
        Balance(mass, corner.astype(float)),
        Comfort(motion, list(range(9))),
    ]


def setting(seed, wild):
    rig, rng = rigs.random_rig(seed, wild), np.random.default_rng(seed)
    motion = sampling.present(Plan([], [(rig, f"b{index}") for index in range(9)])).motion
    joints = []
    for index, (joint, bone) in enumerate(zip(np.roll(JOINTS, seed), motion.skeleton.bones, strict=True)):
        euler = bone.mode in rot.EULER_ORDERS and 0 < len(joint.axes) < 3
        joints.append(
            replace(joint, bone=index, euler=euler, slides=tuple(s and not bone.connected for s in joint.slides))
        )
    return motion, joints, rng


def framed(joints, rng):
    """Each type of joint that anatomy makes, in a frame of its own: a ball, an elbow, a knee and a twist bone."""
    kinds = [(True, True, True), (True, True, False), (True, False, False), (False, True, False)]
    return [
        Joint(
            joint.bone,
            kinds[joint.bone % 4],
            frame=Frame(*rot.exp(rng.normal(size=(2, 3)))),
            fold=rot.EYE[0] if joint.bone % 4 in (1, 2) else None,
            **LIMITED,
        )
        for joint in joints
    ]


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_jacobians(seed, wild):
    motion, joints, rng = setting(seed, wild)
    joints = framed(joints, rng) if seed > 3 else joints
    for term in terms(motion, rng):
        problem = Problem(
            motion,
            [
                Goal("one", [term], joints, 2.0, weight=np.array([0.3])),
                Goal("two", terms(motion, rng)[:1], joints, 2.0),
            ],
        )
        assert problem.rigid != wild
        q, steps = rng.normal(size=(1, problem.space.size)) * 0.3, 1e-6 * np.eye(problem.space.size)

        def evaluate(q, problem=problem, term=term):
            state = problem.evaluate(q)
            return term.evaluate(problem.chain.pose(q)) if term.is_secondary else (state.residual, state.jacobian)

        ahead, behind = (evaluate(problem.space.moved(q, sign * steps))[0] for sign in (1, -1))
        residual, jacobian = evaluate(q)
        assert np.abs(residual[0, :1]).max() > 0 or problem.comforts
        assert np.abs((ahead - behind).T / 2e-6 - jacobian[0]).max() < 1e-6 * max(1, np.abs(jacobian).max()), term


def test_no_term_or_handle_escapes_the_check():
    motion, _, rng = setting(0, False)

    def family(base):
        return {cls for child in base.__subclasses__() for cls in {child, *family(child)} if cls.__name__[0] != "_"}

    assert {type(term) for term in terms(motion, rng)} == family(Term) - {Barrier}
    assert {type(handle) for term in terms(motion, rng) for handle in term.handles} == family(Handle)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("anatomical", [False, True])
def test_coordinates_round_trip(seed, anatomical):
    motion, joints, rng = setting(seed, False)
    joints = framed(joints, rng) if anatomical else joints
    space = Problem(motion, [Goal("one", terms(motion, rng)[:1], joints, 2.0)]).space
    assert np.allclose(
        rot.to_matrix(space.rotations(np.zeros((1, space.size)))), rot.to_matrix(motion.rotation[:, space.bones])
    )
    q = rng.normal(size=(20, space.size)) * 0.1
    back = space.coordinates(space.rotations(q), space.locations(q))
    assert np.allclose(rot.to_matrix(space.rotations(back)), rot.to_matrix(space.rotations(q)), atol=1e-7)
    assert np.allclose(space.locations(back), space.locations(q))
