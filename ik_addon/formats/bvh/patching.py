"""Writing edits into the text of the BVH file that they were made from. Every other character stays."""

import re
from pathlib import Path

import numpy as np

from ... import storage
from ...core import rotations as rot
from ...core.arrays import Array, apply
from ..edits import Edit, UnpatchableError, euler_like
from . import reading
from .keying import layout

# What parts two words: space, the marks that end a file, and whole lines of comment.
GAP = re.compile(r"((?:(?<![^\r\n])[ \t]*(?:#|//)[^\r\n]*|[\s\x1a\0])+)")
SPACE = re.compile(r"(\s+)")  # the same for most files, and faster
NEGLIGIBLE = 1e-3  # degrees, in a channel that the file lacks


def _changes(edit: Edit, columns: dict[str, int], data: Array) -> list[tuple[Array, int, Array]]:
    """Rows, a column, and its new values there."""
    whole = edit.frames == np.round(edit.frames)
    rows, name = edit.frames[whole].astype(int) - 1, edit.bone.name
    turned, moved, before, after = edit.turned[whole], edit.moved[whole], edit.before.at(whole), edit.after.at(whole)
    if rows[0] < 0 or rows[-1] >= len(data):
        raise UnpatchableError("the job's frames reach beyond its own")
    axes, order, turning, sliding = layout(edit.bone.bone, columns)
    old = np.pad(data[rows], ((0, 0), (0, 1)))
    turn = rot.from_matrix(axes @ rot.to_matrix(after.rotation) @ axes.T)
    angles = np.degrees(euler_like(turn, order, np.radians(old[:, turning])))
    shift = apply(axes, after.location - before.location)
    slack = 1e-5 * edit.bone.length
    found = []
    for block, values, mask, least in (
        (turning, angles, turned, NEGLIGIBLE),
        (sliding, old[:, sliding] + shift, moved, slack),
    ):
        for column, new in zip(block, values[mask].T, strict=True):
            if column >= 0:
                found.append((rows[mask], column, new))
            elif np.abs(new).max(initial=0) > least:
                raise UnpatchableError(f"its joint '{name}' lacks a channel that the result needs")
    return found


def write(source: Path, clip: reading.ParsedBvh, bones: list[str], edits: list[Edit], path: Path) -> None:
    """`bones` are Blender's names for the file's joints."""
    text, encoding = storage.decoded(source, reading.MOST_BYTES)
    parts = (GAP if any(mark in text for mark in ("#", "//", "\x1a", "\0")) else SPACE).split(text)
    last = len(parts) - 1 - 2 * (not parts[-1])
    first, width = last - 2 * (clip.data.size - 1), clip.data.shape[1]
    mark = "," if any("," in word for word in parts[first : first + 2 * width : 2]) else "."
    for edit in edits:
        for rows, column, values in _changes(edit, clip.columns[bones.index(edit.bone.name)], clip.data):
            differs = np.abs(values - clip.data[rows, column]) > 5e-7
            for row, value in zip(rows[differs].tolist(), values[differs].tolist(), strict=True):
                parts[first + 2 * (row * width + column)] = f"{value:.6f}".replace(".", mark)
    path.write_bytes("".join(parts).encode(encoding))
