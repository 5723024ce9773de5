"""The figures of a retargeted clip, from what Blender shows of the target: its bones, and its skin."""

import numpy as np

from ...core import rotations as rot
from ...core.anatomy.body import Role
from ...core.arrays import Array, dot, inverse, norm, place, runs
from ...core.contacts.audit import audit
from ...core.contacts.legs import sampled
from ...core.contacts.parts import parts_of
from ...core.contacts.tracks import Tracks
from ...core.footsteps import stance
from ...core.model.kinematics import Observed
from ...core.retarget import barriers
from ...core.retarget.actor import Actor
from ...core.retarget.hulls import NORMALS, HullSolid
from ...core.retarget.mapping import Mapping, limb_pairs
from ...core.retarget.placement import scale_between
from ...core.steps import Steps
from ...rig import scene, units
from ...rig.body.evaluated_skin import EvaluatedSkin
from ...rig.reading.sampling import SampledScene
from ..results import sketches
from ..results.report import ContactReport, Report, RetargetReport, listed
from .bone_map import UNLISTED
from .performances import Take
from .retarget_goals import INNER, RetargetGoals

# What is seen as a fault, in leg lengths and degrees.
SLIDE, SOLE, DEPTH, GAP, LIMBS = 0.012, 0.02, 0.025, 0.05, 30.0
LOOKS = 3  # frames on which the skin is looked at, for each figure: those on which the bones promise the worst
GLANCES = 15  # a second, by which those frames are chosen
NEAR_SKIN = 0.1  # leg lengths outside the hulls, beyond which a vertex cannot be inside the skin
PROBES = 150  # vertices of the arms: so many of the deepest, and as many of the others
SPREAD = (Role.TWIST, Role.SPINE, Role.NECK, Role.TAIL)  # A rig shares the turn of its other controls out among these.
NAMED = 6  # bones in a note


def _limb_errors(source: Actor, target: Actor) -> Array:
    """(T,), in degrees. A creature's limbs are compared by how they have turned from its own way of standing."""
    errors = []
    for ours, theirs in limb_pairs(source.pose.body, target.pose.body).items():
        wanted, got = (np.diff(actor.joints(limb), axis=1) for actor, limb in ((source, theirs), (target, ours)))
        if not (source.pose.body.humanoid and target.pose.body.humanoid):
            turns = np.stack([source.axes(bone, source.pose.trunk_axes) for bone in (theirs.upper, theirs.lower)], 1)
            wanted = rot.rotate(turns, np.diff(ours.joints, axis=0) @ target.pose.trunk_axes)
        errors.append(rot.angle_between(wanted, got))
    return np.degrees(np.mean(errors, (0, 2)))


def _worst(values: Array, fps: float) -> list[int]:
    """The rows of the largest values, no two of them within a third of a second."""
    values, rows = values.copy(), list[int]()
    while len(rows) < LOOKS and np.isfinite(values.max()):
        rows.append(row := int(values.argmax()))
        values[max(0, row - round(fps / 3)) : row + round(fps / 3) + 1] = -np.inf
    return rows


