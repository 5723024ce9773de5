"""An FBX file's own structure, through the reader and the writer that Blender ships."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ... import storage
from ...core.errors import IKError
from .. import addons

Element = Any  # `id`, `props`, `props_type` and `elems`
KINDS = {"Z": "int8", "Y": "int16", "B": "bool", "C": "char", "I": "int32", "F": "float32", "D": "float64"}
KINDS |= {"L": "int64", "R": "bytes", "S": "string", "c": "byte_array", "b": "bool_array"}
KINDS |= {code.lower(): f"{KINDS[code]}_array" for code in "IFDL"}
MAGIC = b"Kaydara FBX Binary"
OLD_TICKS, NEW_TICKS = 46186158000, 141120000  # in a second
ANIMATION = (b"AnimationStack", b"AnimationLayer", b"AnimationCurveNode", b"AnimationCurve")


def _module(name: str) -> Any:
    addons.enable("io_scene_fbx")
    return import_module(f"io_scene_fbx.{name}")


def element(name: bytes, kinds: str = "", *values: Any, inside: list[Element] | None = None) -> Element:
    return import_module("io_scene_fbx.parse_fbx").FBXElem(name, list(values), bytearray(kinds, "ascii"), inside or [])


def child(parent: Element, name: bytes) -> Element:
    return next((entry for entry in parent.elems if entry.id == name), None) if parent else None


def properties(parent: Element) -> dict[bytes, Element]:
    table = child(parent, b"Properties70")
    return {entry.props[0]: entry for entry in table.elems} if table else {}


def name_of(item: Element) -> str:
    return str(item.props[1].partition(b"\0\1")[0].decode("utf-8", "replace"))


class Tree:
    def __init__(self, path: Path) -> None:
        with storage.plainly(path, "read"), path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise IKError("it is not a binary FBX file. Blender cannot read those that are written as text.")
        try:
            self.root, self.version = _module("parse_fbx").parse(str(path))
        except OSError as error:
            raise ValueError(error) from None
        except MemoryError:
            raise ValueError("it claims to hold more data than there is memory for") from None
        self.objects = {entry.props[0]: entry for entry in child(self.root, b"Objects").elems}
        self.links: list[Element] = child(self.root, b"Connections").elems
        self._below: dict[int, list[Element]] = defaultdict(list)
        for link in self.links:
            self._below[link.props[2]].append(link)
        self.uses = Counter(link.props[1] for link in self.links)  # in the file as it was read
        self._free = 1000

    @property
    def ticks(self) -> int:
        header = child(self.root, b"FBXHeaderExtension")
        chosen, version = child(child(header, b"OtherFlags"), b"TCDefinition"), child(header, b"FBXHeaderVersion")
        if chosen and version and version.props[0] >= 1004:
            return OLD_TICKS if chosen.props[0] == 127 else NEW_TICKS
        return NEW_TICKS if self.version >= 8000 else OLD_TICKS

    def every(self, *kinds: bytes) -> dict[int, Element]:
        return {uid: entry for uid, entry in self.objects.items() if entry.id in kinds}

    def below(self, uid: int, kind: bytes, channel: bytes | None = None) -> list[int]:
        """The objects of a kind that are linked to one, or to one of its properties."""
        links = [link for link in self._below[uid] if channel is None or link.props[3:] == [channel]]
        return [
            link.props[1] for link in links if link.props[1] in self.objects and self.objects[link.props[1]].id == kind
        ]

    def layers(self) -> Iterator[tuple[str, str, int]]:
        """The name of each take, with the name and id of each of its layers."""
        for uid, stack in self.every(b"AnimationStack").items():
            for layer in self.below(uid, b"AnimationLayer"):
                yield name_of(stack), name_of(self.objects[layer]), layer

    def template(self, kind: bytes) -> dict[bytes, Element]:
        """The properties of an object that does not state them."""
        definitions = child(self.root, b"Definitions")
        found = [entry for entry in definitions.elems if entry.props == [kind]] if definitions else []
        return properties(child(found[0], b"PropertyTemplate")) if found else {}

    def add(self, item: Element) -> int:
        """It gets an id of its own, which is returned."""
        while self._free in self.objects:
            self._free += 1
        item.props[0] = self._free
        self.objects[self._free] = item
        child(self.root, b"Objects").elems.append(item)
        if definitions := child(self.root, b"Definitions"):
            if not any(entry.props == [item.id] for entry in definitions.elems):
                definitions.elems.append(element(b"ObjectType", "S", item.id, inside=[element(b"Count", "I", 0)]))
            for owner in (definitions, next(entry for entry in definitions.elems if entry.props == [item.id])):
                if count := child(owner, b"Count"):
                    count.props[0] += 1
        return self._free

    def link(self, lower: int, upper: int, *channel: bytes) -> None:
        link = element(b"C", "SLL" + "S" * len(channel), b"OP" if channel else b"OO", lower, upper, *channel)
        self.links.append(link)
        self._below[upper].append(link)

    def save(self, path: Path) -> None:
        encoder = _module("encode_bin")

        def encoded(entry: Element) -> Any:
            made = encoder.FBXElem(entry.id)
            for kind, value in zip(entry.props_type, entry.props, strict=True):
                getattr(made, f"add_{KINDS[chr(kind)]}")(value.item() if isinstance(value, np.generic) else value)
            made.elems = [encoded(inner) for inner in entry.elems]
            return made

        encoder.write(str(path), encoded(self.root), self.version)
