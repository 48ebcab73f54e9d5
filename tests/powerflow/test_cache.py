"""Whatever is wrong with numba's cache, a kernel is compiled and gives its answer."""

import contextlib
import pickle
import runpy
import shutil
from pathlib import Path

import numba
import pytest

from es_dss.powerflow.kernel.compiling import kernel


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def new_kernel(factor=2.0):
    """As a new process would have it."""
    source = Path("scaling.py").absolute()
    text = f"def scaled(x):\n    return {factor} * x\n"
    if not source.exists() or source.read_text() != text:
        source.write_text(text)
    return kernel(runpy.run_path(str(source), run_name="__main__")["scaled"])


def run(factor=2.0):
    """The answer for 3, and whether it came from the cache."""
    scaled = new_kernel(factor)
    return scaled(3.0), bool(scaled.stats.cache_hits)


@contextlib.contextmanager
def disk_with_room_for(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_truncated_file_is_a_miss_and_is_replaced(pattern, cache):
    assert [run(), run()] == [(6, False), (6, True)]
    [path] = cache.rglob(pattern)
    whole = path.read_bytes()
    first_pickle = len(pickle.dumps(numba.__version__, -1))  # with which an index starts
    for damaged in (b"", whole[:1], whole[:first_pickle], whole[:-1], bytes(len(whole))):
        path.write_bytes(damaged)
        assert [run(), run()] == [(6, False), (6, True)]


def test_a_full_disk_is_a_miss_and_leaves_no_stale_code(cache):
    run(2.0)
    [index], [data] = cache.rglob("*.nbi"), cache.rglob("*.nbc")
    edited = new_kernel(10.0)
    with disk_with_room_for((index.stat().st_size + data.stat().st_size) // 2):
        answer = edited(3.0)
    assert answer == 30
    assert [run(10.0), run(10.0)] == [(30, False), (30, True)]


def test_a_folder_that_can_no_longer_be_used_is_a_miss(cache):
    scaled = new_kernel()
    shutil.rmtree(cache)
    cache.touch()
    assert scaled(3.0) == 6


def test_with_no_place_for_a_cache_every_run_compiles(cache, monkeypatch):
    """A file in each folder's place stops even the root user."""
    cache.touch()
    Path("__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(cache))
    assert [run(), run()] == [(6, False), (6, False)]
