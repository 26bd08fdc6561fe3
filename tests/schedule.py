"""Keeps two processes busy from a cold start: one compiles the kernels while the other tests what needs none.

A file that is missing from these lists, or is on the wrong one, only costs time.
"""

import subprocess
import sys
from functools import cache

import pytest

_WITHOUT_KERNELS = (
    "tests/test_kernels.py",
    *(f"tests/{package}/" for package in ("scenario", "formats", "analysis", "results")),
    *(
        f"tests/cli/test_{name}.py"
        for name in ("check", "deciding", "generate", "options", "status", "links_and_closures")
    ),
    *(
        "tests/cli/test_import",
        "tests/cli/test_verify",
        "tests/cli/test_simulate.py",
        "tests/test_oracle.py",
        "tests/test_layout.py",
        "tests/test_paper_map.py",
        "tests/report/",
    ),
)
_BUT_NOT = (
    "tests/analysis/test_today.py",
    "tests/results/test_format.py",
    "tests/results/test_empty_files.py",
)
_LONG = (
    *("tests/cluster/", "tests/launch/", "tests/test_docs.py", "tests/cli/test_run.py"),
    *("tests/test_batches.py", "tests/properties/", "tests/solver/delay/", "tests/test_interrupts.py"),
)
_UNDER_DELAY = (
    "tests/solver/delay/",
    "tests/test_batches.py::test_the_examples_reach",
    "tests/launch/test_repeatable.py",
    "tests/cli/test_delay",
    "tests/test_docs.py::test_the_examples_run[tut",
)


@cache
def warmed(measure):
    """Whoever comes second waits for the first, and finds the kernels on disk."""
    code = f"from trackalloc.solver.warm_up import warm_up; warm_up({measure!r})"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Short files come last, so that both processes end together."""
    items.sort(key=_rank)


def _rank(item):
    order = (*_WITHOUT_KERNELS, *_LONG, "")
    test = "" if item.nodeid.startswith(_BUT_NOT) else item.nodeid
    return next(rank for rank, start in enumerate(order) if test.startswith(start))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if hasattr(item.config, "workerinput") and _rank(item) >= len(_WITHOUT_KERNELS):
        warmed("buffer")
        if item.nodeid.startswith(_UNDER_DELAY):
            warmed("delay")
