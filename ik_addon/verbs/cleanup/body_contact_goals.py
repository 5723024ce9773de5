"""Goals for the hands, elbows, knees and seat that bear the body, to be solved along with the feet."""

from dataclasses import replace

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, apply, norm, runs
from ...core.cleanup import body_contacts
from ...core.cleanup.body_contacts import Prop
from ...core.clip.solve import Solution
from ...core.contacts.parts import Part
from ...core.footsteps import stance
from ...core.goals import Orientation, Position, Term
from ...core.goals.goal import Goal, merged_joints
from ...core.goals.handles import Axes, Fixed, Point
from ...core.model.joints import OPENINGS, Joint
from ...core.steps import Steps
from ...rig import scene
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ..feet import hip_joints
from ..feet.clip_analysis import Survey
from ..feet.contact_goals import ContactGoals, Planned, spread
from ..results.report import ContactReport, Report

HELD = ("HAND", "ELBOW", "KNEE", "SEAT")


def find(look: Survey, floor: Array, belt: Array) -> list[Prop]:
    """`floor` (T,) is the height under the figure, in leg lengths; `belt` (3,) the ground's velocity in scene units."""
    tracks, loop, found = look.tracks, look.tracks.loop, []
    carried = belt * (np.arange(len(loop.rows)) - loop.middle.start)[:, None] / (tracks.fps * tracks.size)
    feet, own_hands = tracks.ankles[:, tracks.feet].mean(1) - carried, {leg.thigh for leg in look.legs if leg.hand}
    for part in (part for part in look.parts if part.kind in HELD and part.limb not in own_hands):
        path = loop.points(part.path(look.motion)) / tracks.size - carried
        down = body_contacts.bearing(part, path, floor[loop.rows], feet, tracks.fps) & ~look.aloft[loop.rows]
        if prop := body_contacts.held(
            part, path, down, floor[loop.rows] + part.radius / 2, loop, tracks.size, tracks.fps
        ):
            prop.target += tracks.size * carried[loop.middle]
            prop.fade *= look.taper
            found.append(prop)
    # Hips that knees hold up are not sitting.
    kneeling = np.any([prop.down for prop in found if prop.part.kind == "KNEE"], 0)
    return [prop for prop in found if prop.part.kind != "SEAT" or (prop.down & kneeling).sum() < prop.down.sum() / 2]


class PropGoals:
    """A source of goals for a bake, round the one for the feet."""

    def __init__(self, plan: Plan, feet: ContactGoals, look: Survey, floor: Array) -> None:
        self.plan, self.feet, self.look, self.floor = plan, feet, look, floor
        self.thighs = [self._slot(leg.thigh) for leg in look.legs if not leg.hand]
        self.hips = hip_joints.sliders(plan, look.rig, self.thighs)[:1]
        self.chains = {part: self._chain(part) for part in look.parts if part.kind in HELD}
        self.props: dict[PlannedGoal, Prop] | None = None
        self.belt = self.travel = np.zeros((len(look.times), 3))

    def _slot(self, bone: int) -> int:
        return self.plan.index[self.look.plan.bones[bone]]

    def _chain(self, part: Part) -> list[Joint]:
        """From a part's bone up to the hips."""
        line = self.plan.skeleton.lineage(self._slot(part.point.bone))
        shared = self.plan.skeleton.lineage(self.hips[0].bone if self.hips else self.thighs[0])
        joints = self.plan.willing(self.look.rig, [self.plan.bones[bone][1] for bone in line if bone not in shared])
        return [joint.opened(OPENINGS[-1]) for joint in joints] + self.hips

    def joints(self) -> list[Joint]:
        return self.feet.joints() + merged_joints([joint for chain in self.chains.values() for joint in chain])

    def _find(self, planned: Planned | None) -> dict[PlannedGoal, Prop]:
        look, belt = self.look, planned.stance.ground_velocity if planned else np.zeros(3)
        found, motion = [prop for prop in find(look, self.floor, belt) if self.chains[prop.part]], look.motion
        self.belt = belt * (look.times - look.times[0])[:, None] / scene.fps()
        self.travel = -self.belt * (look.terrain.settings.in_place == "ROOT_MOTION")
        hands = {prop.part.limb: prop for prop in found if prop.part.kind == "HAND"}
        feet = {leg.thigh: own for leg, own in planned.stance.feet.items()} if planned else {}
        legs = {leg.thigh: (leg, ball) for leg, ball in zip(look.legs, look.tracks.points, strict=True)}
        for prop in (prop for prop in found if prop.part.kind in ("ELBOW", "KNEE")):
            if hand := hands.get(prop.part.limb):
                body_contacts.kept_apart(
                    prop, hand.target, norm(prop.part.path(motion) - hand.part.path(motion)), hand.fade > 0
                )
            elif prop.part.limb in legs and (foot := feet.get(self._slot(prop.part.limb))):
                leg, ball = legs[prop.part.limb]
                ankle = motion.point(leg.ankle.bone, leg.ankle.local)
                lever = apply(foot.turn(), ankle - motion.point(ball.bone, ball.local))
                body_contacts.kneel(prop, foot, lever, norm(ankle - prop.part.path(motion)))
        names = [look.plan.bones[prop.part.point.bone][1] for prop in found]
        return {
            PlannedGoal(look.rig, f"{name} {prop.part.kind.lower()}", "CONTACT", name, np.zeros(3), [name]): prop
            for name, prop in zip(names, found, strict=True)
        }

    def _rows(self, sampled: SampledScene) -> slice:
        start = int(np.searchsorted(sampled.times, self.look.times[0]))
        return slice(start, start + len(self.look.times))

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        rows, count, look = self._rows(source), len(source.times), self.look
        if self.props is None:
            self.feet.plan_stances(source)
            self.props = self._find(next((own for own in self.feet.planned.values() if own.rows == rows), None))
        moved, goals = yield from self.feet.prepare(sampled, source)
        for spec, prop in self.props.items():
            bone, fade = self._slot(prop.part.point.bone), np.zeros(count)
            target = spread(look.frame.points(prop.target + self.travel), rows, count)
            terms: list[Term] = [Position(Point(bone, prop.part.point.local), Fixed(target))]
            if prop.part.kind == "HAND":
                terms.append(Orientation(Axes(bone), Fixed(rot.orientation(source.motion.world[:, bone]))))
            fade[rows] = prop.fade
            goals[spec] = Goal(spec.name, terms, self.chains[prop.part], look.tracks.size, hard=True, fade=fade)
        return moved, goals

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        self.feet.add_to(report, before, after)
        look = self.look
        motions = [look.frame.seen(own.motion.take(self._rows(before))) for own in (before, after)]
        for spec, prop in (self.props or {}).items():
            part = replace(prop.part, point=Point(self._slot(prop.part.point.bone), prop.part.point.local))
            paths = part.path(motions[0]) - self.belt, part.path(motions[1]) - self.belt - self.travel
            for start, stop in runs(prop.down):
                frames = int(look.times[start]), int(look.times[stop - 1])
                old, new = (stance.slide(path[start:stop]) for path in paths)
                name = f"{spec.name} {frames[0]}"
                report.contacts.append(ContactReport(name, spec.bone, part.kind, frames, old, new, look.tracks.size))
