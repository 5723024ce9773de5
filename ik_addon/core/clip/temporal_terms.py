"""The terms that tie a clip's rows together: the velocity and the acceleration of its change.

It is the change from the reference that is smoothed, so the reference's own impacts survive.
"""

import numpy as np

from ..arrays import Array, apply, norm, rows_of, transposed
from ..goals import Position
from ..goals.goal import Goal
from ..goals.handles import Point
from ..model.joints import Joint
from ..model.kinematics import Cloud, Posed
from ..model.motion import Motion
from ..numerics import banded, definite
from ..solvers.penalty_sqp import Across
from ..solvers.problem import Problem

# A change of a radian costs as much as making it within the first of these times, or starting it within the second.
CHAIN_TIMES = 1.0, 0.3  # seconds
POINT_TIMES = 0.6, 0.62  # the same for a point of a body that moves by its chain's length
JOINT_TIMES = 0.1, 0.06  # and for the joints of a body, which its points stand for
POINTS = 5  # on each armature, beside its knees and elbows
FEATURES = 24  # coordinates that the banded system takes; beyond that, points stand for them


def bone_ends(motion: Motion, goals: list[Goal], joints: list[Joint]) -> Cloud:
    """A few points by which a change is seen: knees and elbows, and then each as far as can be from those so far.

    Points that goals dictate count as seen. A short chain needs none.
    """
    skeleton, named = motion.skeleton, [point for goal in goals for point in goal.watched]
    if named:
        return Cloud([point.bone for point in named], np.array([point.local for point in named]))
    if sum(len(joint.axes) + sum(joint.slides) for joint in joints) <= FEATURES:
        return Cloud([], np.zeros((0, 3)))
    moved = np.flatnonzero(skeleton.below([joint.bone for joint in joints]).any(1)).tolist()
    ends = [Point(bone, np.zeros(3)) for bone in moved]
    ends += [
        Point(bone, np.array([0, skeleton.bones[bone].length, 0])) for bone in moved if not skeleton.children(bone)
    ]
    held = [
        term.handles[0] for goal in goals if goal.fade.mean() > 0.9 for term in goal.terms if isinstance(term, Position)
    ]
    known = [point for point in held if isinstance(point, Point)]
    # The rest pose is the same in every window; armatures are set far apart.
    places = np.array(
        [skeleton.bones[p.bone].rest[:3] @ (*p.local, 1) + 1e6 * skeleton.bones[p.bone].armature for p in ends + known]
    )
    chosen = [moved.index(joint.bone) for joint in joints if joint.fold is not None]
    count = len(chosen) + POINTS * len({skeleton.bones[bone].armature for bone in moved})
    while len(chosen) < count:
        seen = places[[*chosen, *range(len(ends), len(places))] or [0]]
        chosen.append(int(norm(places[: len(ends), None] - seen).min(1).argmax()))
    chosen = list(dict.fromkeys(chosen))
    return Cloud([ends[at].bone for at in chosen], np.array([ends[at].local for at in chosen]))


def time_scales(problem: Problem) -> tuple[float, float]:
    return POINT_TIMES if problem.watched.bones else CHAIN_TIMES


class TemporalTerms:
    """For a problem whose rows lie at `times`. Two rows in a row are tied where they are `linked` (T - 1,)."""

    def __init__(self, problem: Problem, times: Array, linked: Array) -> None:
        space, skeleton, steps = problem.space, problem.motion.skeleton, np.diff(times) * linked
        cloud = problem.watched
        # Each row stands for the time round it.
        self.spans = np.maximum((np.append(steps, 0) + np.append(0, steps))[:, None] / 2, np.diff(times).min())
        bends = self.spans[1:-1] * (linked[1:] & linked[:-1])[:, None]
        self.joint_bands, point_bands = (
            banded.difference_bands(times, velocity**2 * steps[:, None], acceleration**4 * bends)
            for velocity, acceleration in (JOINT_TIMES if cloud.bones else CHAIN_TIMES, POINT_TIMES)
        )
        # Weighted terms only make a clip give way a little, and for small turns a ball needs no fourth number.
        self.is_slight = not (problem.anchors or cloud.bones)
        stiffness = space.scale**-2 if self.is_slight else space.curve_stiffness
        self.cloud, self.bands = cloud, point_bands if cloud.bones else self.joint_bands * stiffness
        if cloud.bones:
            self.sizes = space.sizes[[skeleton.bones[bone].armature for bone in cloud.bones], None]
            self.reference = problem.chain.pose(problem.zeros(), jacobians=False).points(cloud)

    def linearised(self, posed: Posed) -> Across:
        space, count = posed.space, len(posed.q)
        if self.is_slight:
            return Across(posed.q, np.eye(space.size)[None], 0.0, 0.0)
        curve = space.unwrapped(posed.q)
        if not self.cloud.bones:
            return Across(curve, space.pulled_back(curve, rows_of(np.eye(curve.shape[1])[None], count)), 0.0, 0.0)
        # The joints' own terms keep only their diagonal, raised so that no step overshoots. That mends what is quick,
        # and the key rows have seen to what is slow.
        forces = banded.product(self.joint_bands, curve) / self.spans
        gradient, curvature = space.pulled_back(curve, forces[:, None])[:, 0], 1.7 * self.joint_bands[0] / self.spans
        points = posed.points(self.cloud)
        rates = posed.velocities(self.cloud, points) / self.sizes[..., None]
        changes = ((points - self.reference) / self.sizes).reshape(count, -1)
        return Across(changes, rates.reshape(count, -1, posed.columns), gradient, curvature)

    def forces(self, values: Array, compliance: Array) -> Array:
        # A trace of give in every feature makes the compliance invertible, and softens the terms by a thousandth.
        give = 1e-3 * self.spans / np.maximum(self.bands[0], self.spans)
        factor = definite.inverse_factor(definite.add_to_diagonal(compliance, give + 1e-12 * compliance.max()))
        stiffness = definite.gram(transposed(factor)) * self.spans[..., None]
        yielded = banded.solve_five_bands(stiffness, self.bands, -banded.product(self.bands, values))
        return -apply(stiffness, yielded) / self.spans
