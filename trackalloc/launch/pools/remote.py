"""The code that runs in Ray's workers.

This module is pickled by value, so it also runs on a node whose trackalloc is missing or differs, and can
report that. So it imports nothing from the package before it has checked the source. Arguments arrive
pickled, so that the gateway need not import the solver either.
"""

import hashlib
import importlib.util
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

BufferedPickle = tuple[bytes, list[Any]]
"""A pickle with its arrays kept apart, which lets Ray's workers share them without a copy."""

_matching_digests: set[str] = set()


def pickle_with_buffers(value: Any) -> BufferedPickle:
    """Pickles a value with its arrays out of band."""
    import numpy as np

    buffers: list[pickle.PickleBuffer] = []
    data = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return data, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]


def source_digest() -> str:
    """Hashes the package that this process would import, since checkouts can differ under one version."""
    root, digest = _package_folder(), hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in root.rglob("*.py")):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _package_folder() -> Path:
    found = importlib.util.find_spec("trackalloc")
    if found is None or found.origin is None:
        raise ModuleNotFoundError("trackalloc is not installed for the Python that runs Ray there")
    return Path(found.origin).parent


def set_up_worker(digest: str, engine: bytes) -> None:
    """Checks that this worker has the driver's source, and loads the kernels. This is also the probe."""
    if digest not in _matching_digests and source_digest() != digest:
        raise ImportError(f"its trackalloc, in {_package_folder()}, is not the same as the command's")
    _matching_digests.add(digest)
    from trackalloc.launch.engine import warm_up_for
    from trackalloc.machine.interpreter import tune_interpreter

    tune_interpreter()
    warm_up_for(pickle.loads(engine), None)


def solve_task(digest: str, engine: bytes, network: BufferedPickle, task: bytes) -> Iterator[tuple[str, Any]]:
    """Runs a task, and yields the events `placed`, `started` and `ended`.

    `started` comes once the kernels are loaded, so that compiling is not taken for a hang.
    """
    import ray

    yield "placed", ray.get_runtime_context().get_node_id()
    set_up_worker(digest, engine)
    solver, work = pickle.loads(engine), pickle.loads(task)
    from trackalloc.launch.engine import try_task, warm_up_for

    warm_up_for(solver, work)
    yield "started", None
    yield "ended", pickle.dumps(try_task(solver, pickle.loads(network[0], buffers=network[1]), work))
