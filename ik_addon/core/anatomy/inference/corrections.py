"""Changing, dropping and adding limbs as the animator says."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, unit
from ..body import Kind, Limb
from ..segments import MAIN, Hints, split
from ..tree import OUT, Tree
from .candidates import Figure


def line_through(tree: Tree, bones: list[int], known: Limb | None) -> list[int]:
    """The line of the limb that some bones are in. A new limb starts at the nearest fork that leaves it whole."""
    lowest = max(bones, key=lambda bone: len(tree.lineage(bone)))
    above = tree.lineage(lowest)
    if known is not None:
        top = above.index(known.line[0])
    else:
        highest = max(above.index(bone) for bone in bones if bone in above)
        branching = [at for at in range(highest + 1, len(above)) if len(tree.children[above[at]]) > 1]
        large = [
            at
            for at in branching
            if any(tree.children[child] for child in tree.children[above[at]] if child not in above)
        ]
        alone = not tree.children[lowest] and branching[:1] == [1]  # such as an eye
        top = 0 if alone else (large or branching or [len(above)])[0] - 1
    return above[top:0:-1] + tree.line(lowest)


def corrected(figure: Figure, middles: dict[Limb, Array], up: Array) -> list[Limb]:
    """`middles` has a point on the mirror plane for each limb that was found."""
    tree, evidence, told = figure.tree, figure.evidence, figure.evidence.corrections
    named = [bone for bone, role in told.roles.items() if role in MAIN]
    named += [bone for bone, kind in told.kinds.items() if kind not in (Kind.NONE, Kind.TAIL)]
    named = [bone for bone in named if tree.parents[bone] != OUT]
    lines: list[tuple[list[int], Limb | None]] = []
    for limb in middles:
        within = [bone for bone in named if limb.line[0] in tree.lineage(bone)]
        lines.append((line_through(tree, within, limb) if within else limb.line, limb))
        named = [bone for bone in named if bone not in within]
    while named:
        lowest = max(named, key=lambda bone: len(tree.lineage(bone)))
        line = line_through(tree, [lowest], None)
        lines.append((line, None))
        named = [bone for bone in named if bone not in line]
    result = []
    for line, known in lines:
        kind = next((Kind(told.kinds[bone]) for bone in tree.branch(line[0]) if bone in told.kinds), None)
        found = known
        if known is None or any(bone in told.roles for bone in line):
            offset = tree.heads[line].mean(0) - tree.heads[tree.lineage(line[0])[:2][-1]]
            outward = known.outward if known else figure.side * np.copysign(1, offset @ figure.side)
            hints = Hints(middles[known] if known else None, outward, wing=kind == Kind.WING, roles=told.roles)
            found = split(tree, evidence.skeleton, line, hints)
        if found is not None and kind not in (Kind.NONE, Kind.TAIL):
            hangs = unit(found.joints[2] - found.joints[0]) @ up < -0.8
            kind = kind or (known.kind if known else Kind.LEG if hangs else Kind.ARM)
            result.append(replace(found, kind=kind, front=bool(known and known.front and kind == Kind.LEG)))
    return result
