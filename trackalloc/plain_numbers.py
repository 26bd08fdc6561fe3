"""Turns NumPy's numbers into Python's, which JSON, TOML and users' code expect. Needs no NumPy."""

from typing import Any


def plain(value: Any) -> Any:
    """Converts NumPy numbers to Python's, also within tuples, lists and dictionaries. Arrays are kept."""
    if type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0:
        return value.item()
    if type(value) in (tuple, list):
        return type(value)(map(plain, value))
    if type(value) is dict:
        return {key: plain(item) for key, item in value.items()}
    return value


class PlainNumbers:
    """A base class for dataclasses, which converts NumPy numbers in their fields to Python's."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, plain(value))
