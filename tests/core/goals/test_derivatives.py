"""Every handle and term, on every joint type and both kinds of chain, against central differences."""

from dataclasses import replace

import numpy as np
import pytest
import rigs

from ik_addon.core import rotations as rot
from ik_addon.core.anatomy.collision_proxy import Spheres
from ik_addon.core.anatomy.links import WORLD, Link
from ik_addon.core.arrays import compose
from ik_addon.core.clip.temporal_terms import TemporalTerms
from ik_addon.core.goals import (
    Aim,
    Apart,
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
    SoftLimits,
    Straight,
    Term,
    Weighted,
)
from ik_addon.core.goals.clearance import LevelSolid
from ik_addon.core.goals.goal import Goal
from ik_addon.core.goals.handles import Axes, CentreOfMass, Fixed, Handle, Point
from ik_addon.core.model.joints import Frame, Joint
from ik_addon.core.model.kinematics import Cloud
from ik_addon.core.numerics import banded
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
        ClearOf(spheres, LevelSolid(1.0), 1.5),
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
        Weighted(Position(a, b), rng.normal(size=(1, 3, 3))),
        SoftLimits([replace(joint, lower=(0.5, -0.1, -0.1), upper=(0.6, 0.1, 0.1)) for joint in framed(JOINTS, rng)]),
        Straight([8, 4], turns[0, :2], 0.05, 0.3),
        Apart(a, b, target[:, :3, 3]),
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
            bone,
            kinds[bone % 4],
            frame=Frame(*rot.exp(rng.normal(size=(2, 3)))),
            fold=rot.EYE[0] if bone % 4 in (1, 2) else None,
            **LIMITED,
        )
        for bone in range(len(joints))
    ]


def check(space, q, evaluate, label):
    """`evaluate` takes poses to values and their Jacobians, which central differences have to confirm at `q`."""
    ahead, behind = (evaluate(space.moved(q, sign * 1e-6 * np.eye(space.size)))[0] for sign in (1, -1))
    jacobian = evaluate(q)[1][0]
    assert np.abs(jacobian).max() > 0, label
    assert np.abs((ahead - behind).T / 2e-6 - jacobian).max() < 1e-6 * max(1, np.abs(jacobian).max()), label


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
        q = rng.normal(size=(1, problem.space.size)) * 0.3

        def evaluate(q, problem=problem, term=term):
            state = problem.evaluate(q)
            return term.evaluate(problem.chain.pose(q)) if term.is_secondary else (state.residual, state.jacobian)

        assert np.abs(evaluate(q)[0][0, :1]).max() > 0 or problem.comforts
        check(problem.space, q, evaluate, term)
        if term.one_sided:
            check(problem.space, q, lambda q, problem=problem, term=term: term.gaps(problem.chain.pose(q)), term)


@pytest.mark.parametrize("watched", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_temporal_terms(seed, watched):
    motion, joints, rng = setting(seed, seed % 2)
    cloud = Cloud([8, 5, 2], rng.normal(size=(3, 3))) if watched else None
    problem = Problem(motion.take(np.zeros(5, int)), [Goal("one", terms(motion, rng)[:1], joints, 2.0)], watched=cloud)
    temporal = TemporalTerms(problem, np.array([0, 0.1, 0.15, 0.3, 0.4]), np.ones(4, bool))
    space, q = problem.space, rng.normal(size=(5, problem.space.size)) * 0.3

    def evaluate(poses):
        """The middle row's features, and the cost of the joints' own terms, which are not among those."""
        values, rates = [], []
        for pose in poses:
            whole = np.concatenate([q[:2], pose[None], q[3:]])
            across, curve = temporal.linearised(problem.chain.pose(whole)), space.unwrapped(whole)
            cost = watched * (curve * banded.product(temporal.joint_bands, curve)).sum() / (2 * temporal.spans[2])
            values.append(np.append(across.features[2], cost))
            rates.append(np.vstack([across.jacobian[2], np.broadcast_to(across.gradient, q.shape)[2]]))
        return np.array(values), np.array(rates)

    check(space, q[2:3], evaluate, "temporal")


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
