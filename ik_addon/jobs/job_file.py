"""The job format: reading a file, and checking all that can be checked without a scene. It needs no `bpy`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import radians
from pathlib import Path
from typing import Any

from .. import storage
from ..core.errors import IKError, about, choose, unknown
from ..core.solvers.options import RANGES, SWITCHES
from ..formats import mapping_file
from ..rig import bounds, values
from ..rig.stored import choices

FORMAT = 3
MOST_BYTES = 16 * 2**20
Check = Callable[[str, Any], Any]
Table = dict[str, Any]


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise IKError(f"'{name}' must be a name in quotes, not {value!r}.")
    return value


def _one_of(items: choices.Items) -> Check:
    return lambda name, value: choose(name.replace("_", " "), _text(name, value), choices.names(items))


def _direction(name: str, value: Any) -> str:
    return values.direction(name, _text(name, value), choices.names(choices.DIRECTIONS))


def _vector(name: str, value: Any) -> list[float]:
    return values.numbers(name, value, 3)


def _angles(name: str, value: Any) -> list[float]:
    return [radians(angle) for angle in _vector(name, value)]


def _limit(name: str, value: Any) -> Any:
    return False if value is False else values.limit(name, [radians(end) for end in values.numbers(name, value, 2)])


def _letters(name: str, value: Any) -> str:
    values.axes(name, value)
    return str(value).upper()


def _each(check: Check, count: int) -> Check:
    """One value for all, or a list of `count`."""
    return lambda name, value: [
        check(name, item) for item in values.several(name, value if isinstance(value, list) else [value] * count, count)
    ]


def _table(keys: dict[str, Check], required: tuple[str, ...] = ()) -> Check:
    def check(name: str, value: Any) -> Table:
        if not isinstance(value, dict):
            raise IKError(f"'{name}' must be a table of keys, not {value!r}.")
        for key in (key for key in value if key not in keys):
            raise unknown("key", key, keys)
        for key in (key for key in required if key not in value):
            raise IKError(f"'{key}' is missing.")
        return {key: keys[key](key, item) for key, item in value.items()}

    return check


def _list_of(keys: dict[str, Check] | Check, *required: str) -> Check:
    def check(name: str, value: Any) -> list[Table]:
        if not isinstance(value, list):
            raise IKError(f"'{name}' must be a list of tables: write [[{name}]], with two brackets, above each.")
        bounds.check("goals" if name == "goal" else "frames" if name == "keys" else "bones", len(value))
        entries = []
        for number, entry in enumerate(value, 1):
            with about(f"{name} {number}"):
                entries.append((_table(keys, required) if isinstance(keys, dict) else keys)(name, entry))
        return entries

    return check


_count = partial(values.whole, low=0)
PLACE: dict[str, Check] = {"location": _vector, "rotation": _angles}
GOAL: dict[str, Check] = {
    **dict.fromkeys(("bone", "name", "base", "target", "target_bone", "aim_axis", "spot"), _text),
    **dict.fromkeys(("hard", "keep_offset", "mutual", "enabled", "carries"), values.flag),
    "mass": partial(values.number, low=0, high=1e6),
    "kind": _one_of(choices.KINDS),
    "point": _one_of(choices.POINTS),
    "target_point": _one_of(choices.POINTS[:3]),
    "chain": _one_of(choices.CHAINS),
    "offset": _vector,
    "axes": _letters,
    "weight": partial(values.number, low=0, high=1e6),
    "frames": values.frame_range,
    "blend": _each(_count, 2),
    "at": values.whole,
    **PLACE,
    "keys": _list_of({"frame": values.number, **PLACE, "weight": partial(values.number, low=0, high=1e6)}, "frame"),
}
JOINT: dict[str, Check] = {
    "bone": _text,
    "preset": _one_of(choices.PRESETS),
    **dict.fromkeys(("axis", "lock", "slide"), _letters),
    **dict.fromkeys(("limit_x", "limit_y", "limit_z"), _limit),
    "stiffness": _each(partial(values.number, low=0, high=0.99), 3),
    **dict.fromkeys(("slide_min", "slide_max"), _vector),
    "preferred": _angles,
    "girth": partial(values.number, low=0, high=10),
    "mass": partial(values.number, low=0),
}
FEET: dict[str, Check] = {
    "sensitivity": partial(values.number, low=0.1, high=4),
    "in_place": _one_of(choices.IN_PLACE),
    "floor": values.number,
    "ground": _text,
    "up": _direction,
}
CLEAN_UP: dict[str, Check] = dict.fromkeys(
    ("filter_jitter", "rebuild_travel", "find_floor", "hold_body", "plant_feet"), values.flag
)
RETARGET: dict[str, Check] = {
    **dict.fromkeys(("onto", "onto_armature", "mapping"), _text),
    **dict.fromkeys(("plant_feet", "join_hands", "keep_touches", "avoid_body", "own_facing", "clean_up"), values.flag),
    **dict.fromkeys(("source_reference", "target_reference"), values.whole),
    "root_motion": _one_of(choices.ROOT_MOTION),
    "fps": partial(values.number, low=1, high=1000),
    "bones": lambda _, value: mapping_file.checked(value),
}
BODY: dict[str, Check] = {"enabled": values.flag, "facing": _direction, "up": _direction}
ROLE: dict[str, Check] = {
    "bone": _text,
    "role": _one_of(choices.ROLES),
    "limb": _one_of(choices.LIMB_KINDS),
    "control": _one_of(choices.CONTROL_USES),
}
BAKE: dict[str, Check] = {
    "step": partial(values.whole, low=1),
    "only_keyed": values.flag,
    "max_error": partial(values.number, low=0),
    "blend": _count,
}
SOLVER: dict[str, Check] = {
    "solver": _one_of(choices.SOLVERS),
    **{
        name: partial(values.whole if name == "iterations" else values.number, low=low, high=high)
        for name, (low, high) in RANGES.items()
    },
    **dict.fromkeys(SWITCHES, values.flag),
}
RANGED: dict[str, Check] = {"frames": values.frame_range}
PATH: dict[str, Check] = {
    **dict.fromkeys(("curve", "ground"), _text),
    "floor": values.number,
    "points": lambda name, value: [_vector(name, item) for item in (value if isinstance(value, list) else [value])],
    "speed": partial(values.number, low=0),
    "stop_at_end": values.flag,
}
EDITS: dict[str, dict[str, Check]] = {  # by kind
    "NUDGE": {
        "bone": _text,
        "frame": values.whole,
        "falloff": _count,
        "offset": _vector,
        "rotation": _angles,
        "point": lambda name, value: _text(name, value) if isinstance(value, str) else values.number(name, value, 0, 1),
        "chain": _one_of(choices.CHAINS),
    },
    "PATH": RANGED | PATH,
    "FOOTPRINT": {
        "bone": _text,
        **dict.fromkeys(("frame", "land", "lift"), values.whole),
        "offset": _vector,
        "turn": lambda name, value: radians(values.number(name, value, -180, 180)),
    },
    "PHYSICS": RANGED | {"strength": partial(values.number, low=0, high=1)},
    "FOLLOW_THROUGH": RANGED | {"bone": _text, **dict.fromkeys(("frequency", "damping", "strength"), values.number)},
    "GOALS": RANGED | BAKE,
    "FIX_FEET": RANGED | {"sensitivity": FEET["sensitivity"]},
    "CLEAN_UP": RANGED | {"sensitivity": FEET["sensitivity"]} | CLEAN_UP,
}
NEEDED = {"NUDGE": ("bone", "frame"), "FOOTPRINT": ("bone", "frame"), "FOLLOW_THROUGH": ("bone",)}


def _edit(name: str, value: Any) -> Table:
    if not isinstance(value, dict) or "kind" not in value:
        raise IKError("'kind' is missing.")
    kind = choose("kind", _text("kind", value["kind"]), list(EDITS))
    return _table(EDITS[kind] | {"kind": lambda *_: kind}, NEEDED.get(kind, ()))(name, value)


def _names(name: str, value: Any) -> list[str]:
    return [_text(name, item) for item in (value if isinstance(value, list) else [value])]


TOP: dict[str, Check] = {
    "version": partial(values.whole, low=1),
    "armature": _text,
    "action": _text,
    "frames": values.frame_range,
    "use_current_action": values.flag,
    "learn_style": values.flag,
    **BAKE,
    **SOLVER,
    "goal": _list_of(GOAL, "bone", "kind"),
    "edit": _list_of(_edit),
    **dict.fromkeys(("mute", "remove"), _names),
    "apply": values.flag,
    "as_layer": partial(values.number, low=0),
    "joint": _list_of(JOINT, "bone"),
    "limb": _list_of({"foot": _text, "thigh": _text, "hand": values.flag}, "foot"),
    "feet": _table(FEET),
    "clean_up": _table(CLEAN_UP),
    "retarget": _table(RETARGET),
    "body": _table(BODY),
    "role": _list_of(ROLE, "bone"),
}


@dataclass(frozen=True)
class Job:
    """Checked values, with angles in radians."""

    path: str = ""
    settings: Table = field(default_factory=dict)

    @property
    def goals(self) -> list[Table]:
        return list(self.settings.get("goal", []))

    @property
    def joints(self) -> list[Table]:
        return list(self.settings.get("joint", []))

    def some(self, keys: dict[str, Check]) -> Table:
        return {key: value for key, value in self.settings.items() if key in keys}


def read(path: Path) -> Job:
    table = storage.read_toml(path, MOST_BYTES)
    with about(path):
        if not table:
            raise IKError("the job is empty.")
        if isinstance(table.get("version"), int) and table["version"] > FORMAT:
            raise IKError(f"it is a version {table['version']} job, for a newer Pinned IK. Update the add-on.")
        settings = _table(TOP)("job", table)
        if settings.get("version") == 1:  # Its exports left out the aim axis where it was Y, even on a head.
            for goal in settings.get("goal", []):
                goal.setdefault("aim_axis", "Y")
        retarget = settings.get("retarget", {})  # Its files lie beside the job's.
        retarget |= {"onto": str(path.parent / values.path("onto", retarget["onto"]))} if "onto" in retarget else {}
        if "mapping" in retarget:
            mapping = path.parent / values.path("mapping", retarget.pop("mapping"))
            retarget["bones"] = mapping_file.read(mapping) | retarget.get("bones", {})
        first, last = settings.get("frames", (0, 0))
        bounds.check("frames", last - first + 1)
        names = [goal["name"] for goal in settings.get("goal", []) if "name" in goal]
        if len(set(names)) < len(names):
            raise IKError(f"two goals are called '{max(set(names), key=names.count)}'. Give each its own name.")
    return Job(str(path), settings)
