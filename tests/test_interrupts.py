"""A notebook's process is as before after a call, however that ends."""

import json
import subprocess
import sys

import pytest

from tests.launch.commands import ROOT

NOTEBOOK = """
import gc, json, os, signal, sys, threading
import trackalloc as ta

call, module, out = sys.argv[1:]
settings = lambda: (gc.isenabled(), gc.get_threshold(), sys.getswitchinterval())
before, seen, forks = settings(), set(), []
os.register_at_fork(before=lambda: forks.append(1))

class CtrlC:
    '''Presses it in the middle of a library's import.'''
    def find_spec(self, name, path, target=None):
        seen.add(settings())
        if name == module and not pressed:
            pressed.append(name)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

def work():
    scenario = ta.read_scenario("datasets/paper-example")
    if call == "solve_cell":
        return ta.solve_cell(scenario, 1, work_limit=5).profit
    if call == "compute_frontier":
        return ta.compute_frontier(scenario, work_limit=5).points[0].profit
    if call == "to_table":
        return 100 * len(ta.requested_timetable(scenario).to_table())
    if call == "simulate":
        return 100 * ta.simulate(ta.requested_timetable(scenario)).trains_scheduled
    return ta.run_batch(scenario, out, workers=2, work_limit=5).frontier(scenario.name).points[0].profit

pressed, interrupted = [], False
sys.meta_path.insert(0, CtrlC())
try:
    work()
except KeyboardInterrupt:
    interrupted = True
answer = work()
intact = seen | {settings()} == {before} and signal.getsignal(signal.SIGINT) is signal.default_int_handler
print(json.dumps([interrupted, answer, intact, forks]))
"""


@pytest.mark.parametrize(
    ("call", "module"),
    [
        ("solve_cell", "numba.core.typing"),
        ("compute_frontier", "numba.np.arraymath"),
        ("simulate", "numba.core.typing"),
        ("to_table", "pandas.core.frame"),
        ("run_batch", "pandas.core.frame"),
    ],
)
def test_the_next_call_works_after_ctrl_c_in_the_import_of_a_library(tmp_path, call, module):
    command = [sys.executable, "-c", NOTEBOOK, call, module, tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [True, 300, True, []]
