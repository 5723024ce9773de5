"""Telling a body from a gripper, a hand, a plant or some ropes, whose branches can come in pairs too."""

import numpy as np

from ... import rotations as rot
from ...arrays import norm, unit
from ..body import Kind
from .candidates import Candidate, Figure
from .hypotheses import Hypothesis
from .odds import ramp


def _half_a_body(limb: Candidate) -> float:
    """With no pair at all, it takes a collarbone that leads out to two like segments."""
    lengths = norm(np.diff(limb.limbs[0].joints, axis=0))
    collar = norm(limb.limbs[0].joints[0] - limb.tree.heads[limb.limbs[0].line[0]]) / lengths[0]
    alike = ramp(lengths.min() / lengths.max(), (0.55, -4), (0.75, 0))
    return alike + ramp(collar, (0, -4), (0.1, 0), (0.7, 0), (1, -4))


def body_odds(figure: Figure, reading: Hypothesis) -> float:
    """That a figure is a body at all, given its best reading as one."""
    tree = figure.tree
    limbs = [candidate for candidate, kind in zip(figure.candidates, reading.kinds, strict=True) if kind != Kind.NONE]
    first = limbs[0]
    steps = np.diff(first.paths[0], axis=0)
    steps = steps[norm(steps) > 0.03 * first.span]
    bend = np.degrees(rot.angle_between(steps[:-1], steps[1:]).max(initial=0))
    stem = tree.link[tree.lineage(first.hub)[:-2]].sum() / first.span  # The topmost bone may stand on the floor.
    onward = [top for top in tree.children[first.hub] if tree.children[top]]
    ways = unit(np.array([tree.heads[tree.line(top)[-1]] - tree.heads[top] for top in onward])).reshape(-1, 3)
    spread = np.linalg.svd(tree.heads[tree.branch(first.hub)] - tree.heads[first.hub], compute_uv=False)
    abreast = norm(np.ptp([limb.root for limb in limbs], axis=0)) < 0.5 * first.span
    fingers = len(ways) > 2 and (ways @ unit(ways.sum(0)) > 0.5).all() and spread[-1] < 0.15 * spread[0] and abreast
    return (
        ramp(len(limbs), (1, -1.5), (2, 3))
        + 2.0 * (reading.head is not None)
        + ramp(bend, (0.5, -0.5), (2, 2))
        + ramp(stem, (0.3, 0), (1.5, -2.5), (3, -6)) * (len(limbs) == 1)
        - 8.0 * (fingers and all(limb.hub == first.hub for limb in limbs))
        + all(len(limb.limbs) == 1 for limb in limbs) * _half_a_body(first)
    )
