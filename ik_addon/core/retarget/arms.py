"""Solving a target's arms for their contacts and barriers, once its trunk and legs are in place."""

import numpy as np

from ..anatomy.body import Limb, Role
from ..arrays import Array
from ..clip.solve import solve_goals
from ..goals import Term
from ..goals.clearance import LevelSolid
from ..goals.goal import Goal
from ..model.joints import Joint
from ..model.kinematics import Observed
from ..model.widening import widened
from ..solvers import Options
from ..steps import Steps
from . import barriers, touches
from .actor import Actor, Performance
from .hulls import Hull, HullSolid
from .touches import Touch

ALIKE = 0.08  # by which the proportions of two bodies of one build may differ


class Arms:
    """`shapes` are the source's hulls and the target's. `joints` are those that can be keyed, by their slots."""

    def __init__(
        self,
        performance: Performance,
        target: Actor,
        shapes: tuple[list[Hull], list[Hull]],
        floor: Array,
        joints: dict[int, Joint],
    ) -> None:
        self.performance, self.floor, self.joints = performance, floor, joints
        self.transferred = self.target = target
        self.solids = (HullSolid(performance.actor, shapes[0]), HullSolid(target, shapes[1])) if all(shapes) else None
        self.contacts = touches.Contacts(performance, target, self.solids)
        self.touches: list[Touch] = []
        self.barriers: dict[Limb, list[Term]] = {}
        self.blocked: set[Limb] = set()

    def keep_contacts(self, meetings: bool, others: bool) -> list[Touch]:
        self.touches = self.contacts.meetings() if meetings else []
        self.touches += self.contacts.touches(self.floor) if others else []
        return self.touches

    def _is_alike(self) -> bool:
        """Whether the source has a skin of the same build, and so shows how much overlap is meant."""
        assert self.solids
        builds = []
        for actor, solid in zip((self.performance.actor, self.target), self.solids, strict=True):
            trunk = np.concatenate(
                [hull.corners for hull in solid.hulls if hull.region[0] in ("TRUNK", "HEAD")] or [np.zeros((1, 3))]
            )
            arm = np.mean([limb.length for limb in actor.pose.hands])
            builds.append(np.append(np.ptp(trunk @ actor.pose.trunk_axes, axis=0), arm) / actor.pose.size)
        return self.performance.actor.pose.is_skinned and np.allclose(builds[0], builds[1], rtol=ALIKE)

    def keep_clear(self) -> None:
        """Only skin is seen to overlap."""
        performance, source, target, rotations = (
            self.performance,
            self.performance.actor,
            self.target,
            dict[int, Array](),
        )
        if not (self.solids and target.pose.is_skinned):
            return
        size, posed, standing = target.pose.size, Observed(target.motion, 1.0), 1.0 * ~performance.aloft
        for limb, theirs in self.contacts.pairs.items():
            spheres, none = barriers.arm_spheres(target, limb), np.zeros((1, len(barriers.STATIONS) + 1))
            spared = barriers.overlaps(source, theirs, self.solids[0]) if self._is_alike() else none
            body = barriers.clear_of(spheres, self.solids[1], size, spared * size / source.pose.size)
            self.barriers[limb] = [barriers.penalty(body, size, np.ones(1))]
            if (target.joints(limb)[:, 2, 2] - self.floor).min() < 0.6 * limb.length and performance.legs:
                ground = barriers.clear_of(spheres, LevelSolid(self.floor), size, none)
                self.barriers[limb].append(barriers.penalty(ground, size, standing))
            if any(term.evaluate(posed)[0].any() for term in self.barriers[limb]):
                self.blocked.add(limb)
                turn = barriers.swing_out(performance, target, (theirs, limb), body, self.solids)
                rotations |= target.turned(limb.upper, turn) if target.slots[limb.upper] in self.joints else {}
        self.target = target.moving(target.motion.changed(rotations, {})) if rotations else target

    def _goal(self, limb: Limb) -> Goal:
        """An arm that only has to keep clear uses its shoulder and its elbow. One that touches uses all of itself."""
        target, own = self.target, [touch for touch in self.touches if limb in touch.limbs]
        girdle = [bone for bone in limb.girdle if target.pose.body.roles[bone] == Role.GIRDLE]
        bones = [limb.upper, limb.lower, *([*girdle, target.pose.hands[limb].bone] if own else [])]
        slots = [slot for bone in dict.fromkeys(bones) if (slot := target.slots[bone]) in self.joints]
        joints = [widened(self.joints[slot], target.motion.rotation[:, slot]) for slot in slots]
        terms = [term for touch in own for term in touches.touch_terms(touch, limb, self.transferred)]
        terms += [*self.barriers.get(limb, []), barriers.pointing_term(self.transferred, limb)]
        return Goal("arm", terms, joints, limb.length)

    def solved(self) -> Steps[Actor]:
        busy = self.blocked.union(*(touch.limbs for touch in self.touches))
        goals, motion = [self._goal(limb) for limb in self.contacts.pairs if limb in busy], self.target.motion
        solution = yield from solve_goals(motion, goals, Options(), self.performance.fps)
        return self.target.moving(solution.applied(motion)) if solution.joints else self.target
