"""What the latest run on a results folder is doing, or how it ended."""

import json
import time
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from trackalloc.machine.numbers import PlainNumbers
from trackalloc.results.storage.folder import PRIVATE, Folder
from trackalloc.results.storage.lock import is_alive, this_process

_FILE = f"{PRIVATE}/run.json"
_SILENCE_SECONDS = 120
_ENDING_SECONDS = 300  # of an outage, to say how a run has ended; a heartbeat is soon followed by the next

State = Literal["running", "done", "interrupted", "failed", "died"]


@dataclass(frozen=True)
class Activity(PlainNumbers):
    """`finished` counts the scenarios that need no more time, and `active` names those being solved.

    `work` and `work_limit` are totals over the scenarios, in a run that has such a limit.
    """

    state: State = "running"
    elapsed_seconds: float = 0.0
    limit_seconds: float | None = None
    workers: int = 0
    tasks: int = 0
    retries: int = 0
    scenarios: int = 0
    finished: int = 0
    failed: int = 0
    active: list[str] = field(default_factory=list)
    error: str | None = None
    work: float | None = None
    work_limit: float | None = None


def write_activity(folder: Folder, activity: Activity) -> None:
    record = {"activity": asdict(activity), "process": this_process(), "written": time.time()}
    folder.offer(_FILE, json.dumps(record).encode(), 0 if activity.state == "running" else _ENDING_SECONDS)


def read_activity(folder: Folder) -> Activity | None:
    """A run that claims to be running has `died` if its process is gone or, seen from afar, silent."""
    data = folder.read(_FILE)
    if not data:
        return None
    record: dict[str, Any] = json.loads(data)
    activity = Activity(**record["activity"])
    alive = is_alive(record["process"])
    if alive is None:
        alive = time.time() - record["written"] < _SILENCE_SECONDS
    if activity.state == "running" and not alive:
        return replace(activity, state="died", active=[], workers=0)
    return activity
