"""What a glTF file says about itself before it is imported: its frame rate, and the files that it needs."""

import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ... import storage
from ...core.errors import IKError
from ...rig import bounds

RATES = (12, 15, 24000 / 1001, 24, 25, 30000 / 1001, 30, 48, 50, 60000 / 1001, 60, 90, 100, 120, 240)


def document_of(path: Path) -> Any:
    with storage.plainly(path, "read"), path.open("rb") as file:
        header = file.read(20)
        if not header.startswith(b"glTF"):
            return json.loads(header + file.read())
        _, _, size, length, _ = struct.unpack("<4sIII4s", header)
        if size > path.stat().st_size:
            raise IKError(f"{path}: it is truncated: {path.stat().st_size:,} of {size:,} bytes are there.")
        return json.loads(file.read(length))


def inspect(path: Path) -> tuple[float | None, list[Path]]:
    """glTF stores seconds, so the rate is the one that its densest keys fit; None if there is none."""
    try:
        document = document_of(path)
        inputs = [
            document["accessors"][s["input"]] for clip in document.get("animations", []) for s in clip["samplers"]
        ]
        spans = [(times["count"] - 1, times["max"][0] - times["min"][0]) for times in inputs if "max" in times]
        uris = [buffer.get("uri", "data:") for buffer in document.get("buffers", [])]
        files = [path.parent / unquote(uri) for uri in uris if not uri.startswith("data:")]
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise IKError(f"{path}: it is not a glTF file, or it is truncated: its JSON breaks at {place}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, struct.error, RecursionError):
        raise IKError(f"{path}: it is not a glTF file, or it is truncated.") from None
    bounds.check("frames", max((steps for steps, _ in spans), default=0))
    for steps, seconds in sorted(spans, reverse=True):
        if steps > 1 and seconds > 0:
            rate = min(RATES, key=lambda option: abs(option - steps / seconds))
            if abs(rate * seconds / steps - 1) < 2e-3:
                return rate, files
            if 10 <= (rate := round(steps / seconds)) <= RATES[-1] and abs(rate * seconds / steps - 1) < 1e-4:
                return rate, files
    return None, files