class _Measuring:
    def __init__(self, take: Take, job: RetargetGoals, shown: SampledScene) -> None:
        self.job, self.performance, self.times = job, take.performance, shown.times[INNER].astype(int)
        self.fps, self.size, self.source = take.performance.fps, job.pose.size, take.performance.actor
        # With its travel put back, a clip that stays in place can be judged like any other.
        motion = job.frame.seen(shown.motion.take(INNER))
        world = motion.world.copy()
        world[..., :3, 3] += job.left_out[:, None]
        self.target = Actor(job.pose, motion.replaced(world=world), job.slots)
        self.plants = job.plants
        self.solid = HullSolid(self.target, job.shapes[1]) if job.pose.is_skinned and job.shapes[1] else None

    def contacts(self) -> list[ContactReport]:
        motion, plan, reports = self.target.motion, self.job.plan, []
        belt = self.job.belt * np.arange(len(motion))[:, None] / self.fps
        for contact in (contact for contact in (self.plants.contacts if self.plants else ()) if not contact.heel):
            rows, point, bone = slice(contact.start, contact.stop), contact.point, plan.bones[contact.leg.end][1]
            before, after = (
                stance.slide(each.take(rows).point(point.bone, point.local) - belt[rows])
                for each in (self.job.reference, motion)
            )
            frames = int(self.times[rows][0]), int(self.times[rows][-1])
            reports.append(
                ContactReport(f"{bone} ball {frames[0]}", bone, "BALL", frames, before, after, contact.leg.length)
            )
        return reports

    def skating(self) -> list[tuple[int, int]]:
        """It knows nothing of the plants, so it tells when the source had some that were not found."""
        if not self.plants or len(self.times) < 4:
            return []
        motion, legs = self.target.motion, list(self.plants.balls)
        tracks = Tracks.of(motion, legs, self.fps, list(self.plants.balls.values()))
        parts = parts_of(self.job.plan.anatomy(self.job.rig).body, sampled(motion), self.job.slots)
        found = audit(motion, tracks, parts, self.performance.aloft).skating
        return [(int(self.times[first]), int(self.times[last])) for first, last in found]

    def _floors(self) -> dict[tuple[int, ...], tuple[Array, Array, Array]]:
        """By the bones of each foot: the height of its floor, that of its lowest point by its bones, and its plants."""
        found = {}
        for leg, sole in self.plants.soles.items() if self.plants else ():
            assert self.plants
            ball, contacts = self.plants.balls[leg], [c for c in self.plants.contacts if c.leg is leg and not c.heel]
            level = self.plants.level(leg, self.target.motion.point(ball.bone, ball.local))
            planted = stance.rows_of_contacts(contacts, len(level))
            found[tuple(self.job.pose.foot_bones(sole.leg))] = level, sole.lowest(self.target), planted
        return found

    def _overlaps(self) -> Array:
        """(T,): how deep the corners of the skin of forearms and hands are in the hulls, whatever was solved for."""
        pose, deepest = self.job.pose, np.full(len(self.times), -np.inf)
        rows = np.arange(0, len(deepest), max(1, round(self.fps / GLANCES)))
        bones = np.intersect1d(self._probing(), pose.owners).tolist()
        if self.solid and bones:
            actor, solid = self.target.moving(self.target.motion.take(rows)), self.solid.take(rows)
            for bone in (bone for bone in bones if bone in actor.slots):
                skin = pose.skin[pose.owners == bone]
                ways = NORMALS[:: 16 if pose.body.roles[bone] == Role.DIGIT and len(bones) > 8 else 3]
                corners = skin[np.unique((skin @ np.concatenate([ways, -ways]).T).argmax(0))]
                gaps = solid.distance(place(actor.carriage(bone)[:, None], corners), NEAR_SKIN * self.size)[0]
                deepest[rows] = np.maximum(deepest[rows], -gaps.min(1))
        return np.where(deepest > -0.9 * NEAR_SKIN * self.size, deepest, -np.inf)

    def _probing(self) -> list[int]:
        """The bones of the forearms and the hands."""
        hands = self.job.pose.hands.values()
        return [
            bone
            for hand in hands
            for bone in self.job.pose.body.tree.branch(hand.limb.lower)
            if bone not in hand.holders
        ]

    def by_skin(self) -> Steps[tuple[tuple[float, int], tuple[float, int]]]:
        """The worst height of a planted sole and the worst depth of an arm, each with its frame."""
        floors, body, frame = self._floors(), self.job.pose.body, self.job.frame.matrices[0]
        errors = np.full(len(self.times), -np.inf)
        for level, lowest, planted in floors.values():
            errors = np.maximum(errors, np.where(planted, np.abs(lowest - level), -np.inf))
        sole_rows, depth_rows = _worst(errors, self.fps), _worst(self._overlaps(), self.fps)
        sole, depth = (0.0, 0), (0.0, 0)
        skin = EvaluatedSkin(self.job.rig, body.skeleton) if self.job.pose.is_skinned else None
        if skin is None or not skin.meshes:
            return max([sole, *((float(errors[row]), int(self.times[row])) for row in sole_rows)]), depth
        in_arms = np.isin(skin.owners, [bone for limb in self.job.pose.hands for bone in body.tree.branch(limb.upper)])
        probing = np.isin(skin.owners, self._probing())
        for done, row in enumerate(rows := sorted({*sole_rows, *depth_rows})):
            scene.go_to(time := int(self.times[row]))
            if (points := skin.points()) is None:
                continue
            points = place(inverse(frame), points) + self.job.left_out[row]
            for bones, (level, _, planted) in floors.items():
                if planted[row] and len(heights := points[np.isin(skin.owners, bones), 2]):
                    sole = max(sole, (abs(float(heights.min() - level[row])), time))
            if row in depth_rows and self.solid:
                gaps = self.solid.take(slice(row, row + 1)).distance(points[None, probing], NEAR_SKIN * self.size)[0][0]
                order = np.argsort(gaps)[: int((gaps < 0.9 * NEAR_SKIN * self.size).sum())]
                chosen = np.union1d(order[:PROBES], order[:: 1 + len(order) // PROBES])
                depth = max(depth, (skin.depth(points, points[probing][chosen], ~in_arms), time))
            yield done / len(rows)
        return sole, depth

    def touch_gap(self) -> tuple[float, int]:
        posed, gaps = Observed(self.target.motion, 1.0), np.zeros(len(self.times))
        for touch in self.job.touches:
            miss = touch.term().evaluate(posed)[0]
            gap = norm(miss) if touch.normal is None else dot(miss, touch.normal)
            if touch.normal is not None and self.solid:  # Fingers that rest on the skin keep their palm off it.
                spheres = barriers.arm_spheres(self.target, touch.limb)
                points, hand = posed.points(spheres.cloud), slice(len(barriers.STATIONS) - 1, None)
                clear = np.minimum(
                    self.solid.distance(points, self.size / 4)[0], points[..., 2] - self.job.floor[:, None]
                )
                gap = np.minimum(gap, (clear - spheres.radii)[:, hand].min(1))
            gaps = np.maximum(gaps, gap * (touch.weight > 0.95))
        return float(gaps.max()), int(self.times[gaps.argmax()])


def _named(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:NAMED]) + f" and {len(names) - NAMED} more" * (len(names) > NAMED)


def add_to(report: Report, take: Take, job: RetargetGoals, shown: SampledScene, mapping: Mapping) -> Steps[None]:
    look, body, settings = _Measuring(take, job, shown), job.pose.body, job.settings
    errors, report.contacts, size = _limb_errors(look.source, look.target), look.contacts(), look.size
    sole, depth = yield from look.by_skin()
    slide, gap = max(((c.slide_after, c.frames[0]) for c in report.contacts), default=(0.0, 0)), look.touch_gap()
    checks = (
        (slide, SLIDE * settings.plant_feet, "a planted foot slides by {} from frame {}"),
        (sole, SOLE * settings.plant_feet, "a planted sole is {} off the floor on frame {}"),
        (depth, DEPTH * settings.avoid_body, "an arm is {} inside the body on frame {}"),
        (gap, GAP, "a hand is {} from what it should touch on frame {}"),
    )
    faults = [
        (words.format(units.length(worst, size), frame), frame)
        for (worst, frame), most, words in checks
        if most and worst > most * size
    ]
    if settings.plant_feet and (skating := look.skating()):
        faults.append((f"it skates on frames {listed(skating)}", skating[0][0]))
    if errors.mean() > LIMBS:
        faults.append(
            (f"its limbs point {errors.mean():.0f}° away from the source's", int(look.times[errors.argmax()]))
        )
    unmapped = [body.name(bone) for bone in body.tree.bones if bone not in mapping and body.roles[bone] not in UNLISTED]
    stuck = [
        body.name(bone) for bone in mapping if bone not in job.mapping and body.roles[bone] not in (*UNLISTED, *SPREAD)
    ]
    frames, scale = (int(look.times[0]), int(look.times[-1])), scale_between(look.source.pose, job.pose)
    figures = float(errors.mean()), slide[0], sole[0], depth[0], gap[0]
    report.retarget = RetargetReport(take.source, take.name, frames, scale, *figures, size, unmapped, faults)
    report.notes += take.notes + job.terrain.notes
    report.notes += [f"These have no counterpart in the source, and keep their rest pose: {_named(unmapped)}."] * bool(
        unmapped
    )
    report.notes += [f"No key or control moves {_named(stuck)}."] * bool(stuck)
    beyond = np.any([np.zeros(len(errors), bool), *(touch.beyond for touch in job.touches if len(touch.beyond))], 0)
    if beyond.any():
        spans = listed([(int(look.times[start]), int(look.times[stop - 1])) for start, stop in runs(beyond)])
        report.notes.append(f"An arm is too short to reach what the source touches on frames {spans}.")
    report._sketch = sketches.side_by_side(look.source, look.target, look.times, look.fps, int(errors.argmax()))
