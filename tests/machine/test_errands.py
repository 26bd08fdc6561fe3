import gc
import sys
import threading

import pytest

from trackalloc.machine.errands import Errand, Stopped, in_bulk, shielded


def test_a_loop_that_watches_nothing_is_stopped_and_the_interpreter_is_as_before():
    before, looping = (gc.get_threshold(), sys.getswitchinterval()), threading.Event()

    def endless():
        with in_bulk():
            while True:
                looping.set()

    errand = Errand(endless)
    assert looping.wait(30) and gc.get_threshold() != before[0]
    assert errand.stop()
    with pytest.raises(Stopped):
        errand.result()
    assert (gc.get_threshold(), sys.getswitchinterval()) == (before[0], pytest.approx(before[1], abs=2e-6))


def test_a_shielded_block_is_hurried_and_ends_whole():
    inside, hurried, steps = threading.Event(), threading.Event(), []

    def work():
        with shielded(hurried.set):
            inside.set()
            with shielded(hurried.set):
                hurried.wait(30)
            steps.append("written")
        steps.append("after")

    errand = Errand(work, steps.append)
    assert inside.wait(30) and not errand.stop()
    assert errand.wait(30) and steps == ["written"]


def test_results_and_errors_come_back():
    assert Errand(lambda: 7).result() == 7
    with pytest.raises(ZeroDivisionError):
        Errand(lambda: 1 / 0).result()
