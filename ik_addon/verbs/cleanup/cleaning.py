"""The steps of Clean Up that come before the feet are fixed, and what they leave for that bake."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, apply, compose, inverse, norm
from ...core.cleanup import floor, travel
from ...core.contacts.legs import Leg
from ...core.contacts.tracks import floor_under
from ...core.footsteps.paths import BallHeights
from ...core.steps import Steps, within
from ...rig import units
from ...rig.keying.transaction import Transaction
from ...rig.reading.goal_builder import Window
from ...rig.reading.plan import Plan
from ..bake.baking import Baked, GoalSource
from ..feet.clip_analysis import ClipAnalysis
from ..feet.contact_goals import ContactGoals
from ..feet.terrain import heights_under
from . import filtering
from .body_contact_goals import BodyContactGoals
from .shifting import Shifting
from .standing import rest_floor, standing

PRESSED = 0.12  # leg lengths
SLIGHT = 0.002  # leg lengths: a smaller move is not worth any keys


@dataclass(frozen=True)
class Recipe:
    """The parts that are switched on. As it stands it is Fix Feet."""

    filter_jitter: bool = False
    rebuild_travel: bool = False
    find_floor: bool = False
    hold_body: bool = False
    plant_feet: bool = True

    @property
    def cleans(self) -> bool:
        return any(astuple(replace(self, plant_feet=False)))


class BakeRunner(Protocol):
    transaction: Transaction

    def bake(
        self, source: Callable[[Plan, Window], GoalSource], bones: tuple[str, ...], contacts: bool
    ) -> Steps[Baked]: ...


def _moved(analysis: ClipAnalysis, move: Array) -> ClipAnalysis:
    """An analysis as it will be after a move (T, 4, 4) in the ground's frame."""
    world, motion = (analysis.frame.matrices @ move @ inverse(analysis.frame.matrices))[:, None], analysis.seen.motion
    seen = replace(analysis.seen, motion=motion.replaced(world=world @ motion.world))
    return replace(analysis, seen=seen, points=analysis.tracks.points)


