"""What runs in a Ray worker. It travels as code, so that it can tell of a node whose trackalloc is wrong.

Hence it imports nothing of the package before it has checked that. Arguments arrive pickled, so that the
gateway need not import the solver either.
"""

import hashlib
import importlib.util
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Parcel = tuple[bytes, list[Any]]
"""A pickle with its arrays kept apart, which lets Ray's workers share them without a copy."""

_checked: set[str] = set()


def pack(value: Any) -> Parcel:
    import numpy as np

    buffers: list[pickle.PickleBuffer] = []
    shell = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return shell, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]


def source_digest() -> str:
    """Of the package that this process would import. Two checkouts may differ under one version number."""
    root, digest = _package(), hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in root.rglob("*.py")):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _package() -> Path:
    found = importlib.util.find_spec("trackalloc")
    if found is None or found.origin is None:
        raise ModuleNotFoundError("trackalloc is not installed for the Python that runs Ray there")
    return Path(found.origin).parent


def prepare(digest: str, engine: bytes) -> Any:
    """Raises unless this worker has the driver's source, and can import it and run its kernels."""
    if digest not in _checked and source_digest() != digest:
        raise ImportError(f"its trackalloc, in {_package()}, is not the same as the command's")
    _checked.add(digest)
    from trackalloc.launch.engine import warm_for
    from trackalloc.machine.interpreter import tune_interpreter

    tune_interpreter()
    warm_for(solver := pickle.loads(engine), None)
    return solver


def probe(digest: str, engine: bytes) -> None:
    prepare(digest, engine)


def solve(digest: str, engine: bytes, network: Parcel, task: bytes) -> Iterator[tuple[str, Any]]:
    """Says where it is, and when it is ready, so that compiling is not taken for a hang; then the outcome."""
    import ray

    yield "placed", ray.get_runtime_context().get_node_id()
    solver, work = prepare(digest, engine), pickle.loads(task)
    from trackalloc.launch.engine import attempt, warm_for

    warm_for(solver, work)
    yield "started", None
    yield "ended", pickle.dumps(attempt(solver, pickle.loads(network[0], buffers=network[1]), work))
