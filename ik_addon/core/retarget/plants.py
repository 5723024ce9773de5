"""The source's plants on a target's feet, and the height at which each sole is on the floor."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Limb
from ..arrays import Array, eased, norm, runs
from ..contacts.detection import Contact
from ..contacts.legs import Leg, ball_of, sampled
from ..contacts.support_foot import STILL
from ..footsteps.stance import rows_of_contacts
from ..goals.handles import Point
from ..numerics.filters import blurred, velocity
from .actor import Actor, Performance
from .mapping import limb_pairs
from .placement import scale_between
from .soles import Sole

HANDOVER = 0.2  # seconds
GROUNDED = 0.05  # leg lengths: with a ball lower than this, a body is not in flight
CLEARANCE, LIFT_OFF = 0.015, 0.1  # leg lengths by which a swinging sole clears the floor, and seconds to get there
ROCKING, YIELD = 0.04, 0.01  # seconds within which a sole may rock on its edge, and leg lengths by which it gives
TIPTOE = (0.015, 0.04)  # leg lengths that a ball is raised by: the first is a capture's noise, and the second is meant


def _their_feet(performance: Performance, target: Actor) -> dict[Limb, int]:
    """For each leg of the target, the place of the source's among its legs."""
    source = performance.actor.pose.body
    pairs = limb_pairs(source, target.pose.body)
    return {ours: source.legs.index(pairs[ours]) for ours in target.pose.body.legs if ours in pairs}


def with_toes_bent(performance: Performance, target: Actor, toes: dict[Limb, list[int]]) -> Actor:
    """Toes, given by their places in the motion, give way to the floor unless the source stands on them."""
    source, motion, rotations = performance.actor.pose, target.motion, dict[int, Array]()
    bones = {slot: bone for bone, slot in target.slots.items()}
    for limb, foot in _their_feet(performance, target).items() if target.pose.body.humanoid else ():
        raised = performance.ball_heights[:, foot]
        room = scale_between(source, target.pose) * raised * eased(raised / source.size, TIPTOE)
        for slot in toes[limb]:
            bend = Sole.of(target.pose, limb).toe_bend(
                target, bones[slot], room + 1e3 * target.pose.size * performance.aloft
            )
            rotations |= target.turned(bones[slot], bend)
    return target.moving(motion.changed(rotations, {})) if rotations else target


def _bridged(performance: Performance) -> list[Contact]:
    """The source's contacts, drawn out over the moments between two on which it has no foot planted and yet no flight.

    Its own feet hardly slide there, but longer ones would.
    """
    contacts, count = list(performance.contacts), len(performance.aloft)
    is_low = performance.ball_heights.min(1) < GROUNDED * performance.actor.pose.size
    for start, stop in runs(~rows_of_contacts(contacts, count)):
        if 0 < start < stop < count and stop - start <= HANDOVER * performance.fps and is_low[start:stop].all():
            middle = (start + stop) // 2
            contacts = [replace(c, stop=middle + 1) if c.stop == start else c for c in contacts]
            contacts = [replace(c, start=middle) if c.start == stop else c for c in contacts]
    return contacts


def paw_shifts(performance: Performance, target: Actor) -> dict[Limb, Array]:
    """How far to move each foot (T, 3) of a creature, for its stride to be the source's.

    Legs that fold differently take very different strides from the same turns.
    """
    source, shifts = performance.actor, {}
    scale, middles = (
        scale_between(source.pose, target.pose),
        [np.mean([leg.joints[0] for leg in a.pose.body.legs], 0) for a in (source, target)],
    )
    for limb, foot in _their_feet(performance, target).items():
        pairs = (source, Sole.of(source.pose, source.pose.body.legs[foot])), (target, Sole.of(target.pose, limb))
        theirs, ours = (actor.carried(sole.tip_bone, sole.tip) - actor.hips for actor, sole in pairs)
        stands = [
            (sole.tip - middle) @ actor.pose.trunk_axes for (actor, sole), middle in zip(pairs, middles, strict=True)
        ]
        trunk = target.axes(target.pose.body.tree.parents[limb.line[0]], target.pose.trunk_axes)
        shifts[limb] = scale * theirs + rot.rotate(trunk, stands[1] - scale * stands[0]) - ours
    return shifts


