"""Physics from start to end: weigh the clip, move the body, keep the feet, and weigh it again."""

from dataclasses import replace

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, compose, norm, smoothstep, widened
from ...core.footsteps.foot_track import FootTrack
from ...core.footsteps.stance import joining
from ...core.physics import dynamics, support
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import scene, units
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading.goal_builder import Window
from ...rig.reading.planned_goal import PlannedGoal
from ..bake import baking
from ..feet.terrain import goes_on
from ..results.report import BalanceReport, Report, listed
from ..travel.stepping_goals import Stepping, SteppingGoals
from . import weighing
from .weighing import BEARING, Weighing

SLIGHT = 2e-4  # leg lengths, or radians: a smaller change is not worth any keys
LEGS = 0.12  # the share of the body's mass that stays behind when its hips move over planted feet
ASTRAY = 0.04  # leg lengths off its parabola from which a flight is seen to be wrong


def _change(seen: Weighing, strength: float) -> tuple[Array, Array]:
    """The offset (T, 3) of the centre of mass, and the turn (T, 3) about it."""
    fps, size = scene.fps(), seen.size
    offset = dynamics.ballistic(seen.centre, seen.flights, -seen.gravity * rot.EYE[2], size, fps)
    offset += dynamics.balanced(seen.centre, seen.support, seen.gravity, size, fps)
    free = np.ones(len(offset), bool)
    free[[0, -1]] = ~np.array(goes_on(seen.feet.rig, seen.times, int(seen.times[0])))
    taper = strength * joining(free, 0.1 * fps)[:, None]
    return offset * taper, dynamics.spin(*seen.masses, seen.axes, seen.flights, size, fps) * taper


def _stepping(seen: Weighing, offset: Array, turn: Array, free: Array) -> Stepping:
    """A foot goes along with the body as far as it is off the floor, and never under that."""
    lows = np.array([track.sole[..., 2].min(1) for track in seen.tracks])
    heights = lows - lows.min(0) + seen.clearance
    shares = smoothstep((heights / (BEARING * seen.size) - 0.15 * (seen.clearance == 0)) / 1.5)
    hips = np.mean([seen.motion.head(leg.thigh) for leg in seen.legs], 0)
    shift = (
        offset / (1 - LEGS * (1 - shares.mean(0)))[:, None]
        + rot.rotate(rot.exp(turn), hips - seen.centre)
        - (hips - seen.centre)
    )

    def tracks(feet: list[FootTrack]) -> list[FootTrack]:
        moved = []
        for foot, share, height in zip(feet, shares[..., None], heights, strict=True):
            axes = rot.to_matrix(rot.exp(turn * share))
            track = foot.moved(compose(axes, hips + shift * share - (axes @ hips[..., None])[..., 0]))
            sunk = foot.sole[..., 2].min(1) - 0.85 * height - track.sole[..., 2].min(1)
            moved.append(track.shifted(sunk.clip(0)[:, None] * rot.EYE[2]))
        return moved

    return Stepping(seen.frame, None, tracks, list(shares == 0), free, rot.exp(turn), shift=shift, is_measured=False)


def _report(report: Report, before: Weighing, after: Weighing, is_in_full: bool) -> None:
    fps, size, times = scene.fps(), before.size, before.times.astype(int).tolist()
    errors = [
        dynamics.flight_error(seen.centre, before.flights, -seen.gravity * rot.EYE[2], fps) for seen in (before, after)
    ]
    falls = [(times[a], times[b - 1]) for a, b in support.falls(after.centre, after.support, after.gravity, size, fps)]
    flights, moved = (
        [(times[a], times[b - 1]) for a, b in before.flights],
        float(norm(after.centre - before.centre).max()),
    )
    report.balance = BalanceReport(flights, falls, errors[0][0], errors[1][0], moved, size)
    report.notes += before.notes
    report.faults += [f"The figure would fall on frames {listed(falls)}"] * bool(falls)
    if is_in_full and errors[1][0] > ASTRAY * size:
        report.faults.append(
            f"The flight is {units.length(errors[1][0], size)} off its parabola on frame {times[errors[1][1]]}"
        )
    report._met = (
        f"Moved the weight by up to {units.length(moved, size)}" if report.action else "The clip obeys physics as it is"
    )


def mend(
    rig: Object, first: int, last: int, strength: float, held: list[PlannedGoal], job: Transaction
) -> Steps[Report]:
    """As part of a job, which has borrowed the scene. The goals that are `held` keep hands on their paths."""
    before = yield from within(weighing.weigh(rig, first, last), 0, 0.2)
    if before is None:
        return Report(notes=[f"'{rig.name}' has too little motion from frame {first} to {last} to apply physics to."])
    offset, turn = _change(before, strength)
    free, report = widened(norm(offset) / before.size + norm(turn) > SLIGHT, 2), Report()
    if free.any():
        wanted, window = (
            _stepping(before, offset * free[:, None], turn * free[:, None], free),
            Window(*before.times[[0, -1]].astype(int).tolist()),
        )
        request = baking.Request(
            window,
            Options(),
            Keying(),
            lambda _: False,
            lambda plan, _: SteppingGoals(plan, before.feet, wanted),
            before.feet.bones,
        )
        report = (yield from within(baking.run(rig, replace(request, specs=tuple(held)), job), 0.2, 0.8)).report
    after = (yield from within(weighing.weigh(rig, int(before.times[0]), last), 0.8, 1)) if free.any() else before
    _report(report, before, after if after and len(after.times) == len(before.times) else before, strength >= 1)
    return report
