"""Many short goals of one sort, packed into a few long ones.

A goal is solved over arrays as long as the clip. Thousands of brief pins would cost their number times that length,
so those that are alike and never on together share a pack, which takes each one's target and fade in turn.
"""

import heapq
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from .planned_goal import PlannedGoal

KINDS = ("POSITION", "ORIENTATION", "POSE", "PLANE", "LINE", "FLOOR", "AIM", "POLE")
FEW = 8  # goals of one sort, which stay as they are


def _reach(spec: PlannedGoal) -> tuple[int, int]:
    """The nearest frames on each side on which it is off."""
    assert spec.frames
    return spec.frames[0] - max(spec.blend[0], 1), spec.frames[1] + max(spec.blend[1], 1)


def _sort(spec: PlannedGoal) -> tuple[Any, ...]:
    hold = spec.bone, spec.local.tobytes(), None if spec.turn is None else spec.turn.tobytes(), spec.at_mass
    return spec.rig, spec.kind, *hold, spec.axes, spec.aim_axis, spec.weight, spec.hard, spec.free_root, *spec.chain


def packed(specs: list[PlannedGoal], animated: Container[PlannedGoal]) -> list[PlannedGoal]:
    """`animated` are those whose weight has keys."""
    sorts: dict[tuple[Any, ...], list[PlannedGoal]] = {}
    for spec in specs:
        if spec.frames and spec.kind in KINDS and not (spec.target_bone or spec.hands) and spec not in animated:
            sorts.setdefault(_sort(spec), []).append(spec)
    packs: list[list[PlannedGoal]] = []
    for alike in (members for members in sorts.values() if len(members) > FEW):
        ends: list[tuple[int, int]] = []  # a heap: the frame from which a pack is free, and the pack
        for spec in sorted(alike, key=_reach):
            first, last = _reach(spec)
            if ends and ends[0][0] <= first:
                pack = heapq.heappop(ends)[1]
            else:
                pack = len(packs)
                packs.append([])
            packs[pack].append(spec)
            heapq.heappush(ends, (last, pack))
    taken = {spec for pack in packs for spec in pack}
    return [spec for spec in specs if spec not in taken] + [replace(pack[0], members=pack) for pack in packs]


def turns(spec: PlannedGoal, times: Array) -> list[tuple[PlannedGoal, slice]]:
    """The goals of a pack, each with its share of the rows. Any other goal has them all."""
    if not spec.members:
        return [(spec, slice(0, len(times)))]
    edges = [0, *np.searchsorted(times, [_reach(member)[0] for member in spec.members[1:]]).tolist(), len(times)]
    return [(member, slice(a, b)) for member, a, b in zip(spec.members, edges, edges[1:], strict=False) if a < b]
