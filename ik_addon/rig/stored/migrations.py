"""Bringing what an earlier release stored up to the present format."""

from typing import Any

FORMAT = 3


def migrate(stored: Any) -> None:
    """`stored` is a rig's settings. Where nothing is stored, the version stays zero."""
    if stored.version == 1:
        # Goals that were posed without anatomy would bake differently with it, so the animator has to ask for that.
        stored.use_anatomy = all(goal.kind == "CONTACT" for goal in stored.goals)
        stored.version = 2
    if stored.version == 2:  # Its results get their lists of edits when they are first used.
        stored.version = 3
