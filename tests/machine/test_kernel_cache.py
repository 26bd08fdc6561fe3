import os
from pathlib import Path

import pytest

from trackalloc.machine import kernel_cache

find = kernel_cache.cache_root.__wrapped__


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """No home can be written, and the machine's temporary folders are the one returned."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(kernel_cache, "_TEMPORARY", (str(tmp_path),))
    monkeypatch.setattr(kernel_cache.tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_without_a_home_every_process_finds_the_same_private_folder(homeless):
    assert find() == find() == homeless / f"trackalloc-{os.getuid()}" / "trackalloc"
    assert find().parent.stat().st_mode & 0o077 == 0


def test_a_folder_that_others_can_write_to_is_not_trusted(homeless, caplog):
    (planted := homeless / f"trackalloc-{os.getuid()}").mkdir()
    planted.chmod(0o777)
    root = find()
    assert planted not in root.parents
    assert root.parent == Path(os.environ["NUMBA_CACHE_DIR"]), "the workers share it"
    assert "set NUMBA_CACHE_DIR" in caplog.text
