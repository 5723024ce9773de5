"""What mouse and keys mean during a drag. It needs no window: a view is a matrix and a size."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...api import IKError
from ...core import rotations as rot
from ...core.arrays import Array, dot, norm, unit, wrapped
from ...rig import compat
from ...verbs.pose.dragging import Drag
from ...verbs.pose.handles import HandleMove, ViewportHandle, handles
from ...verbs.travel.footprint_drag import FootprintDrag

PICK, GRAB = 24, 12  # pixels from a bone, and from a handle
PRECISE = 0.1
GRAZING = 0.1  # the sine of a view that is too nearly level to point at a place on the ground
STROKE = 40  # pixels of scrolling on a trackpad, for one notch of a wheel
KEYS = "R: rotate or move  |  X, Y, Z: axis  |  Shift: precise  |  Esc, right click: cancel"


@dataclass(eq=False)
class View:
    matrix: Array  # world to clip space
    size: Array  # pixels

    def project(self, points: Array) -> tuple[Array, Array]:
        """Pixels, and the perspective divisor, which is positive in front of the eye."""
        clip = points @ self.matrix[:, :3].T + self.matrix[:, 3]
        return (clip[..., :2] / np.where(clip[..., 3:] == 0, 1, clip[..., 3:]) + 1) / 2 * self.size, clip[..., 3]

    def ray(self, pixel: Array) -> tuple[Array, Array]:
        """A point on the line under a pixel, and its direction away from the eye."""
        x, y = 2 * pixel / self.size - 1
        near, far = (
            point[:3] / point[3] for point in np.linalg.solve(self.matrix, [[x, x], [y, y], [-1, 0], [1, 1]]).T
        )
        return near, unit(far - near)


def pick(rig: Any, view: View, pixel: Array, scale: float = 1.0) -> tuple[str, float] | None:
    """The visible bone under a pixel, and how far along it that is."""
    bones = [bone for bone in rig.pose.bones if compat.is_visible(bone) and not bone.bone.hide_select]
    if not bones:
        return None
    ends, depth = view.project(
        np.array([[rig.matrix_world @ bone.head, rig.matrix_world @ bone.tail] for bone in bones], float)
    )
    span = ends[:, 1] - ends[:, 0]
    share = np.clip(dot(pixel - ends[:, 0], span) / np.maximum(dot(span, span), 1e-9), 0, 1)
    # On a joint, the bone that ends there wins: that is the one that can swing to follow.
    distance = (
        norm(ends[:, 0] + share[:, None] * span - pixel) + 2 * (share < 0.05) + np.where((depth > 0).all(1), 0, np.inf)
    )
    best = int(distance.argmin())
    if distance[best] > PICK * scale:
        return None
    near, far = (1 - share[best]) / depth[best, 0], share[best] / depth[best, 1]
    return bones[best].name, max(float(far / (near + far)), 0.2)


def pick_handle(rig: Any, view: View, pixel: Array, scale: float = 1.0) -> ViewportHandle | None:
    found = handles(rig)
    places, depth = view.project(np.reshape([handle.place for handle in found], (-1, 3)))
    distance = np.where(depth > 0, norm(places - pixel), np.inf)
    return found[int(distance.argmin())] if found and distance.min() <= GRAB * scale else None


class Gesture:
    """`event` returns RUNNING_MODAL, FINISHED or CANCELLED."""

    def __init__(self, drag: Drag | HandleMove | FootprintDrag, view: View, pixel: Array, held: bool) -> None:
        """With `held` the button is down, and letting go ends the drag; otherwise a click does."""
        self.drag, self.view, self.held = drag, view, held
        self.mouse, self.axis, self.problem = np.array(pixel, float), -1, ""
        self.scrolled, self.is_flat = 0.0, isinstance(drag, FootprintDrag)  # whether it stays on the ground
        self._begin()

    def _begin(self) -> None:
        self.travel, self.angle = np.zeros(2), 0.0
        self.centre = self.view.project(self.drag.handle)[0]

    @property
    def status(self) -> str:
        drag = self.drag
        doing = (
            f"{'Rotate' if drag.rotating else 'Move'} {drag.name}{' on ' + 'XYZ'[self.axis] if self.axis >= 0 else ''}"
        )
        wheel = f"Wheel: {drag.wheel}  |  " * bool(drag.wheel)
        return f"{doing}, {drag.scope}  |  {self.problem or wheel + KEYS}"

    def _apply(self) -> None:
        handle = self.drag.handle
        if self.drag.rotating:
            toward = -self.view.ray(self.centre)[1]
            about = 2 if self.is_flat else self.axis
            axis = toward if about < 0 else rot.EYE[about] * (1 if toward[about] >= 0 else -1)
            self.drag.rotate(rot.about(axis, np.array(self.angle)))
            return
        origin, direction = self.view.ray(self.centre + self.travel)
        shift = origin + dot(handle - origin, direction) * direction - handle
        if self.axis >= 0:  # The point of the axis that is nearest to the ray; none if it points at the eye.
            shift = rot.EYE[self.axis] * shift[self.axis] / max(1 - direction[self.axis] ** 2, 0.02)
        elif self.is_flat and abs(direction[2]) > GRAZING:
            shift = shift - direction * shift[2] / direction[2]
        self.drag.move(shift * (norm(self.travel) > 1e-6))

    def _moved(self, pixel: Array, precise: bool) -> None:
        gain = PRECISE if precise else 1
        before, after = self.mouse - self.centre, pixel - self.centre
        if min(norm(before), norm(after)) > 3:
            self.angle += gain * float(wrapped(np.arctan2(after[1], after[0]) - np.arctan2(before[1], before[0])))
        self.travel, self.mouse = self.travel + gain * (pixel - self.mouse), pixel

    def event(self, kind: str, value: str, pixel: Array, shift: bool = False, scroll: float = 0) -> str:
        """`scroll` is the way that fingers have gone up a trackpad, in pixels."""
        pressed = value == "PRESS"
        if pressed and kind in ("ESC", "RIGHTMOUSE"):
            self.drag.cancel()
            return "CANCELLED"
        if (kind == "LEFTMOUSE" and value == ("RELEASE" if self.held else "PRESS")) or (
            pressed and kind in ("RET", "NUMPAD_ENTER")
        ):
            return "FINISHED"
        longer = {"WHEELUPMOUSE": 1, "PAGE_UP": 1, "WHEELDOWNMOUSE": -1, "PAGE_DOWN": -1}.get(kind, 0)
        if kind == "TRACKPADPAN":
            notches, pressed = (self.scrolled + scroll) / STROKE, True
            longer, self.scrolled = int(notches), (notches - int(notches)) * STROKE
        try:
            if kind == "MOUSEMOVE":
                self._moved(np.array(pixel, float), shift)
            elif pressed and kind in ("X", "Y", "Z"):
                self.axis = -1 if self.axis == "XYZ".index(kind) else "XYZ".index(kind)
            elif pressed and kind == "R":
                self.problem = ""
                self.drag.set_rotating(not self.drag.rotating)
                self._begin()
            elif pressed and longer:
                self.problem = ""
                self.drag.scroll(longer)
            else:
                return "RUNNING_MODAL"
        except IKError as error:
            self.problem = str(error)
        self._apply()
        return "RUNNING_MODAL"
