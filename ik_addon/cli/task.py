"""One file's work, as plain data that can be handed to another process or machine."""

from dataclasses import asdict, dataclass, field
from typing import Any

Outcome = dict[str, Any]  # one entry of the report's `files`


@dataclass(frozen=True)
class FileTask:
    command: str  # bake, fix-feet, clean-up, retarget, edit or inspect
    input: str
    output: str = ""
    job_path: str = ""
    job: dict[str, Any] = field(default_factory=dict)
    all_actions: bool = False
    overwrite: bool = False
    resume: bool = False
    upgrade: bool = False  # whether a .blend may be replaced by one of a newer major version
    recorded: bool = False  # whether to leave a record for --resume
    timeout: float = 3600.0
    run: str = ""  # names this run, so that a task which is handed out twice is done once
    joined: list[str] = field(default_factory=list)  # the clips, where several become one file

    @property
    def inputs(self) -> list[str]:
        return self.joined or [self.input]

    @property
    def character(self) -> list[str]:
        """The file that clips go onto, if any."""
        return [self.job["retarget"]["onto"]] if self.command == "retarget" else []

    def as_data(self) -> dict[str, Any]:
        return asdict(self)

    def outcome(self, status: str, **more: Any) -> Outcome:
        """`status` is done, missed or failed."""
        basics = {"input": self.input, "output": self.output if status != "failed" else None, "status": status}
        return basics | {"error": None, "skipped": False, "seconds": 0.0, "notes": [], "clips": []} | more

    def failure(self, message: str) -> Outcome:
        named = message if message.startswith(self.input) else f"{self.input}: {message}"
        return self.outcome("failed", error=" ".join(named.splitlines()))
