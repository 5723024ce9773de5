"""Checking a BVH file and respelling its skeleton in the one layout that Blender's importer reads correctly."""

import re
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

import numpy as np

from ... import storage
from ...core.arrays import Array
from ...core.errors import IKError, about
from ...rig import bounds

MOST_BYTES = 2**31
CHANNELS = [f"{axis}{kind}" for kind in ("position", "rotation", "scale") for axis in "xyz"]
HEADER = re.compile(r"\s*frames\s*:?\s*(\S+)\s+frame\s*time\s*:?\s*(\S+)", re.IGNORECASE)


@dataclass
class ParsedBvh:
    text: str  # the skeleton and one frame of zeros, in ASCII, with the joints called J0, J1...
    names: list[str]
    notes: list[str]
    columns: list[dict[str, int]]  # for each joint, in its own order: the column of each channel, or -1 for none
    data: Array  # (frames, columns)


def _number(word: str) -> float:
    """Words are parted by spaces, so a comma inside one can only be a decimal mark."""
    try:
        value = float(word.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = float("nan")
    if not isfinite(value):
        raise IKError(f"'{word[:30]}' is not a number.")
    return value


class _Hierarchy:
    """Reads word by word, so braces and line breaks may be anywhere."""

    def __init__(self, text: str) -> None:
        lines = [line.replace("{", " { ").replace("}", " } ").split() for line in text.split("\n")]
        self.words = [(word, number) for number, line in enumerate(lines, 1) for word in line][::-1]
        self.line, self.width = 1, 0
        self.out: list[str] = ["HIERARCHY"]
        self.names: list[str] = []
        self.columns: list[int] = []  # of the data, for each channel that is written out; -1 for a zero
        self.joints: list[dict[str, int]] = []

    def word(self, *expected: str) -> str:
        if not self.words:
            raise IKError("the skeleton stops short; the file is truncated.")
        word, self.line = self.words.pop()
        if expected and word.lower() not in expected:
            raise IKError(f"line {self.line}: expected {' or '.join(map(str.upper, expected))}, not '{word[:30]}'.")
        return word

    def numbers(self, count: int) -> list[float]:
        words = [self.word() for _ in range(count)]
        with about(f"line {self.line}"):
            return [_number(word) for word in words]

    def opening(self, title: str) -> str:
        """From a joint's name to its offset. Returns the name."""
        name = []
        while (word := self.word()) != "{":
            name.append(word)
        self.word("offset")
        self.out += [title, "{", "OFFSET " + " ".join(map(repr, self.numbers(3)))]
        return "_".join(name)

    def channels(self) -> None:
        given = []
        if self.words and self.words[-1][0].lower() == "channels":
            self.word()
            given = [self.word(*CHANNELS).lower() for _ in range(int(self.numbers(1)[0]))]
        # The importer needs all three rotations, and knows no scale.
        wanted = [name for name in given if "scale" not in name] + [name for name in CHANNELS[3:6] if name not in given]
        self.out.append(f"CHANNELS {len(wanted)} {' '.join(wanted)}")
        columns = [self.width + given.index(name) if name in given else -1 for name in wanted]
        self.columns += columns
        self.joints.append(dict(zip(wanted, columns, strict=True)))
        self.width += len(given)

    def read(self) -> None:
        depth = 0
        while self.words or depth:
            word = (self.word("joint", "end", "}") if depth else self.word("root")).lower()
            if word == "}":
                depth -= 1
                self.out.append("}")
            elif word == "end":
                self.opening("End Site")
                self.out.append(self.word("}"))
            else:
                self.names.append(self.opening(f"{word.upper()} J{len(self.names)}") or "Joint")
                self.channels()
                depth += 1
                bounds.check("bones", len(self.names))


def _motion(text: str, width: int, first_line: int, notes: list[str]) -> tuple[Array, float]:
    header = HEADER.match(text)
    if header is None:
        raise IKError("MOTION is not followed by 'Frames:' and 'Frame Time:'; the file may be truncated.")
    count, seconds = int(_number(header[1])), _number(header[2])
    bounds.check("frames", count)
    if not 1e-4 <= seconds <= 1:
        raise IKError(f"a frame time of {header[2]} seconds makes no sense. It is 0.0333 for 30 fps.")
    body = text[header.end() :]
    try:
        data = np.array(body.split(), float)
    except ValueError:
        data = np.array([np.nan])
    if not np.isfinite(data).all():
        rows = []
        for number, line in enumerate(body.split("\n"), first_line + header[0].count("\n")):
            with about(f"line {number}"):
                rows += [_number(word) for word in line.split()]
        data = np.array(rows)
    if not width or not len(data):
        raise IKError("it holds no frames.")
    if len(data) % width or len(data) // width < count:
        raise IKError(
            f"it should hold {count} frames of {width} numbers, but has {len(data) / width:.6g}; "
            "it is truncated or damaged."
        )
    if len(data) // width > count:
        bounds.check("frames", len(data) // width)
        notes.append(f"The BVH header counts {count} frames, but {len(data) // width} follow; all were read.")
    return data.reshape(-1, width), seconds


def read(path: Path) -> ParsedBvh:
    text, notes = storage.read_text(path, MOST_BYTES), list[str]()
    with about(path):
        text = re.sub(r"(?m)^[ \t]*(#|//).*$", "", text)
        start = re.search(r"(?im)^\s*hierarchy\b", text[:10_000])
        if start is None:
            raise IKError("it is not a BVH file: it does not begin with HIERARCHY.")
        end = re.search(r"(?im)(?:^|(?<=\}))\s*motion\b", text)
        skeleton = _Hierarchy(
            "\n" * text.count("\n", 0, start.end()) + text[start.end() : end.start() if end else None]
        )
        skeleton.read()
        if not skeleton.names or end is None:
            raise IKError(f"it has no {'MOTION section' if skeleton.names else 'joints'}; the file may be truncated.")
        data, seconds = _motion(text[end.end() :], skeleton.width, text.count("\n", 0, end.end()) + 1, notes)
        bounds.check("bone frames", len(data) * len(skeleton.names))
    if len(set(skeleton.columns) - {-1}) < skeleton.width:
        notes.append("The BVH's scale channels were not used.")
    lines = [*skeleton.out, "MOTION", "Frames: 1", f"Frame Time: {seconds!r}", " ".join("0" * len(skeleton.columns))]
    return ParsedBvh("\n".join(lines) + "\n", skeleton.names, notes, skeleton.joints, data)
