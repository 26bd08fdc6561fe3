"""The patch of Ray's internals, on a stand-in for Ray."""

import sys
from types import SimpleNamespace

import pytest

from trackalloc.launch.pools.gateway import Gateway

UNWANTED = {"start_api_server", "start_monitor"}


def start(monkeypatch, methods, calls):
    """Starts an embedded Ray whose node has these `methods`, and calls them all."""
    node = type("Node", (), {name: lambda self, name=name: calls.append(name) for name in methods})
    monkeypatch.setitem(sys.modules, "ray._private.node", SimpleNamespace(Node=node))
    ray = SimpleNamespace(__version__="9.0", init=lambda *_, **__: [getattr(node(), m)() for m in methods])
    Gateway._start_embedded(SimpleNamespace(_ray=ray, _cpus=1, _scratch=""))


def test_ray_starts_without_its_dashboard_and_autoscaler(monkeypatch):
    start(monkeypatch, {*UNWANTED, "start_raylet"}, calls := [])
    assert calls == ["start_raylet"]


@pytest.mark.parametrize("renamed", sorted(UNWANTED))
def test_a_ray_that_cannot_be_patched_is_not_started(monkeypatch, renamed):
    with pytest.raises(RuntimeError, match=rf"^Ray 9\.0 has no Node\.{renamed},"):
        start(monkeypatch, UNWANTED - {renamed} | {"start_under_another_name"}, calls := [])
    assert not calls
