"""A glTF file's own structure: its JSON and its buffers. Data is only ever added at the end."""

import base64
import json
import mimetypes
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ... import storage
from ...core.arrays import Array
from ...core.errors import IKError
from ...rig import bounds
from .info import document_of, file_of

COMPONENTS = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
FLOAT = 5126


def _embedded(data: bytes | bytearray, kind: str = "application/octet-stream") -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


class EncodedError(Exception):
    """Data that an extension has compressed or otherwise changed. The message names that."""


def _plain(entry: dict[str, Any]) -> dict[str, Any]:
    if entry.get("extensions"):
        raise EncodedError(", ".join(entry["extensions"]))
    return entry


class Document:
    def __init__(self, path: Path) -> None:
        self.json, self.folder = document_of(path), path.parent
        self.chunks: list[tuple[bytes, bytes]] = []  # of a .glb, after its JSON
        data = path.read_bytes()
        at = 20 + struct.unpack_from("<I", data, 12)[0] if data.startswith(b"glTF") else len(data)
        while at + 8 <= len(data):
            length, kind = struct.unpack_from("<I4s", data, at)
            self.chunks.append((kind, data[at + 8 : at + 8 + length]))
            at += 8 + length
        self.buffers: dict[int, bytearray] = {}
        self.grown = False

    def buffer(self, index: int) -> bytearray:
        if index not in self.buffers:
            entry = _plain(self.json["buffers"][index])
            if file := file_of(entry, self.folder):
                if not file.is_file():
                    raise IKError(f"its buffer {file} is missing.")
                with storage.plainly(file, "read"):
                    data = file.read_bytes()
            elif "uri" in entry:
                data = base64.b64decode(entry["uri"].partition(",")[2])
            else:  # Only the first may stand for a .glb's own data.
                data = dict(self.chunks if index == 0 else ())[b"BIN\0"]
            self.buffers[index] = bytearray(data[: entry["byteLength"]])
        return self.buffers[index]

    def _view(self, place: dict[str, Any], component: int, count: int, width: int) -> Array:
        view, kind = _plain(self.json["bufferViews"][place["bufferView"]]), np.dtype(COMPONENTS[component])
        start = view.get("byteOffset", 0) + place.get("byteOffset", 0)
        strides = view.get("byteStride", kind.itemsize * width), kind.itemsize
        return np.ndarray((count, width), kind, self.buffer(view["buffer"]), start, strides).astype(float)

    def read(self, accessor: int) -> Array:
        """(count, width), as floats."""
        entry = _plain(self.json["accessors"][accessor])
        component, count, width = entry["componentType"], entry["count"], WIDTHS[entry["type"]]
        bounds.check("bone frames", count)
        values = self._view(entry, component, count, width) if "bufferView" in entry else np.zeros((count, width))
        if sparse := entry.get("sparse"):
            rows = self._view(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            values[rows[:, 0].astype(int)] = self._view(sparse["values"], component, sparse["count"], width)
        if not np.isfinite(values).all():
            raise ValueError(f"accessor {accessor} holds a value that is no number")
        return (values / np.iinfo(COMPONENTS[component]).max).clip(-1) if entry.get("normalized") else values

    def add(self, values: Array, is_time: bool = False) -> int:
        """A new accessor for values (count, width)."""
        if not self.json.setdefault("buffers", []):
            self.json["buffers"].append({})
            self.buffers[0] = bytearray()
        data, floats, self.grown = self.buffer(0), values.astype("<f4"), True
        data += bytes(-len(data) % 4)
        views, accessors = (self.json.setdefault(name, []) for name in ("bufferViews", "accessors"))
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": floats.nbytes})
        data += floats.tobytes()
        self.json["buffers"][0]["byteLength"] = len(data)
        kind = next(name for name, width in WIDTHS.items() if width == values.shape[1])
        accessors.append({"bufferView": len(views) - 1, "componentType": FLOAT, "count": len(values), "type": kind})
        if is_time:
            accessors[-1] |= {"min": [float(floats.min())], "max": [float(floats.max())]}
        return len(accessors) - 1

    def take_in_files(self) -> None:
        for entry in (entry for name in ("buffers", "images") for entry in self.json.get(name, [])):
            if (file := file_of(entry, self.folder)) and file.is_file():
                kind = entry.get("mimeType") or mimetypes.guess_type(file.name)[0]
                is_image = "byteLength" not in entry
                entry["uri"] = _embedded(file.read_bytes(), *[kind] if is_image and kind else [])

    def save(self, path: Path) -> None:
        """The result is one file: its first buffer goes inside it, and so do other files if the folder is another."""
        buffers, binary = self.json.get("buffers", []), path.suffix != ".gltf"
        chunks = [chunk for chunk in self.chunks if chunk[0] != b"BIN\0"]
        if buffers and binary:
            data = bytes(self.buffer(0))
            buffers[0].pop("uri", None)
            chunks.insert(0, (b"BIN\0", data + bytes(-len(data) % 4)))
        elif buffers and (self.grown or "uri" not in buffers[0]):
            buffers[0]["uri"] = _embedded(self.buffer(0))
        if path.parent.resolve() != self.folder.resolve():
            self.take_in_files()
        text = json.dumps(self.json, separators=(",", ":") if binary else None, indent=None if binary else 1).encode()
        if binary:
            chunks.insert(0, (b"JSON", text + b" " * (-len(text) % 4)))
            body = b"".join(struct.pack("<I4s", len(data), kind) + data for kind, data in chunks)
            text = struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body
        path.write_bytes(text)
