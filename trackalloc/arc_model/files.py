"""Writes the arc model as an MPS or LP file."""

import errno
import os
import re
from pathlib import Path

from pyscipopt import Model

from trackalloc.arc_model.matrix import Matrix
from trackalloc.arc_model.scip import load
from trackalloc.graphs.network import Network, slot_steps
from trackalloc.scenario.model import Scenario


def write_model(scenario: Scenario, network: Network, matrix: Matrix, path: Path) -> None:
    """The path's suffix, `.mps` or `.lp`, picks the format. Raises `OSError` if the file is not whole."""
    path.write_bytes(b"")  # SCIP's own error would not say why it cannot write
    model = Model(_plain(scenario.name) or "trackalloc")
    try:
        model.hideOutput()
        load(model, matrix, _slot_names(scenario, network))
        model.writeProblem(str(path), verbose=False)
    finally:
        model.free()
    with path.open("rb") as file:  # SCIP does not notice a failed write
        file.seek(max(path.stat().st_size - 16, 0))
        if file.read().split()[-1:] not in ([b"ENDATA"], [b"End"]):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _slot_names(scenario: Scenario, network: Network) -> list[str]:
    """`x<run>_<train>_<track>_<entry in seconds>`, with `m` for a minus. The run keeps them unique."""
    runs = network.runs
    stems = [
        f"x{run}_{_plain(scenario.trains[train].id)}_{_plain(scenario.tracks[track].id)}"
        for run, (train, track) in enumerate(zip(runs.train.tolist(), runs.track.tolist(), strict=True))
    ]
    entries = (slot_steps(runs) * scenario.settings.step_seconds).tolist()
    slots = zip(runs.slot_run.tolist(), entries, strict=True)
    return [f"{stems[run]}_{entry_s}".replace("-", "m") for run, entry_s in slots]


def _plain(name: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", name)[:24]
