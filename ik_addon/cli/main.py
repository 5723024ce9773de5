"""From the command line's words to tasks, and from their outcomes to reports and an exit status."""

import json
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from .. import storage
from ..core.errors import IKError
from ..formats import mapping_file
from ..jobs import job_file
from . import arguments, batch, files, html_report
from .console import Console, say
from .task import FileTask, Outcome

REPORT_FORMAT = 1
INTERRUPTED = 130


def _check_extras(extras: list[str], others: list[Path], replace: bool) -> None:
    """Reports and starter jobs are outputs too."""
    taken = {files.same_key(path) for path in others}
    for path in map(Path, extras):
        if files.same_key(path) in taken or path.is_dir():
            raise IKError(f"{path} is a folder, an input or another output. Choose another name.")
        if path.exists() and not replace:
            raise IKError(f"{path} exists already. Use --overwrite to replace it.")
        if not next(parent for parent in path.absolute().parents if parent.exists()).is_dir():
            raise IKError(f"{path} cannot be written: part of its path is a file.")
        taken.add(files.same_key(path))


def _inspections(options: Namespace) -> list[FileTask]:
    clips = [clip for clip, _ in files.inputs(options.inputs)]
    if options.write_job and len(clips) > 1:
        raise IKError("--write-job needs a single input.")
    _check_extras([options.write_job] * bool(options.write_job), clips, options.overwrite)
    job = {"armature": options.armature} if options.armature else {}
    return [
        FileTask(
            "inspect", str(clip), options.write_job or "", job=job, overwrite=options.overwrite, timeout=options.timeout
        )
        for clip in clips
    ]


def _retarget_settings(options: Namespace, job: job_file.Job) -> job_file.Table:
    """The job's, and over those the command line's."""
    given = {name: value for name in job_file.RETARGET if (value := getattr(options, name, None)) is not None}
    mapping = given.pop("mapping", None)
    table = job.settings.get("retarget", {}) | {name: job_file.RETARGET[name](name, given[name]) for name in given}
    table |= {"bones": mapping_file.read(Path(mapping))} if mapping else {}
    if "onto" not in table:
        raise IKError("retarget needs a character. Name its file with --onto.")
    onto = Path(table["onto"])
    if not onto.is_file() or onto.suffix.lower() not in files.INPUTS:
        raise IKError(f"{onto}: there is no such character. It must be a file that ends in {', '.join(files.INPUTS)}.")
    return table | {"onto": str(onto.absolute())}


def _tasks(options: Namespace) -> list[FileTask]:
    job = job_file.read(Path(options.job)) if options.job else job_file.Job()
    settings = job.settings | {
        name: getattr(options, name) for name in ("armature", "action") if getattr(options, name)
    }
    if options.command == "clean-up" and (
        off := {name: False for name in arguments.PARTS if getattr(options, name) is False}
    ):
        settings["clean_up"] = settings.get("clean_up", {}) | off
    for name in ("mute", "remove", "apply", "as_layer") if options.command == "edit" else ():
        settings |= {} if (value := getattr(options, name)) is None else {name: job_file.TOP[name](name, value)}
    if getattr(options, "up", None):
        settings["file_up"] = options.up
    found, kind, joined = files.inputs(options.inputs, Path(options.output)), options.format, list[Path]()
    used = [Path(job.path)] * bool(job.path)
    if options.command == "retarget":
        settings["retarget"] = _retarget_settings(options, job)
        used.append(onto := Path(settings["retarget"]["onto"]))
        found = [pair for pair in found if files.same_key(pair[0]) != files.same_key(onto)]
        if not found:
            raise IKError(f"{onto} cannot be retargeted onto itself. Give another clip.")
        if not files.names_a_file(options.output):
            kind = onto.suffix.lower()[1:] if kind in (None, "same") else kind
        elif len(found) > 1:
            found, joined = found[:1], [clip for clip, _ in found]
    pairs = files.pairs(found, options.output, kind, options.overwrite)
    taken = {files.same_key(path) for path in used + joined}
    for output in (output for _, output in pairs if files.same_key(output) in taken):
        raise IKError(f"{output} is an input. Choose another output.")
    if options.command == "bake" and not job.goals and all(clip.suffix.lower() != ".blend" for clip, _ in pairs):
        raise IKError(f"{pairs[0][0]}: only a .blend can hold goals. Give some in a job file, with --job.")
    used += [path for pair in pairs for path in pair] + joined
    _check_extras([name for name in (options.report, options.html) if name], used, options.overwrite or options.resume)
    if options.scheduler:  # Other machines have other working folders.
        pairs = [(clip.absolute(), output.absolute()) for clip, output in pairs]
        joined = [clip.absolute() for clip in joined]
    shared = {name: getattr(options, name) for name in ("all_actions", "overwrite", "resume", "upgrade", "timeout")}
    shared["joined"] = list(map(str, joined))
    recorded, run = bool(options.resume or options.scheduler or not files.names_a_file(options.output)), uuid4().hex
    return [
        FileTask(
            options.command,
            " ".join(options.inputs) if joined else str(a),
            str(b),
            job.path,
            settings,
            recorded=recorded,
            run=run,
            **shared,
        )
        for a, b in pairs
    ]


@contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C and a polite kill both unwind, once, also inside Blender, which has handlers of its own."""
    numbers = (signal.SIGINT, signal.SIGTERM)

    def interrupt(*_args: Any) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = []
    with suppress(ValueError):  # A script that calls this off its main thread cannot have signals.
        before = [signal.signal(number, interrupt) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=False):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _report(options: Namespace, outcomes: list[Outcome], status: int) -> None:
    if getattr(options, "report", None):
        report = {"version": REPORT_FORMAT, "command": options.command, "exit_status": status, "reached": status == 0}
        listed = [
            outcome
            | {"clips": [{key: value for key, value in clip.items() if key[0] != "_"} for clip in outcome["clips"]]}
            for outcome in outcomes
        ]
        storage.write_text(Path(options.report), json.dumps(report | {"files": listed}, indent=2) + "\n")
    if getattr(options, "html", None):
        storage.write_text(Path(options.html), html_report.page(options.command, outcomes))


def _started(options: Namespace, tasks: list[FileTask]) -> batch.Outcomes:
    if not getattr(options, "scheduler", None):
        return batch.local(tasks, getattr(options, "jobs", 1))
    try:
        from . import cluster
    except ImportError:
        raise IKError("--scheduler is not part of the extension. Install the pip package, or use --jobs.") from None
    return cluster.run(tasks, options.scheduler, options.worker_timeout)


def _run(options: Namespace) -> int:
    tasks = _inspections(options) if options.command == "inspect" else _tasks(options)
    console, outcomes = Console(len(tasks)), {}
    try:
        with closing(_started(options, tasks)) as running:
            for index, outcomes[index] in running:
                console.show(outcomes[index])
    finally:
        console.clear()
    statuses = [outcome["status"] for outcome in outcomes.values()]
    status = 2 if "failed" in statuses else int("missed" in statuses)
    if len(tasks) > 1 and options.command != "inspect":
        say(", ".join(f"{statuses.count(name)} {name}" for name in ("done", "missed", "failed")))
    if len(tasks) > 1 or status < 2:  # A single bad file writes nothing at all.
        _report(options, [outcomes[index] for index in sorted(outcomes)], status)
    return status


def main(words: list[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    if words == ["worker"]:
        from . import worker

        worker.main()
    try:
        with _interruptible():
            return _run(arguments.parse(words))
    except (IKError, OSError) as error:
        say(f"error: {error}", sys.stderr)
        return 2
    except KeyboardInterrupt:
        say("Interrupted. Finished files are whole; run again with --resume to do the rest.", sys.stderr)
        return INTERRUPTED
    except SystemExit as done:  # after --help
        return int(done.code or 0)
