"""What became of each contact."""

import numpy as np

from ...core.arrays import Array, place, runs
from ...core.contacts.detection import Contact
from ...core.footsteps import stance
from ...core.model.motion import Motion
from ...rig import units
from ...rig.reading.planned_goal import PlannedGoal
from ..results.report import ContactReport, listed

NAMED = 6  # contacts that get a note each


def slides(
    contacts: dict[PlannedGoal, Contact], motions: tuple[Motion, Motion], belts: tuple[Array, Array]
) -> list[ContactReport]:
    """`motions` are the source and the result, and `belts` (T, 3) how far the ground moves under each."""
    count, reports = len(motions[0]), []
    balls = {
        leg: stance.rows_of_contacts(
            [contact for contact in contacts.values() if contact.leg is leg and not contact.heel], count
        )
        for leg in {contact.leg for contact in contacts.values()}
    }
    for spec, contact in contacts.items():
        rows, point = np.arange(contact.start, contact.stop), contact.point
        if contact.heel:  # While the ball is down too, the ankle rolls over it.
            rows = rows[: int(np.append(balls[contact.leg][rows], True).argmax())]
        before, after = (
            stance.slide(place(motion.world[rows, point.bone], point.local) - belt[rows])
            for motion, belt in zip(motions, belts, strict=True)
        )
        assert spec.frames
        part = "HEEL" if contact.heel else "BALL"
        reports.append(ContactReport(spec.name, spec.bone, part, spec.frames, before, after, contact.leg.length))
    return reports


def released(contacts: dict[PlannedGoal, Contact], planned: stance.Stance, times: Array) -> list[str]:
    """A note for each contact that was let go, in whole or in part."""
    notes = []
    for spec, contact in contacts.items():
        foot, start = planned.feet[contact.leg], contact.start
        steps = foot.released[start : max(contact.stop - 1, start)]
        if steps.any() and not contact.heel:
            frames = listed([(round(times[start + a]), round(times[start + b])) for a, b in runs(steps)])
            fate = "dropped" if steps.all() else f"let go on frames {frames}"
            most = units.length(foot.needed[start : contact.stop].max(), contact.leg.length)
            notes.append(f"'{spec.name}' was {fate}: holding it would have moved the foot by {most}.")
    return notes[:NAMED] + [f"{len(notes) - NAMED} more contacts were let go for that reason."] * (len(notes) > NAMED)
