"""Spares a command that must answer at once two costs that buy it nothing."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class _NoPandas:
    """pyarrow imports pandas wherever it is installed, only to see whether it was given a data frame."""

    @staticmethod
    def find_spec(name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


@contextmanager
def lean() -> Iterator[None]:
    """Reading makes many objects and few cycles, so the collector rests, and passes them over later."""
    gc.disable()
    sys.meta_path.insert(0, finder := _NoPandas())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        gc.freeze()
        gc.enable()
