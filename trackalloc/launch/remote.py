"""What runs in a Ray worker. Arguments arrive pickled, so that the gateway need not import the solver."""

import pickle
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.launch.engine import attempt, warm


class Parcel(NamedTuple):
    """A pickle with its arrays kept apart, which lets Ray's workers share them without a copy."""

    shell: bytes
    arrays: list[NDArray[np.uint8]]


def pack(value: Any) -> Parcel:
    buffers: list[pickle.PickleBuffer] = []
    shell = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return Parcel(shell, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers])


def prepare(engine: bytes) -> None:
    warm(pickle.loads(engine))


def solve(engine: bytes, network: Parcel, task: bytes) -> Iterator[bytes | None]:
    """Yields once when the kernels are ready, so that compiling is not taken for a hang; then the outcome."""
    solver, work = pickle.loads(engine), pickle.loads(task)
    warm(solver if getattr(work, "sample", None) is None else solver.under("delay"))
    yield None
    graphs = pickle.loads(network.shell, buffers=network.arrays)
    yield pickle.dumps(attempt(solver, graphs, work))
