"""The Jacobian transpose (Welman 4.1): the miss is a force, and each joint yields to its torque."""

import numpy as np

from ...arrays import Array, apply, dot, norm
from ..descent import Schedule, descend
from ..options import Options
from ..problem import Problem, State
from ..result import Result, Stop
from ..step import legal_step

PLAIN = 300  # iterations of Welman's adaptive step, after which a slow tail is finished with measured ones
SHORT = 0.9  # of the best step along the torques; the very best would zigzag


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
    """A given `schedule` means that time is short, so all its steps are measured."""
    space = problem.space
    scale = space.scale * np.sqrt(gains(problem) / len(space.bones))
    problem = problem.in_space(space.replaced(scale=scale))

    def run(problem: Problem, q: Array, iterations: int, measured: bool) -> Result:
        def yielding(jacobian: Array, residual: Array, length: Array) -> Array:
            torque = (residual[:, None] @ jacobian)[:, 0]
            if measured:
                motion = apply(jacobian, torque)
                length = length * SHORT * (dot(torque, torque) / np.maximum(dot(motion, motion), 1e-300))[:, None]
            step = -options.step_size * length * torque
            return step / np.maximum(2 * norm(step * scale), 1)[:, None]

        def propose(problem: Problem, q: Array, state: State, trust: Array) -> Array:
            return legal_step(problem.space, q, state, yielding, trust[:, None])

        ceiling = 1 if measured else 1e6
        halving = Schedule(iterations, options.aim(0.5), 1e-7, 20, grow=1.5, shrink=0.5, ceiling=ceiling, linear=False)
        return descend(problem, q, propose, halving)

    if schedule:
        return run(problem, q, schedule.iterations, measured=True)
    most = options.iterations or 3000
    result = run(problem, q, min(most, PLAIN), measured=False)
    if most > PLAIN and len(rows := np.flatnonzero(result.stop == Stop.ITERATIONS)):
        result.put(rows, run(problem.take(rows), result.q[rows], most - PLAIN, measured=True))
    return result
