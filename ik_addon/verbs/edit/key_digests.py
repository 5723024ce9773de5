"""A result's keys as they were last solved, in short, so that those which were changed by hand can be found."""

import base64
import json
import zlib

import numpy as np

from ...core.arrays import Array
from ...rig.keying.curve_states import Channel, CurveState

SETTINGS = -(2**30)  # the block that stands for all of a curve but its keys
Record = dict[Channel, Array]  # for each block, its number times 2**32 plus its digest
NOTHING = np.zeros(0, np.int64)


def of(state: CurveState | None) -> Array:
    if state is None:
        return NOTHING
    digests = {SETTINGS: zlib.crc32(state.settings.encode())} | state.digests
    return np.array([(block << 32) + value for block, value in digests.items()], np.int64)


def _is_beyond(known: Array, state: CurveState | None) -> Array:
    """Which blocks were not read, where only a part of a curve was."""
    blocks = known >> 32
    if state is None or not state.outline:
        return np.zeros(len(known), bool)
    return (blocks != SETTINGS) & ~np.isin(blocks, state.blocks)


def changed_blocks(known: Array, state: CurveState | None) -> Array:
    return np.unique(np.setxor1d(known[~_is_beyond(known, state)], of(state)) >> 32)


def updated(known: Array, state: CurveState) -> Array:
    return np.union1d(known[_is_beyond(known, state)], of(state))


def as_text(record: Record) -> str:
    return json.dumps([(*key, base64.b64encode(found.astype("<i8").data).decode()) for key, found in record.items()])


def from_text(text: str) -> Record:
    return {
        (path, index): np.frombuffer(base64.b64decode(data), "<i8") for path, index, data in json.loads(text or "[]")
    }
