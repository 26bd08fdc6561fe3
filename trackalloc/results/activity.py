"""Records what the latest run on a results folder is doing, or how it ended."""

import json
import time
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from trackalloc.plain_numbers import PlainNumbers
from trackalloc.results.storage.folder import PRIVATE, Folder
from trackalloc.results.storage.lock import is_alive, this_process

_FILE = f"{PRIVATE}/run.json"
_SILENCE_SECONDS = 120
"""A run on another machine has died once it has written nothing for this long."""
_ENDING_SECONDS = 300
"""How long to wait for a bucket that is down, to record how a run has ended. A heartbeat never waits."""

State = Literal["running", "done", "interrupted", "failed", "died"]


@dataclass(frozen=True)
class Activity(PlainNumbers):
    """The progress of a run, as `trackalloc status` shows it.

    `finished` counts the scenarios that need no more time, and `active` names those being solved. Under a
    work limit, `work` and `work_limit` are totals over the scenarios.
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
    """Stores a run's progress, with the process that writes it and the time."""
    record = {"activity": asdict(activity), "process": this_process(), "written": time.time()}
    seconds = 0 if activity.state == "running" else _ENDING_SECONDS
    folder.try_write(_FILE, json.dumps(record).encode(), seconds)


def read_activity(folder: Folder) -> Activity | None:
    """Returns the latest run's progress, or None if there has been no run.

    A run that is recorded as running has `died` if its process is gone, or if it is silent on another
    machine.
    """
    if not (data := folder.read(_FILE)):
        return None
    record: dict[str, Any] = json.loads(data)
    activity = Activity(**record["activity"])
    alive = is_alive(record["process"])
    if alive is None:
        alive = time.time() - record["written"] < _SILENCE_SECONDS
    if activity.state == "running" and not alive:
        return replace(activity, state="died", active=[], workers=0)
    return activity
