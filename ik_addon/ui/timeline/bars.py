"""The bars of contacts and frame ranges in the Timeline: where they lie, and what a pointer does to them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ...rig.stored import choices, pins
from ...verbs.feet.ownership import belongs
from ..common.shapes import BALL, CHAIN, HEEL, MET, Colour

# In pixels: the strip of frame numbers, the row of keys under it, the scroll bar, and the strip of markers.
NUMBERS, KEYS, SCROLLER, MARKERS = 24, 18, 14, 42
TALLEST, LOWEST, EDGE = 16, 3, 5  # a row's height, and how near a bar's end is grabbed


class Bar(NamedTuple):
    goal: int  # its place in the rig's list
    row: int
    frames: tuple[int, int]
    blend: tuple[int, int]
    label: str
    colour: Colour


def bars_of(rig: Any) -> list[Bar]:
    """Each bone has a row for each kind of goal. Those that are switched off stay, dimmed, to be found again."""
    shown = [
        (index, goal, (goal.bone, goal.kind, goal.kind == "CONTACT" and pins.is_heel(goal)))
        for index, goal in enumerate(rig.pinned_ik.goals)
        if (goal.use_range or goal.kind == "CONTACT") and belongs(goal)
    ]
    rows, bars = {key: row for row, key in enumerate(sorted({key for *_, key in shown}, reverse=True))}, []
    for index, goal, key in shown:
        bone, kind, is_heel = key
        is_contact = kind == "CONTACT"
        colour = CHAIN if index == rig.pinned_ik.active_goal else (HEEL if is_heel else BALL) if is_contact else MET
        part = ("heel" if is_heel else "ball") if is_contact else choices.label(choices.KINDS, kind).lower()
        blend = (0, 0) if is_contact else (goal.blend_in, goal.blend_out)
        colour = (*colour[:3], 0.9 if goal.enabled else 0.25)
        bars.append(Bar(index, rows[key], (goal.frame_start, goal.frame_end), blend, f"{bone} {part}", colour))
    return bars


@dataclass
class Strip:
    """Bars in a region of some height. Frame zero lies at the pixel `origin`, and each frame takes `stride` more."""

    bars: list[Bar]
    height: float
    origin: float
    stride: float
    scale: float = 1.0
    has_markers: bool = False

    def __post_init__(self) -> None:
        rows = 1 + max((bar.row for bar in self.bars), default=0)
        self.foot = (MARKERS if self.has_markers else SCROLLER) * self.scale
        room = self.height - NUMBERS * self.scale - self.foot
        if room - KEYS * self.scale >= rows * TALLEST * self.scale * 0.7:
            room -= KEYS * self.scale
        self.pitch = min(max(room / rows, LOWEST * self.scale), TALLEST * self.scale)
        self.bars = [bar for bar in self.bars if (bar.row + 1) * self.pitch <= room + 1e-6]

    def x(self, frame: float) -> float:
        return self.origin + self.stride * frame

    def frame(self, x: float) -> int:
        return round((x - self.origin) / self.stride)

    def box(self, bar: Bar) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        low = self.foot + bar.row * self.pitch
        return self.x(bar.frames[0] - 0.5), self.x(bar.frames[1] + 0.5), low, low + self.pitch - self.scale

    def in_row(self, y: float) -> list[Bar]:
        return [bar for bar in self.bars if bar.row == (y - self.foot) // self.pitch]

    def under(self, x: float, y: float) -> tuple[Bar, tuple[bool, bool]] | None:
        """A bar, and which of its two ends a pull there moves."""
        boxes = [(bar, *self.box(bar)[:2]) for bar in self.in_row(y)]
        bar, left, right = min(boxes, key=lambda box: max(box[1] - x, x - box[2], 0), default=(None, 0, 0))
        edge = EDGE * self.scale
        if bar is None or not left - edge <= x <= right + edge:
            return None
        inward = min(edge, (right - left) / 3)
        return bar, (x < right - inward, x > left + inward)


def strip_in(context: Any, rig: Any) -> Strip:
    region = context.region
    first, last = (region.view2d.region_to_view(x, 0)[0] for x in (0, 1000))
    stride, markers = 1000 / (last - first), context.space_data.show_markers and context.scene.timeline_markers
    scale = context.preferences.system.ui_scale
    return Strip(bars_of(rig), region.height, -first * stride, stride, scale, bool(markers))


def is_too_low(area: Any, context: Any) -> bool:
    """For a Timeline that has no room for two feet, each with a heel and a ball."""
    least = (NUMBERS + SCROLLER + 4 * LOWEST) * context.preferences.system.ui_scale
    return area.ui_type == "TIMELINE" and any(
        region.type == "WINDOW" and region.height < least for region in area.regions
    )


def pulled(frames: tuple[int, int], ends: tuple[bool, bool], by: int) -> tuple[int, int]:
    """A range after a pull. An end stops at the other."""
    first, last = frames[0] + by * ends[0], frames[1] + by * ends[1]
    return (min(first, last), last) if ends[0] else (first, max(first, last))
