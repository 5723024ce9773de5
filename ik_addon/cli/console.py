"""What the user sees while a run goes on: a bar on a terminal, and plain lines anywhere."""

import errno
import os
import sys
from time import monotonic
from typing import TextIO

from .task import Outcome

BAR = 30


def say(text: str, stream: TextIO | None = None) -> None:
    """One line. Names from files may hold control characters, or letters that the stream cannot show."""
    stream = stream or sys.stdout
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:  # A reader such as `head` has seen enough, which Windows calls EINVAL. The work goes on.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Console:
    def __init__(self, total: int) -> None:
        self.total, self.done, self.began = total, 0, monotonic()
        self.live = total > 1 and sys.stderr.isatty()
        self._bar()

    def _bar(self) -> None:
        if self.live:
            filled, spent = BAR * self.done // self.total, monotonic() - self.began
            left = f", about {spent / self.done * (self.total - self.done):.0f} s left" if self.done else ""
            print(f"[{'#' * filled:-<{BAR}}] {self.done}/{self.total}{left}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def show(self, outcome: Outcome) -> None:
        self.clear()
        self.done += 1
        count = f"[{self.done}/{self.total}] " * (self.total > 1)
        if outcome["status"] == "failed":
            say(f"{count}error: {outcome['error']}", sys.stderr)
        elif "lines" in outcome:
            for line in outcome["lines"] + outcome["notes"] + [f"Wrote {outcome['output']}"] * bool(outcome["output"]):
                say(line)
        else:
            status = "skipped" if outcome["skipped"] else outcome["status"]
            say(f"{count}{status}: {outcome['input']} -> {outcome['output']}")
            for clip in [] if outcome["skipped"] else outcome["clips"]:
                say(f"  {clip['action'] or clip['armature']}: {clip['summary']}")
                shown = [
                    line
                    for line, goal in zip(clip["lines"], clip["goals"], strict=True)
                    if self.total == 1 or not goal["reached"]
                ]
                for line in shown + clip.get("figures", []) * (self.total == 1) + clip["notes"]:
                    say(f"    {line}")
            for note in [] if outcome["skipped"] else outcome["notes"]:
                say(f"  {note}")
        self._bar()
