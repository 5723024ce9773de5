"""The command line's words."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from ..core.errors import IKError
from .files import INPUTS, OUTPUTS
from .version import version

STATUS = (
    "Exit status 0: done. 1: written, but goals were missed or the clip has a fault. "
    "2: bad input; nothing was written for it."
)
AXES = ("X", "Y", "Z", "-X", "-Y", "-Z")
PARTS = {
    "filter_jitter": "leave jitter in",
    "rebuild_travel": "leave a root that never moves where it is",
    "find_floor": "leave heights and tilt as they are",
    "hold_body": "do not hold hands, elbows, knees or the seat",
    "plant_feet": "do not fix the feet",
}
KEPT = {
    "plant_feet": "do not plant the feet",
    "join_hands": "do not keep hands together",
    "keep_touches": "do not keep hands on the body or the floor",
    "avoid_body": "do not keep the arms out of the body",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise IKError(f"{message}. See '{self.prog} --help'.")


def _add_retarget(add: Callable[..., object]) -> None:
    add("--onto", metavar="FILE", help="the character")
    add("--onto-armature", metavar="NAME", help="the armature to use, where the character's file has several")
    add("--mapping", metavar="FILE.toml", help="corrections to the mapping of the bones")
    add("--root-motion", type=str.lower, choices=("hips", "root", "none"), help="what travels (default: hips)")
    add("--fps", type=float, help="frames a second (default: the character's, or else 30)")
    for side in ("source", "target"):
        add(f"--{side}-reference", type=int, metavar="FRAME", help=f"measure the {side} from a frame, not from rest")
    for part, text in KEPT.items():
        add(f"--no-{part.replace('_', '-')}", dest=part, action="store_false", default=None, help=text)
    add("--own-facing", action="store_true", default=None, help="go the way that the character faces")
    add("--clean-up", action="store_true", default=None, help="mend noisy capture on the way")


def _add_edit(add: Callable[..., object]) -> None:
    add("--mute", action="append", metavar="NAME", help="switch a stored edit off")
    add("--remove", action="append", metavar="NAME", help="remove a stored edit")
    add("--apply", action="store_true", default=None, help="make the result an ordinary action")
    add("--as-layer", nargs="?", const=0.0, type=float, metavar="ERROR", help="put the change into a layer of few keys")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ik-addon",
        description="Pinned IK: retarget clips, solve goals and fix feet.",
        epilog=STATUS,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"Pinned IK {version()}")
    commands = parser.add_subparsers(dest="command", required=True)
    summaries = {
        "bake": "solve the goals of a job file, or those stored in a .blend, and key them",
        "fix-feet": "find the feet's contacts and stop them sliding",
        "clean-up": "mend noisy capture: its jitter, travel, floor and contacts",
        "retarget": "put clips on a character, keeping their contacts",
        "edit": "make the edits of a job file, and bring those stored in a .blend up to date",
        "inspect": "print armatures, bones and their roles, actions, legs and stored goals",
    }
    for name, summary in summaries.items():
        add = commands.add_parser(
            name, help=summary, description=summary, epilog=STATUS, allow_abbrev=False
        ).add_argument
        add("inputs", nargs="+", metavar="INPUT", help=f"files ({' '.join(INPUTS)}), folders or patterns")
        add("--armature", metavar="NAME", help="the armature to use, where a file has several")
        add("--overwrite", action="store_true", help="replace files that exist")
        add(
            "--timeout",
            type=float,
            default=3600,
            metavar="SECONDS",
            help="the time limit for each file (default: 3600)",
        )
        if name == "inspect":
            add("--write-job", metavar="JOB.toml", help="write a job file to start from")
            continue
        add("-o", "--output", required=True, help=f"a file ({' '.join(OUTPUTS)}), or a folder")
        add(
            "--format",
            type=str.lower,
            choices=[*(s[1:] for s in OUTPUTS), "same"],
            help="for a folder of outputs (default: {})".format("the character's" if name == "retarget" else "blend"),
        )
        add("--job", metavar="JOB.toml", help="goals, joints, solver and frames")
        add("--action", metavar="NAME", help="the action to use (default: the active one)")
        add("--all-actions", action="store_true", help="use every action of the armature")
        if name in ("fix-feet", "clean-up"):
            add(
                "--up",
                type=str.upper,
                choices=AXES,
                help="the file's axis that points up (default: found from the clip)",
            )
        for part, text in PARTS.items() if name == "clean-up" else ():
            add(f"--no-{part.replace('_', '-')}", dest=part, action="store_false", default=None, help=text)
        if name == "retarget":
            _add_retarget(add)
        if name == "edit":
            _add_edit(add)
        add("--report", metavar="FILE.json", help="write a report for scripts")
        add("--html", metavar="FILE.html", help="write a report for people")
        add("--jobs", type=int, default=1, metavar="N", help="how many files to run side by side")
        add("--scheduler", metavar="ADDRESS", help="run the files on a Dask cluster")
        add(
            "--worker-timeout",
            type=float,
            default=60,
            metavar="SECONDS",
            help="how long to wait while the cluster has no worker (default: 60)",
        )
        add("--upgrade", action="store_true", help="let a newer major version of Blender replace an input .blend")
        add("--resume", action="store_true", help="skip files that are finished and unchanged")
    return parser


def _as_path(word: str) -> str:
    """A file whose name begins with a dash is not an option."""
    is_file = Path(word).suffix.lower() in (*INPUTS, ".toml", ".json", ".html") or Path(word).exists()
    return f"./{word}" if word.startswith("-") and "=" not in word and word not in ("-o", "--") and is_file else word


def parse(words: list[str]) -> argparse.Namespace:
    words = list(words)
    for at in reversed(range(1, len(words))):  # A negative axis would be taken for an option.
        if words[at - 1] == "--up" and words[at].upper() in AXES:
            words[at - 1 : at + 1] = [f"--up={words[at]}"]
    options = _parser().parse_args([_as_path(word) for word in words])
    if not options.timeout > 0 or not 1 <= getattr(options, "jobs", 1) <= 256:
        raise IKError("--timeout must be above 0, and --jobs from 1 to 256.")
    if not getattr(options, "worker_timeout", 1) > 0:
        raise IKError("--worker-timeout must be above 0.")
    if getattr(options, "action", None) and options.all_actions:
        raise IKError("Choose one of --action and --all-actions.")
    return options
