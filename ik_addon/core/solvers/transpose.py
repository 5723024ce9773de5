"""The Jacobian transpose (Welman 4.1): the miss is a force, and each joint yields to its torque."""

import numpy as np

from ..arrays import Array, norm
from ..problem import Problem, State
from .descent import Schedule, descend
from .options import Options
from .result import Result
from .step import stepped


def gains(problem: Problem) -> Array:
    """The diagonal of Welman's K before stiffness: one over each link's length, as a share of the chain's."""
    space, motion = problem.space, problem.motion
    heads = motion.world[problem.frames[0], :, :3, 3]
    lengths = np.zeros(len(space.bones))
    for bone in {*space.bones, *problem.chain.tracked}:
        above = next((up for up in motion.skeleton.lineage(bone)[1:] if up in space.bones), None)
        if above is not None:
            joint = space.bones.index(above)
            lengths[joint] = max(lengths[joint], float(norm(heads[bone] - heads[above])) / space.length)
    usual = lengths[lengths > 0].mean() if lengths.any() else 1.0
    # An end link has no next joint to measure to, and a very short one must not take the whole move.
    lengths = np.where(lengths > 0, np.maximum(lengths, usual / 4), usual)
    return np.where(np.arange(space.size) < space.turning, 1 / lengths[space.owner], 1 / usual)


def solve(problem: Problem, q: Array, options: Options, schedule: Schedule | None = None) -> Result:
    space = problem.space
    scale = space.scale * np.sqrt(gains(problem) / max(1, len(space.bones)))
    problem = problem.but(chain=problem.chain.but(space=space.but(scale=scale)))

    def yielding(jacobian: Array, residual: Array, trust: Array) -> Array:
        step = -options.step_size * trust * (residual[:, None] @ jacobian)[:, 0]
        return step / np.maximum(2 * norm(step * scale), 1)[:, None]

    def propose(problem: Problem, q: Array, state: State, trust: Array) -> Array:
        return stepped(problem.space, q, state, yielding, trust[:, None])

    iterations = schedule.iterations if schedule else options.iterations or 3000
    adaptive = Schedule(iterations, options.aim(0.5), 1e-7, 20, grow=1.5, shrink=0.5, ceiling=1e6, linear=False)
    return descend(problem, q, propose, adaptive)
