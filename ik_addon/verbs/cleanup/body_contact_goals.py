"""Goals for the hands, elbows, knees and seat that bear the body, to be solved along with the feet."""

from dataclasses import replace

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, apply, norm, runs
from ...core.cleanup import body_contacts
from ...core.cleanup.body_contacts import BodyContact
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.contacts.parts import Part
from ...core.footsteps import stance
from ...core.goals import Orientation, Position, Term
from ...core.goals.goal import Goal, merged_joints
from ...core.goals.handles import Axes, Fixed, Point
from ...core.model.joints import OPENINGS, Joint
from ...core.model.motion import Motion
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import scene, units
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ..feet import hip_joints
from ..feet.clip_analysis import ClipAnalysis
from ..feet.contact_goals import ContactGoals
from ..feet.leg_goals import Planned, spread
from ..results.report import ContactReport, Report, listed

HELD = ("HAND", "ELBOW", "KNEE", "SEAT")


def find(analysis: ClipAnalysis, floor: Array, belt: Array) -> list[BodyContact]:
    """`floor` (T,) is the height under the figure, in leg lengths; `belt` (3,) the ground's velocity in scene units."""
    tracks, loop, found = analysis.tracks, analysis.tracks.loop, []
    carried = belt * (np.arange(len(loop.rows)) - loop.middle.start)[:, None] / (tracks.fps * tracks.size)
    feet, own_hands = tracks.ankles[:, tracks.feet].mean(1) - carried, {leg.thigh for leg in analysis.legs if leg.hand}
    for part in (part for part in analysis.parts if part.kind in HELD and part.limb not in own_hands):
        path = loop.points(part.path(analysis.motion)) / tracks.size - carried
        down = body_contacts.bearing(part, path, floor[loop.rows], feet, tracks.fps) & ~analysis.aloft[loop.rows]
        if contact := body_contacts.held(
            part, path, down, floor[loop.rows] + part.radius / 2, loop, tracks.size, tracks.fps
        ):
            contact.target += tracks.size * carried[loop.middle]
            contact.fade *= analysis.taper
            found.append(contact)
    # Hips that knees hold up are not sitting.
    kneeling = np.any([contact.down for contact in found if contact.part.kind == "KNEE"], 0)
    return [
        contact
        for contact in found
        if contact.part.kind != "SEAT" or (contact.down & kneeling).sum() < contact.down.sum() / 2
    ]


