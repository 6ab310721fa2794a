"""The cache of compiled kernels, tried on a small one."""

import os

import numpy as np
import pytest

from metricopt.kernels import cache
from metricopt.kernels.compiler import kernel
from metricopt.supply.two_echelon.kernels.curves import fill_hulls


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


def test_a_damaged_file_is_a_miss_and_is_replaced(root):
    assert [is_compiled_afresh(), is_compiled_afresh()] == [True, False]
    [file] = root.glob("*/*")
    for damaged in (b"", file.read_bytes()[:-9] + b"\0" * 9):
        file.write_bytes(damaged)
        assert [is_compiled_afresh(), is_compiled_afresh()] == [True, False]


def test_a_cache_that_cannot_be_written_is_a_miss(root):
    root.write_text("a file where the folder should be", encoding="utf-8")
    assert is_compiled_afresh()


def test_only_the_unused_caches_of_other_versions_are_cleared_away(root):
    old, recent, others = (root / name for name in ("kernels-" + "0" * 16, "kernels-" + "1" * 16, "notes"))
    for folder in (old, recent, others):
        folder.mkdir(parents=True)
    for folder in (old, others):
        os.utime(folder, (0, 0))
    is_compiled_afresh()
    assert [folder.exists() for folder in (old, recent, others)] == [False, True, True]
