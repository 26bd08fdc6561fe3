"""Runs the real entry point in this process."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import pytest

from trackalloc.cli.app import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def trackalloc(*arguments, encoding="utf-8"):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
    argv = patch.object(sys, "argv", ["trackalloc", *map(str, arguments)])
    with argv, redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stopped:
        main()
    return Outcome(
        stopped.value.code, *(s.buffer.getvalue().decode(errors="surrogateescape") for s in (out, err))
    )
