"""What a glTF file says about itself: its JSON, and the files that it needs."""

import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ... import storage
from ...core.errors import IKError
from .. import damage


def _json_of(path: Path) -> Any:
    with storage.plainly(path, "read"), path.open("rb") as file:
        header = file.read(20)
        if not header.startswith(b"glTF"):
            return json.loads(header + file.read())
        _, _, size, length, _ = struct.unpack("<4sIII4s", header)
        if size > path.stat().st_size:
            raise IKError(f"{path}: it is truncated: {path.stat().st_size:,} of {size:,} bytes are there.")
        return json.loads(file.read(length))


def document_of(path: Path) -> Any:
    with damage.caught(lambda _: IKError(f"{path}: it is not a glTF file, or it is truncated.")):
        try:
            return dict(_json_of(path))
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise IKError(f"{path}: it is not a glTF file, or it is truncated: its JSON breaks at {place}.") from None


def file_of(entry: dict[str, Any], folder: Path) -> Path | None:
    """That of a buffer or an image. None for data in the document itself, and for an address."""
    uri = entry.get("uri", ":")
    if ":" in uri[:200].replace("\\", "/").partition("/")[0]:
        return None
    return folder / unquote(uri).replace("\\", "/")  # Some exporters on Windows write backslashes.


def buffer_files(path: Path) -> list[Path]:
    document = document_of(path)
    with damage.caught(lambda words: IKError(f"{path}: its list of buffers is damaged: {words}.")):
        return [file for entry in document.get("buffers", []) if (file := file_of(entry, path.parent))]
