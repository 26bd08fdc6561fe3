"""Builds the arc model of one cell, or refuses one that would not fit in memory."""

import numpy as np

from trackalloc.errors import InputError
from trackalloc.graphs.build import with_slots
from trackalloc.graphs.closures import closed_slots
from trackalloc.graphs.network import Floats, Network
from trackalloc.machine.resources import usable_memory
from trackalloc.solver.acp.matrix import Matrix, MatrixBuilder
from trackalloc.solver.acp.tracks import (
    add_conflict_rows,
    add_tracks,
    conflict_entries,
    count_successions,
    find_conflicting_runs,
)
from trackalloc.solver.acp.trains import add_link_rows, add_trains, find_calls, link_entries, standing_entries
from trackalloc.solver.cell import Cell
from trackalloc.solver.objective import CellObjective

# What SCIP holds once it has presolved the model and set up its LP.
_COLUMN_BYTES, _ENTRY_BYTES = 4000, 300


def build_matrix(
    network: Network, cell: Cell, relaxed: bool = False, memory_bytes: int | None = None
) -> Matrix:
    """Builds the arc model of a cell. Its first columns are the slots, and only those are binary.

    `relaxed` gives the LP that has the value of the path model's LP: no column is integer, and only
    neighbours on a track are kept apart. A model that needs more than `memory_bytes`, by default all free
    memory, raises `InputError`.

    Paper: ACP (viii)
    """
    network = with_slots(network, memory_bytes)
    runs, reward = network.runs, network.rules.reward
    if cell.alpha == 1 and cell.min_robustness is None and not relaxed:
        reward = np.zeros(1)  # buffers count for nothing, so the tightest successions stand for all
    calls = find_calls(runs)
    conflicts = np.zeros((0, 3), np.int64) if relaxed else find_conflicting_runs(network)
    columns = count_successions(network, reward) + 3 * len(runs.profit) + int(calls.nodes.sum())
    entries = standing_entries(runs, calls) + conflict_entries(runs, conflicts) + link_entries(network.links)
    _check_size(columns, entries, memory_bytes)

    model = MatrixBuilder()
    slots = model.columns("slot", len(runs.profit), profit=runs.profit, upper=~closed_slots(network))
    add_trains(model, runs, calls)
    add_link_rows(model, network.links)
    add_tracks(model, network, reward)
    add_conflict_rows(model, runs, conflicts)
    objective, (profit, robustness) = CellObjective(network, cell), model.objectives()
    add_epsilon_row(model, "min_profit", profit, objective.min_profit)
    add_epsilon_row(model, "min_robustness", robustness, objective.min_robustness)
    return model.finish(cell.alpha, 0 if relaxed else len(slots))


def add_epsilon_row(model: MatrixBuilder, name: str, earned: Floats, epsilon: float | None) -> None:
    """Adds the row that holds profit or robustness to at least epsilon, if the cell has that epsilon."""
    if epsilon is None:
        return
    reach = np.abs(earned).sum() + 1  # solvers take a huge side for infinity
    row, columns = model.rows(name, 1, np.clip(epsilon, -reach, reach), np.inf), np.flatnonzero(earned)
    model.put(row, columns, earned[columns])
    if not len(columns):  # the LP file format has no way to write an empty row
        model.put(row, model.columns(f"no_{name}", 1, upper=0), 1)


def _check_size(columns: int, extra_entries: int, memory_bytes: int | None) -> None:
    need = _COLUMN_BYTES * columns + _ENTRY_BYTES * extra_entries
    have = usable_memory() if memory_bytes is None else memory_bytes
    if need > have:
        raise InputError(
            f"the arc model is too large for the memory at hand: {columns:,} variables need about"
            f" {need / 1e9:.1f} GB, and there is {have / 1e9:.1f} GB. To shrink it, raise step_seconds,"
            " narrow max_early and max_late, or lower max_routes or buffer_minutes. The path model"
            " (solve --model pcp) needs far less."
        )
