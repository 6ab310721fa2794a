"""The cache of compiled kernels, tried on a small one."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

from metricopt.kernels import cache
from metricopt.kernels.compiler import kernel
from metricopt.simulation.kernels import events
from metricopt.supply.two_echelon.kernels.curves import fill_hulls

ALL_ROOTS = cache._roots


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_roots", lambda: [tmp_path / "cache"])
    cache.folder_for.cache_clear()
    yield tmp_path / "cache"
    cache.folder_for.cache_clear()


def is_compiled_afresh():
    """Run a new copy of the kernel, as another process would, and check its answer."""
    again, gains = kernel(fill_hulls.py_func), np.zeros(3)
    again(np.array([0, 3]), np.array([4.0, 1.0, 0.5]), np.zeros(3, dtype=np.int64), gains, 0, 1)
    assert gains.tolist() == [np.inf, 3.0, 0.5]
    return not again.stats.cache_hits


@pytest.mark.slow
def test_a_damaged_file_is_a_miss_and_is_replaced(root):
    assert [is_compiled_afresh(), is_compiled_afresh()] == [True, False]
    [file] = root.glob("*/*")
    for damaged in (b"", file.read_bytes()[:-9] + b"\0" * 9):
        file.write_bytes(damaged)
        assert [is_compiled_afresh(), is_compiled_afresh()] == [True, False]


def test_a_cache_that_cannot_be_written_is_a_miss(root):
    root.write_text("a file where the folder should be", encoding="utf-8")
    assert is_compiled_afresh()
    assert "Set NUMBA_CACHE_DIR" in cache.where_kept()


@pytest.mark.slow
def test_only_the_unused_caches_of_other_versions_are_cleared_away(root):
    old, recent, others = (root / name for name in ("kernels-" + "0" * 16, "kernels-" + "1" * 16, "notes"))
    for folder in (old, recent, others):
        folder.mkdir(parents=True)
    for folder in (old, others):
        os.utime(folder, (0, 0))
    is_compiled_afresh()
    assert [folder.exists() for folder in (old, recent, others)] == [False, True, True]


def test_this_installs_other_kernels_stay_however_long_they_are_idle():
    own = [cache.folder_for(), cache.folder_for(Path(events.__file__).parent)]
    for folder in own:
        os.utime(folder, (0, 0))
    assert is_compiled_afresh()
    assert all(folder.exists() for folder in own)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="each user has a temporary folder there")
def test_without_a_cache_folder_a_private_temporary_one_serves(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda name: tmp_path / "file")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(cache, "_roots", ALL_ROOTS)
    assert [is_compiled_afresh(), is_compiled_afresh()] == [True, False]
    [spare] = tmp_path.glob("metricopt-*")
    assert str(spare) in cache.where_kept()
    spare.chmod(0o777)
    cache.folder_for.cache_clear()
    assert is_compiled_afresh(), "Another user could have put that code there."