class Cleaning:
    def __init__(self, recipe: Recipe, job: BakeRunner) -> None:
        self.recipe, self.job = recipe, job
        self.notes: list[str] = []
        self.holds_body = False
        self.analysis: ClipAnalysis | None = None
        self.under: Array | None = None  # (T, F): the floor under each foot, in leg lengths
        self.least: Array | None = None  # how low its ball may go, in scene units
        self.rests: Array | None = None  # and where that is when it is planted
        self.was_turned = False

    def prepare(self, analysis: ClipAnalysis) -> Steps[ClipAnalysis]:
        """Returns the clip as it then is."""
        recipe, job = self.recipe, self.job.transaction
        if recipe.filter_jitter:
            self.notes += yield from within(filtering.filter_jitter(analysis, job), 0, 0.4)
            analysis = (yield from within(analysis.again(), 0.4, 0.5)) if job.keyed else analysis
        if recipe.cleans and analysis.tracks.feet and not analysis.aloft.all():
            analysis = yield from within(self._place(analysis), 0.5, 1)
            self.holds_body = recipe.hold_body and bool(analysis.parts)
        self.analysis = analysis
        return analysis

    def _travel(self, analysis: ClipAnalysis) -> Array:
        """The shift (T, 3) that gives a pinned root its travel and bounce."""
        tracks, none = analysis.tracks, np.zeros((len(analysis.times), 3))
        lines = [analysis.plan.skeleton.lineage(analysis.legs[foot].thigh)[1:] for foot in tracks.feet]
        shared = [bone for bone in lines[0] if all(bone in line for line in lines)]
        still = [travel.pinned(analysis.motion.head(bone) / tracks.size) for bone in shared]
        # The hips are the highest bone that turns; a root above them may well stand still.
        turning = [np.ptp(analysis.motion.world[:, bone, :3], axis=0).max() > 1e-6 for bone in shared]
        flat, level = next(
            (bone for bone, moves in zip(still[::-1], turning[::-1], strict=True) if moves), (True, True)
        )
        if not (self.recipe.rebuild_travel and shared and flat) or any(analysis.goes_on) or analysis.aloft.any():
            return none
        shift = travel.rebuilt(tracks, level) if level or not tracks.loop.period else None
        if shift is None:
            return none
        shift = shift[tracks.loop.middle] * tracks.size
        way = units.length(norm(np.diff(shift[:, :2], axis=0)).sum(), tracks.size)
        self.notes.append(f"The root never moved. Its travel of {way}{' and its bounce' * level} came from the feet.")
        return shift

    def _place(self, analysis: ClipAnalysis) -> Steps[ClipAnalysis]:
        """Move the body as a whole: along its way, upright, and onto the floor."""
        shift, size, taper = self._travel(analysis), analysis.tracks.size, analysis.taper
        move = compose(rot.EYE, shift)
        ahead = _moved(analysis, move) if shift.any() else analysis
        stands, named = standing(ahead), analysis.ground
        if self.recipe.find_floor and named is None and not any(analysis.goes_on) and (found := floor.tilt(stands)):
            turn, pivot = rot.to_matrix(found[0]), found[1] * size
            move, self.was_turned = compose(turn, pivot - apply(turn, pivot)) @ move, True
            stands = standing(_moved(analysis, move))
            self.notes.append(f"The floor was tilted by {np.degrees(norm(rot.log(found[0]))):.1f}°, and is now level.")
        if named is not None:
            paths = size * stands.balls.swapaxes(0, 1)
            self.under = np.transpose([heights_under(named, path, 0.5 * size) for path in paths]) / size
        else:
            found_floor = floor.find(stands, rest_floor(analysis))
            self.under = found_floor.under
            if self.recipe.find_floor:
                steps = f", with steps: it has {found_floor.levels} levels in all" * (found_floor.levels > 1)
                shape = (
                    f"a ramp of {np.degrees(found_floor.ramp):.0f}°"
                    if found_floor.ramp
                    else f"at height {units.length(found_floor.height * size, size)}"
                )
                self.notes.append(f"The floor is {shape}{steps}.")
        if self.recipe.find_floor:
            lift = floor.lift(stands, self.under) * taper * ~analysis.aloft
            move[:, 2, 3] += size * lift
            least = self.under + stands.soles + stands.clearance
            self.least = size * np.where(stands.upright, least, self.under)
            # A foot is only pressed down so far, and not at all unless it stands on its sole.
            lowest = size * (stands.balls[..., 2] + lift[:, None] - PRESSED * stands.upright)
            self.rests = np.fmax(lowest, self.least)
        else:
            bottom = np.concatenate([stands.under[:, analysis.tracks.feet], stands.others[..., 2]], 1).min(1)
            self.under = self.under * 0 + floor_under(bottom, analysis.tracks.fps)[:, None]
        if not self.was_turned and norm(move[:, :3, 3]).max() < SLIGHT * size:
            return analysis
        world, way = (
            analysis.frame.matrices @ move @ inverse(analysis.frame.matrices),
            analysis.frame.vectors(shift * (1, 1, 0)),
        )
        baking = self.job.bake(
            lambda plan, _: Shifting(plan, analysis, world, way, self.was_turned), analysis.bones, False
        )
        baked = yield from within(baking, 0, 0.8)
        self.notes += baked.report.notes + [str(goal) for goal in baked.report.goals if not goal.reached]
        return (yield from within(analysis.again(baked), 0.8, 1))

    def _ground(self, rests: Array, plan: Plan, times: Array) -> BallHeights:
        """The found floor, for the legs of any plan."""
        assert self.analysis
        analysis = self.analysis
        columns = {plan.index.get(analysis.plan.bones[leg.thigh]): column for column, leg in enumerate(analysis.legs)}

        def heights(leg: Leg, points: Array) -> Array:
            if leg.thigh not in columns:
                return np.full(len(points), np.nan)
            return rests[np.searchsorted(analysis.times, times).clip(0, len(rests) - 1), columns[leg.thigh]]

        return heights

    def goals(self, plan: Plan, window: Window) -> GoalSource:
        """For the last bake."""
        feet = ContactGoals(plan, window, None if self.rests is None else partial(self._ground, self.rests))
        if not self.holds_body or self.analysis is None or self.under is None:
            return feet
        return BodyContactGoals(plan, feet, self.analysis, np.fmin.reduce(self.under[:, self.analysis.tracks.feet], 1))

    def grounds(self, before: ClipAnalysis) -> tuple[BallHeights | None, BallHeights | None]:
        """The floors that the source and the result are to be measured against, where it has found one."""
        if self.least is None:
            return None, None
        found = self._ground(self.least, before.plan, before.times)
        return None if self.was_turned else found, found
