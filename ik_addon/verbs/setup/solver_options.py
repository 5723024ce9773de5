"""The solver's options for a rig: those stored on it, and those that a caller gives in their place."""

from dataclasses import replace
from typing import Any

from bpy.types import Object

from ...core.errors import unknown
from ...core.solvers import Options
from ...core.solvers.options import PERSONAL, RANGES, SWITCHES
from ...rig.reading.planned_goal import partners
from ...rig.stored import properties


def options_of(rig: Object, solver: str | None = None, given: dict[str, Any] | None = None) -> Options:
    stored = properties.checked(rig)
    names = (*RANGES, *SWITCHES)
    for name in (name for name in given or {} if name not in names):
        raise unknown("solver option", name, names)
    options = Options(
        stored.solver if solver is None else solver, **{name: getattr(stored, name) for name in names} | (given or {})
    )
    for partner in partners(rig)[1:]:
        personal = {name: getattr(properties.checked(partner), name) for name in PERSONAL if name not in (given or {})}
        options.partners[partner.name] = replace(options, partners={}, **personal)
    return options
