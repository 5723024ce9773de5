"""The constraint solver (Welman 5.2): hard goals hold, and soft ones pull as far as that allows."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ..descent import Schedule
from ..options import Options
from ..penalty_sqp import LONGEST, PenaltySqp
from ..priority import hold_goals
from ..problem import Problem
from ..result import Result, Stop
from . import dls


def solve(problem: Problem, q: Array, options: Options, schedule: Schedule | None = None) -> Result:
    options = replace(options, damping=options.damping or 1.0)
    schedule = schedule or Schedule(options.iterations or 200, options.aim(dls.AIM))
    if not problem.mixed:
        return dls.solve(problem, q, options, schedule)
    # Where all goals can be met there is nothing to rank, and solving for all at once is quicker.
    hurried = replace(schedule, iterations=min(schedule.iterations, 30), stall=0.01, patience=3)
    result = dls.solve(problem, q, options, hurried)
    if len(rows := np.flatnonzero(result.stop != Stop.TOLERANCE)):
        part, sqp, steps = problem.take(rows), PenaltySqp(), options.iterations or schedule.iterations // 3
        ranked = sqp.run(part, part.space.limits.project(q[rows]), steps, LONGEST * options.step_size)
        result.put(rows, hold_goals(part, ranked))
        result.stop[rows[result.missed[rows] & bool(options.iterations and not sqp.is_settled)]] = Stop.ITERATIONS
    return result
