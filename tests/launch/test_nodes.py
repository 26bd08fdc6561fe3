"""Who is blamed for a failure, with a stand-in for Ray and a clock that the test moves."""

import time
from itertools import pairwise
from types import SimpleNamespace

import pytest

from trackalloc.errors import TrackallocError
from trackalloc.launch import retries, workers
from trackalloc.launch.engine import Failure
from trackalloc.launch.pools import nodes, switch
from trackalloc.launch.pools.base import PoolEvent
from trackalloc.launch.pools.nodes import NodeInfo, ProbeResult
from trackalloc.launch.retries import ATTEMPTS, SubmittedTask
from trackalloc.machine.resources import LINUX

CRASH = Failure("the worker died")


class Cluster:
    """A stand-in for Ray, with one CPU on each node. It gives tasks to bad nodes first.

    The nodes in `faults` fail their probes, and those in `killers` fail their tasks.
    """

    def __init__(self, monkeypatch, names, faults=(), killers=(), address="head:1"):
        self.now, self.names, self.faults, self.killers = time.monotonic(), names, set(faults), set(killers)
        self.ran, self.probes, self.full = [], [], False
        for module in (nodes, retries, workers):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: self.now))
        monkeypatch.setattr(switch, "RayPool", self._connect)
        self.workers = workers.Workers(None, address)
        self.workers.start(None)
        self.workers.open()

    def _connect(self, events, *_):
        self.put = lambda *event: events.put(PoolEvent(*event))
        return self

    def open(self, engine):
        self.put("nodes", -1, [NodeInfo(name, name, 1, None) for name in self.names])

    def close(self):
        self.put("broken", -1, "its process ended")

    def probe(self, node, seconds):
        self.probes.append((self.now, node))
        self.put("probed", -1, ProbeResult(node, "no import" if node in self.faults else None, self.full))

    def submit_to(self, places, ticket, network, task):
        node = min(places, key=lambda node: node not in self.killers)
        self.ran.append((self.now, node))
        self.put("placed", ticket, node)
        self.put("started", ticket)
        self.put("ended", ticket, CRASH if node in self.killers or task.poison else "done")

    def wait(self, seconds):
        for _ in range(int(10 * seconds)):
            self.now += 0.1
            yield from self.workers.collect(0)

    def outcome(self, poison=False, seconds=600):
        self.workers.submit(
            SubmittedTask("scenario", None, SimpleNamespace(seconds=1, work=None, poison=poison))
        )
        return next((job.outcome for job in self.wait(seconds)), None)


def test_a_node_that_fails_its_probe_is_named_once_and_tried_ever_less_often(caplog, monkeypatch):
    cluster = Cluster(monkeypatch, "ab", faults="a")
    assert cluster.outcome() == "done" and not list(cluster.wait(40))
    assert [node for _, node in cluster.ran] == ["b"] and cluster.workers.capacity == 1
    times = [now for now, node in cluster.probes if node == "a"]
    assert [round(b - a) for a, b in pairwise(times)] == [2, 4, 8, 16]
    assert sum("node a gets no tasks" in note for note in caplog.messages) == 1
    cluster.faults.clear()
    assert not list(cluster.wait(40)) and cluster.workers.capacity == 2


def test_more_bad_nodes_than_attempts_do_not_fail_a_task(monkeypatch):
    cluster = Cluster(monkeypatch, "abcde")
    cluster.names = "e"
    cluster.open(None)
    assert cluster.outcome() == "done"
    cluster.names, cluster.killers = "abcde", set("abcd")
    cluster.open(None)
    assert not list(cluster.wait(1)) and cluster.outcome() == "done"
    assert [node for _, node in cluster.ran] == list("eabcde")


@pytest.mark.parametrize("names", ["a", "abcd"])
def test_a_task_at_fault_is_given_up_after_pauses_and_costs_no_node(caplog, monkeypatch, names):
    cluster = Cluster(monkeypatch, names)
    assert cluster.outcome(poison=True) == CRASH
    (first, _), (second, _), (third, _) = cluster.ran
    assert second - first >= 0.5 and third - second >= 1
    assert len({node for _, node in cluster.ran}) == min(len(names), ATTEMPTS)
    assert not list(cluster.wait(1)) and cluster.workers.capacity == len(names)
    assert not any("gets no tasks" in note for note in caplog.messages)


def test_failures_on_a_lone_node_are_forgiven_if_its_probe_then_fails(monkeypatch):
    """As when another program takes its memory, again and again."""
    cluster = Cluster(monkeypatch, "a", killers="a")
    assert cluster.outcome(seconds=0.2) is None
    for _ in range(2 * ATTEMPTS):
        cluster.faults, tries = {"a"}, len(cluster.ran)
        assert not list(cluster.wait(5))
        cluster.faults = set()
        while len(cluster.ran) == tries:
            assert not list(cluster.wait(0.1))
    assert not list(cluster.wait(0.1))
    cluster.killers = set()
    assert [job.outcome for job in cluster.wait(60)] == ["done"]


def test_a_cluster_without_a_sound_node_is_an_error_that_names_them(monkeypatch):
    cluster = Cluster(monkeypatch, "ab", faults="ab")
    with pytest.raises(TrackallocError, match=r"no node of .*head:1 can run trackalloc\na: no import\nb: no"):
        cluster.outcome()
    assert not cluster.ran


@pytest.fixture
def embedded(monkeypatch):
    """An embedded Ray that fails its tasks and its probes, beside forks that work."""
    if not LINUX:
        pytest.skip("needs forks")

    def forks(events, engine):
        return SimpleNamespace(
            died=False,
            open=lambda: events.put(PoolEvent("ready")),
            submit=lambda ticket, *_: events.put(PoolEvent("ended", ticket, "forked")),
        )

    monkeypatch.setattr(switch, "ForkPool", forks)
    return Cluster(monkeypatch, "a", faults="a", killers="a", address=None)


def test_plain_processes_take_over_from_an_embedded_ray_that_fails_its_probe(embedded, caplog):
    """As when trackalloc is upgraded during a run."""
    assert not list(embedded.wait(0.2)) and embedded.outcome() == "forked" and len(embedded.ran) == 1
    assert sum("plain processes" in note for note in caplog.messages) == 1


def test_an_embedded_ray_that_is_short_of_memory_is_waited_for(embedded):
    embedded.full = True
    assert not list(embedded.wait(0.2)) and embedded.outcome(seconds=5) is None
    embedded.faults, embedded.killers = set(), set()
    assert [task.outcome for task in embedded.wait(60)] == ["done"]
