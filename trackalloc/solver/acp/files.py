"""Writes the arc model as an MPS or LP file."""

import re
import tempfile
from pathlib import Path

from trackalloc.errors import TrackallocError
from trackalloc.graphs.build import with_slots
from trackalloc.graphs.network import Network, slot_steps
from trackalloc.scenario.model import Scenario
from trackalloc.solver.acp.matrix import Matrix
from trackalloc.solver.acp.scip import load_matrix
from trackalloc.solver.scip import scip_model


def model_bytes(scenario: Scenario, network: Network, matrix: Matrix, suffix: str) -> bytes:
    """Returns the content of the model's file. `suffix` is `mps` or `lp`."""
    name = _plain(scenario.name) or "trackalloc"
    try:
        with scip_model(name) as model, tempfile.TemporaryDirectory() as folder:
            load_matrix(model, matrix, _slot_names(scenario, network))
            draft = Path(folder, f"model.{suffix}")
            model.writeProblem(str(draft), verbose=False)
            content = draft.read_bytes()
    except OSError as error:
        raise TrackallocError(f"cannot write the model to a temporary file: {error}") from error
    if content[-16:].split()[-1:] not in ([b"ENDATA"], [b"End"]):  # SCIP does not notice a failed write
        raise TrackallocError(f"cannot write the model: {tempfile.gettempdir()} seems to be full")
    return content


def _slot_names(scenario: Scenario, network: Network) -> list[str]:
    """Names each slot `x<run>_<train>_<track>_<entry in seconds>`, with `m` for a minus sign."""
    runs = with_slots(network).runs
    stems = [
        f"x{run}_{_plain(scenario.trains[train].id)}_{_plain(scenario.tracks[track].id)}"
        for run, (train, track) in enumerate(zip(runs.train.tolist(), runs.track.tolist(), strict=True))
    ]
    entries = (slot_steps(runs) * scenario.settings.step_seconds).tolist()
    slots = zip(runs.slot_run.tolist(), entries, strict=True)
    return [f"{stems[run]}_{entry_s}".replace("-", "m") for run, entry_s in slots]


def _plain(name: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", name)[:24]
