import sys

import pytest

from trackalloc.launch.pools import gateway


def test_ray_accepts_the_object_store_of_a_large_mac(monkeypatch, tmp_path):
    from ray._private.services import determine_plasma_store_config

    monkeypatch.setattr(gateway, "usable_memory", lambda: 64 * 2**30)
    monkeypatch.setattr("ray._common.utils.get_system_memory", lambda: 64 * 2**30)
    monkeypatch.delenv("RAY_ENABLE_MAC_LARGE_OBJECT_STORE", raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    elsewhere = gateway._object_store_bytes()
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(ValueError, match="optimal size on Mac"):
        determine_plasma_store_config(elsewhere, str(tmp_path))
    assert determine_plasma_store_config(gateway._object_store_bytes(), str(tmp_path))[-1] == 2 * 2**30
