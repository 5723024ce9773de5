"""The centre of mass, its path and the support, as lines to draw."""

from typing import Any

import numpy as np

from ..common import refreshing, shapes

COLOURS = (shapes.MET, shapes.CHAIN, shapes.MISSED)  # borne, in flight, and falling


def add_weight(lines: shapes.Lines, rig: Any, frame: int) -> None:
    seen = refreshing.weight.of(rig)
    if seen is None or not 0 <= (row := frame - seen.first) < len(seen.path):
        return
    for state, colour in enumerate(COLOURS):
        if len(pairs := np.stack([seen.path[:-1], seen.path[1:]], 1)[seen.states[1:] == state]):
            lines.add(pairs, colour)
    colour = COLOURS[seen.states[row]]
    lines.add(seen.path[row] + 0.04 * seen.size * shapes.SHAPES["BALANCE"], colour)
    if (outline := seen.outlines[row]) is not None:
        lines.add(np.stack([outline, np.roll(outline, 1, 0)], 1), colour)
        lines.add([seen.path[row], seen.plumbs[row]], colour, 1)
