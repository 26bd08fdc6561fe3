"""Compiling the kernels: what is cached, what is said, and what happens without numba's internals."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

from tests.build import random_scenario
from tests.launch.commands import ROOT, eventually
from tests.schedule import warmed
from tests.solver.cases import CROWDED, solve_cell
from tests.solver.delay.cases import under_delay
from trackalloc.analysis.delays.primary import Draws
from trackalloc.cli.messages import printing_messages
from trackalloc.graphs.events import propagate_windows
from trackalloc.jit import ahead, cache
from trackalloc.jit.mode import TUNED
from trackalloc.machine.background import BackgroundThread
from trackalloc.machine.stopping import Clock, Stopped
from trackalloc.solver.delay import annealing, simulation
from trackalloc.solver.warm_up import warm_up


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


@pytest.mark.parametrize("measure", ["buffer", "delay"])
def test_the_kernels_compile_without_a_warning(measure):
    done = warmed(measure)
    others = [line for line in done.stderr.splitlines() if not line.startswith("compiling ")]
    assert (done.returncode, others) == (0, [])


def test_warming_up_gives_each_kernel_the_one_signature_that_it_needs():
    warm_up("delay")
    for seed in range(12):
        problem = random_scenario(seed, tied=seed % 2)
        solve_cell(problem, seed % 3 / 2, min_robustness=1.0 if seed % 4 else None)
        solve_cell(under_delay(problem, samples=40), 0.5, work_limit=0.05)
    kernels = {
        f"{module}.{name}": value
        for module in cache.folders
        for name, value in vars(sys.modules[module]).items()
        if is_jitted(value) and value.stats.cache_path and value.__module__ == module
    }
    assert len(kernels) > 20
    assert {name: len(kernel.signatures) for name, kernel in kernels.items()} == dict.fromkeys(kernels, 1)
    assert [name for name, kernel in kernels.items() if kernel.stats.cache_misses] == []


@pytest.mark.parametrize("name", ["BLOCK", "EVENT", "UNUSED"])
def test_the_cache_notices_a_changed_number_wherever_it_came_from(monkeypatch, name):
    before = cache.digest(annealing)
    monkeypatch.setattr(simulation, name, 7)
    monkeypatch.setattr(cache, "_imported_digest", lambda name: cache.digest(sys.modules[name]))
    assert cache.digest(annealing) != before


def test_the_cache_notices_that_a_module_or_a_class_has_moved(monkeypatch):
    before = cache.digest(simulation)
    monkeypatch.setattr(simulation.Network, "__module__", "elsewhere")
    moved_class = cache.digest(simulation)
    monkeypatch.setattr(simulation, "__name__", "elsewhere")
    assert len({before, moved_class, cache.digest(simulation)}) == 3


def test_other_code_keeps_numbas_own_behaviour():
    solve_cell(CROWDED, 1.0)
    draws = Draws(np.zeros(2), np.arange(2.0))
    assert isinstance(numba.typeof(draws), numba.types.BaseNamedTuple)
    assert numba.njit(lambda given, k: (given.delay_s + 1)[k])(draws, -1) == 2


def test_numbas_settings_neither_change_for_a_moment_nor_move_the_kernels():
    """After Ctrl-C, two threads may be defining kernels at once."""
    code = """
import json, numba
changed = []
class Watched(type(numba.config)):
    def __setattr__(self, name, value):
        changed.append(name)
numba.config.__class__ = Watched
from trackalloc.graphs.events import propagate_windows
print(json.dumps([changed, propagate_windows.stats.cache_path]))
"""
    assert run_python(code, NUMBA_CACHE_LOCATOR_CLASSES="InTreeCacheLocator") == [
        [],
        propagate_windows.stats.cache_path,
    ]


PRICING = """
import json, numpy as np
from tests.solver.cases import CROWDED
from trackalloc.graphs.build import build_network
from trackalloc.graphs.pricing.track_paths import price_configurations, track_labels
from trackalloc.jit.mode import TUNED
network = build_network(CROWDED)
weight, value = np.sin(np.arange(len(network.runs.profit))), np.zeros(2)
price_configurations(network, weight, 1.0, track_labels(network), np.zeros(len(weight), np.int32), value)
print(json.dumps([TUNED, value.tolist()]))
"""


def test_plain_compiling_gives_the_same_numbers():
    """`make test-plain` runs the solver's tests that way."""
    tuned, expected = run_python(PRICING)
    assert tuned == TUNED and min(expected) > 0
    assert run_python(PRICING, TRACKALLOC_PLAIN_KERNELS="1") == [False, expected]


def test_indices_are_checked_on_request():
    code = """
import json, numpy as np
from trackalloc.graphs.events import Events, propagate_windows
try:
    propagate_windows(Events(*(np.array([9]) for _ in Events._fields)))
except IndexError as error:
    print(json.dumps(str(error)))
"""
    assert run_python(code, NUMBA_BOUNDSCHECK="1") == "index is out of bounds"


@pytest.mark.parametrize(
    "change",
    [
        "numba.version_info = numba.version_info._replace(short=(9, 0))",
        "del numba.core.codegen.CPUCodeLibrary._finalize_final_module",
    ],
)
def test_another_numba_gets_plain_compiling_and_a_warning(change):
    code = f"""
import json, logging, os, numba, numba.core.codegen
{change}
os.environ.pop("TRACKALLOC_PLAIN_KERNELS", None)
said = []
logging.getLogger("trackalloc").addFilter(lambda record: said.append(record.getMessage()))
from trackalloc.jit.mode import TUNED
print(json.dumps([TUNED, said]))
"""
    tuned, (warning,) = run_python(code)
    assert not tuned and "slower with numba" in warning


def leave_a_file():
    Path(os.environ["JOB_FOLDER"], "kernel", f"{os.getpid()}.nbc").touch()


def fail_in_a_child():
    assert os.environ["JOB_PARENT"] == str(os.getpid())


def hang_in_a_child():
    leave_a_file()
    threading.Event().wait()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Stands for the cache of a module's kernels."""
    monkeypatch.setenv("JOB_FOLDER", str(tmp_path))
    monkeypatch.setenv("JOB_PARENT", str(os.getpid()))
    monkeypatch.setattr(ahead, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(cache, "folders", {"module": {"kernel"}})
    (tmp_path / "kernel").mkdir()
    return tmp_path / "kernel"


def test_compiling_is_announced_and_done_only_once(folder):
    def load():
        notes, jobs = [], {"one": leave_a_file, "two": fail_in_a_child}
        with printing_messages(notes.append):
            ahead.KernelSet("it all", bool, jobs).load(Clock())
        return notes

    first, second = load()
    assert first.startswith("compiling it all") and second.startswith("compiled one")
    assert len(list(folder.iterdir())) == 2 and load() == []
    (folder / f"{os.getpid()}.nbc").unlink()
    assert load(), "a file that has gone is compiled again"


def test_a_stop_ends_the_compilers(folder):
    thread = BackgroundThread(lambda: ahead.KernelSet("", bool, {"": hang_in_a_child}).load(Clock()))
    (file,) = eventually(lambda: list(folder.iterdir()))
    thread.stop()
    with pytest.raises(Stopped):
        thread.result()
    with pytest.raises(ProcessLookupError):
        os.kill(int(file.stem), 0)