class BodyContactGoals:
    """A source of goals for a bake, round the one for the feet."""

    def __init__(self, plan: Plan, feet: ContactGoals, analysis: ClipAnalysis, floor: Array) -> None:
        self.plan, self.feet, self.analysis, self.floor = plan, feet, analysis, floor
        self.thighs = [self._slot(leg.thigh) for leg in analysis.legs if not leg.hand]
        self.hips = hip_joints.sliders(plan, analysis.rig, self.thighs)[:1]
        self.chains = {part: self._chain(part) for part in analysis.parts if part.kind in HELD}
        self.contacts: dict[PlannedGoal, BodyContact] | None = None
        self.notes: list[str] = []
        self.belt = self.travel = np.zeros((len(analysis.times), 3))

    def _slot(self, bone: int) -> int:
        return self.plan.index[self.analysis.plan.bones[bone]]

    def _chain(self, part: Part) -> list[Joint]:
        """From a part's bone up to the hips."""
        line = self.plan.skeleton.lineage(self._slot(part.point.bone))
        shared = self.plan.skeleton.lineage(self.hips[0].bone if self.hips else self.thighs[0])
        joints = self.plan.willing(self.analysis.rig, [self.plan.bones[bone][1] for bone in line if bone not in shared])
        return [joint.opened(OPENINGS[-1]) for joint in joints] + self.hips

    def joints(self) -> list[Joint]:
        return self.feet.joints() + merged_joints([joint for chain in self.chains.values() for joint in chain])

    def _find(self, planned: Planned | None) -> dict[PlannedGoal, BodyContact]:
        analysis, belt = self.analysis, planned.stance.ground_velocity if planned else np.zeros(3)
        found, motion = (
            [contact for contact in find(analysis, self.floor, belt) if self.chains[contact.part]],
            analysis.motion,
        )
        self.belt = belt * (analysis.times - analysis.times[0])[:, None] / scene.fps()
        self.travel = -self.belt * (analysis.terrain.settings.in_place == "ROOT_MOTION")
        hands = {contact.part.limb: contact for contact in found if contact.part.kind == "HAND"}
        feet = {leg.thigh: placement for leg, placement in planned.stance.feet.items()} if planned else {}
        legs = {leg.thigh: (leg, ball) for leg, ball in zip(analysis.legs, analysis.tracks.points, strict=True)}
        for contact in (contact for contact in found if contact.part.kind in ("ELBOW", "KNEE")):
            if hand := hands.get(contact.part.limb):
                body_contacts.kept_apart(
                    contact, hand.target, norm(contact.part.path(motion) - hand.part.path(motion)), hand.fade > 0
                )
            elif contact.part.limb in legs and (foot := feet.get(self._slot(contact.part.limb))):
                leg, ball = legs[contact.part.limb]
                ankle = motion.point(leg.ankle.bone, leg.ankle.local)
                lever = apply(foot.turn(), ankle - motion.point(ball.bone, ball.local))
                body_contacts.kneel(contact, foot, lever, norm(ankle - contact.part.path(motion)))
        names = [analysis.plan.bones[contact.part.point.bone][1] for contact in found]
        return {
            PlannedGoal(
                analysis.rig, f"{name} {contact.part.kind.lower()}", "CONTACT", name, np.zeros(3), [name]
            ): contact
            for name, contact in zip(names, found, strict=True)
        }

    def _rows(self, sampled: SampledScene) -> slice:
        start = int(np.searchsorted(sampled.times, self.analysis.times[0]))
        return slice(start, start + len(self.analysis.times))

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        rows, is_first = self._rows(source), self.contacts is None
        if is_first:
            yield from within(self.feet.plan_stances(source), 0, 0.5)
            self.contacts = self._find(
                next((planned for planned in self.feet.planned.values() if planned.rows == rows), None)
            )
        moved, goals = yield from within(self.feet.prepare(sampled, source), 0.5, 0.6)
        if is_first and self.contacts:
            yield from within(self._drop_oversized(moved.applied(sampled.motion), goals, source), 0.6, 1)
        return moved, goals | self._goals(source)

    def _drop_oversized(self, motion: Motion, feet: dict[PlannedGoal, Goal], source: SampledScene) -> Steps[None]:
        """Try the contacts out, and give up those that would throw the body about."""
        analysis, rows, size = self.analysis, self._rows(source), self.analysis.tracks.size
        goals = [*feet.values(), *self._goals(source).values()]
        result = (yield from solve_goals(motion, goals, Options(), scene.fps())).applied(motion)
        edits = norm(result.world[rows, :, :3, 3] - motion.world[rows, :, :3, 3]).max(1)
        places = [goal.terms[0].handles[0] for goal in goals]
        paths = [
            [each.point(p.bone, p.local)[rows] for p in places if isinstance(p, Point)] for each in (motion, result)
        ]
        faults = norm(np.subtract(paths[0], paths[1])).max(0)
        over = body_contacts.oversized(edits / size, faults / size, scene.fps())
        for spec, contact in list((self.contacts or {}).items()):
            if plants := body_contacts.dropped(contact, over):
                frames = listed([(int(analysis.times[start]), int(analysis.times[stop - 1])) for start, stop in plants])
                self.notes.append(
                    f"'{spec.name}' was not held on frames {frames}: that would have moved the body by "
                    f"{units.length(edits[over].max(), size)}, to mend {units.length(faults[over].max(), size)}."
                )

    def _goals(self, source: SampledScene) -> dict[PlannedGoal, Goal]:
        rows, count, analysis, goals = self._rows(source), len(source.times), self.analysis, {}
        for spec, contact in (self.contacts or {}).items():
            if not contact.fade.any():
                continue
            bone, fade = self._slot(contact.part.point.bone), np.zeros(count)
            target = spread(analysis.frame.points(contact.target + self.travel), rows, count)
            terms: list[Term] = [Position(Point(bone, contact.part.point.local), Fixed(target))]
            if contact.part.kind == "HAND":
                terms.append(Orientation(Axes(bone), Fixed(rot.orientation(source.motion.world[:, bone]))))
            fade[rows] = contact.fade
            goals[spec] = Goal(spec.name, terms, self.chains[contact.part], analysis.tracks.size, hard=True, fade=fade)
        return goals

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        self.feet.add_to(report, before, after)
        report.notes += self.notes
        analysis = self.analysis
        motions = [analysis.frame.seen(sampled.motion.take(self._rows(before))) for sampled in (before, after)]
        for spec, contact in (self.contacts or {}).items():
            part = replace(contact.part, point=Point(self._slot(contact.part.point.bone), contact.part.point.local))
            paths = part.path(motions[0]) - self.belt, part.path(motions[1]) - self.belt - self.travel
            for start, stop in runs(contact.down):
                frames = int(analysis.times[start]), int(analysis.times[stop - 1])
                old, new = (stance.slide(path[start:stop]) for path in paths)
                name = f"{spec.name} {frames[0]}"
                report.contacts.append(
                    ContactReport(name, spec.bone, part.kind, frames, old, new, analysis.tracks.size)
                )
