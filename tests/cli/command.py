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


def trackalloc(*arguments):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    argv = patch.object(sys, "argv", ["trackalloc", *map(str, arguments)])
    with argv, redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stopped:
        main()
    return Outcome(stopped.value.code, out.buffer.getvalue().decode(), err.getvalue())
