"""Reading text as people save it, and writing files so that they are whole or absent."""

import codecs
import glob
import hashlib
import json
import os
import re
import stat
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep
from typing import Any
from uuid import uuid4

from .core.errors import IKError

IN_USE, PAUSES = (5, 32, 33), (0.05, 0.2, 0.5, 1, 3)  # codes of Windows errors; seconds between tries
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


@contextmanager
def plainly(path: Path, doing: str) -> Iterator[None]:
    """Turn the system's refusals into errors for the user."""
    try:
        yield
    except OSError as error:
        raise IKError(f"{path}: cannot be {doing}: {error.strerror or error}.") from None


def decoded(path: Path, most: int) -> tuple[str, str]:
    """A file's exact text and its encoding: UTF-8, or as its first bytes show. `most` is a limit in bytes."""
    with plainly(path, "read"):
        if path.stat().st_size > most:
            raise IKError(f"{path}: it is larger than the limit of {most // 2**20:,} MB.")
        data = path.read_bytes()
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise IKError(f"{path}: line {line} is not {encoding.upper()} text. Save the file as UTF-8.") from None


def read_text(path: Path, most: int) -> str:
    """With plain line ends, and without the marks that editors put at either end."""
    text = decoded(path, most)[0]
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _syntax(text: str, error: tomllib.TOMLDecodeError) -> str:
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    hint = "Names go in quotes, and decimals take a point."
    if re.search("[\u2018-\u201f\u00a0]", line):
        hint = "Use plain quotes and plain spaces."
    return f"not valid TOML: {error}{f' in `{line[:60]}`' if line else ''}. {hint}"


def read_toml(path: Path, most: int) -> dict[str, Any]:
    text = read_text(path, most)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise IKError(f"{path}: {_syntax(text, error)}") from None
    except (RecursionError, ValueError):
        raise IKError(f"{path}: not valid TOML: a value is too long or nested too deeply.") from None


def quoted(text: str) -> str:
    """As a TOML string."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def digest(path: Path) -> str:
    with plainly(path, "read"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stem(path: Path) -> str:
    """For the hidden files that go with an output. It stays short enough for any file system."""
    name = os.fsencode(path.name)
    return f".{path.name}" if len(name) < 200 else f".{hashlib.sha256(name).hexdigest()}"


def partial_path(path: Path) -> Path:
    """A hidden name beside `path`, so that relative paths inside the file hold and renaming is atomic."""
    return path.with_name(f"{_stem(path)}.{uuid4().hex[:8]}.partial{path.suffix.lower()}")


def record_path(path: Path) -> Path:
    return path.with_name(f"{_stem(path)}.done")


def remove_partials(path: Path, only: Path | None = None) -> None:
    """What an interrupted write left. Blender writes through a further file whose name ends in @."""
    pattern = f"{glob.escape(only.name)}*" if only else f"{glob.escape(_stem(path))}.????????.partial*"
    for partial in path.parent.glob(pattern):
        partial.unlink(missing_ok=True)


def replace(file: Path, path: Path) -> None:
    """Windows refuses for as long as another program, such as a virus scanner, has either of them open."""
    for pause in (*PAUSES, None):
        try:
            file.replace(path)
            return
        except PermissionError as error:
            if pause is None or getattr(error, "winerror", 0) not in IN_USE:
                raise
            sleep(pause)


def commit(partial: Path, path: Path) -> None:
    """A file that is replaced hands on its permissions, and its owner as far as the system allows."""
    with plainly(path, "written"):
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # There may be no such file, or a file system without permissions.
            old = path.stat()
            for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
                with suppress(PermissionError):
                    os.chown(partial, owner, old.st_gid)
            partial.chmod(stat.S_IMODE(old.st_mode))
        replace(partial, path)


def write_text(path: Path, text: str) -> None:
    partial = partial_path(path)
    with plainly(path, "written"):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_text(text, "utf-8", "backslashreplace")
            commit(partial, path)
        finally:
            partial.unlink(missing_ok=True)