class Plants:
    """`floor` gives the height of the target's floor under a path."""

    def __init__(
        self, performance: Performance, target: Actor, legs: dict[Limb, Leg], floor: Callable[[Array], Array]
    ) -> None:
        self.floor, self.contacts = floor, list[Contact]()
        self.soles = {leg: Sole.of(target.pose, limb) for limb, leg in legs.items()}
        self.balls = {leg: self._ball(target, leg) for leg in legs.values()}
        self.steps = dict.fromkeys(legs.values(), np.zeros(len(target.motion)))
        self.depths = {leg: self._depth(performance, target, leg) for leg in legs.values()}
        scale, contacts = scale_between(performance.actor.pose, target.pose), _bridged(performance)
        for limb, foot in _their_feet(performance, target).items():
            leg = legs[limb]
            self.steps[leg] = scale * performance.steps[:, foot]
            for contact in (contact for contact in contacts if contact.leg is performance.legs[foot]):
                on_toes = not contact.heel and contact.point is not performance.balls[foot]
                point = leg.ankle if contact.heel else self._tip(target, leg, contact) if on_toes else self.balls[leg]
                if not contact.heel or self.balls[leg] is not leg.ankle:
                    self.contacts.append(Contact(leg, point, contact.heel, contact.start, contact.stop))
        self.clearances = {leg: self._clearance(performance, target, leg) for leg in legs.values()}

    def _depth(self, performance: Performance, target: Actor, leg: Leg) -> Array:
        """(T,): from a ball down to the lowest point of its sole. A long foot would pass every tremor on to its leg."""
        ball, loop = self.balls[leg], performance.loop
        depth = target.motion.point(ball.bone, ball.local)[:, 2] - self.soles[leg].lowest(target)
        calm = blurred(depth[loop.rows], ROCKING * performance.fps)[loop.middle]
        return depth + YIELD * leg.length * np.tanh((calm - depth) / (YIELD * leg.length))

    def _clearance(self, performance: Performance, target: Actor, leg: Leg) -> Array:
        """(T,): only a foot that moves has to leave the floor."""
        loop, fps, ball = performance.loop, performance.fps, self.balls[leg]
        down = loop.mask(rows_of_contacts([c for c in self.contacts if c.leg is leg], len(target.motion)))
        free = (2 * blurred(1.0 * ~down, LIFT_OFF / 2 * fps) - 1).clip(0) * ~down
        speed = norm(velocity(target.motion.point(ball.bone, ball.local), fps)[:, :2]) / leg.length
        return CLEARANCE * leg.length * free[loop.middle] * eased(speed, (0, 2 * STILL))

    def _ball(self, target: Actor, leg: Leg) -> Point:
        """The joint at the ball; for a foot that has none, the place on its skin that it rolls over."""
        sole, body = self.soles[leg], target.pose.body
        beyond = [bone for bone in sole.leg.line if bone in body.tree.branch(sole.leg.last)]
        joints = [bone for bone in beyond if not body.tree.together(bone, sole.leg.last)]
        if joints and body.humanoid:
            return target.handle(body.tree.parents[joints[0]], body.tree.heads[joints[0]])
        if not joints and leg.foot is not None and target.pose.is_skinned:
            return target.handle(sole.leg.last, sole.tip)
        return ball_of(sampled(target.motion), leg)

    def _tip(self, target: Actor, leg: Leg, contact: Contact) -> Point:
        """The tip of the toes during a contact, as a point of the bone that has the ball."""
        sole, ball, rows = self.soles[leg], self.balls[leg], slice(contact.start, contact.stop)
        tips = target.carried(sole.tip_bone, sole.tip)[rows]
        local = np.linalg.solve(
            target.motion.world[rows, ball.bone], np.pad(tips, ((0, 0), (0, 1)), constant_values=1)[..., None]
        )
        return Point(ball.bone, np.median(local[:, :3, 0], 0))

    def level(self, leg: Leg, points: Array) -> Array:
        """(T,): the height of what a foot stands on, along the path of its ball."""
        return self.floor(points) + self.steps[leg]

    def ground(self, leg: Leg, points: Array) -> Array:
        """(T,): the height of a ball while the lowest point of its sole is on that, or just clear of it in a swing."""
        return self.level(leg, points) + self.depths[leg] + self.clearances[leg]
