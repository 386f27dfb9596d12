"""Nothing that happens to the cache of kernels stops a run, or changes a number."""

import errno
import logging
import os
import shutil

import pytest
from filelock import FileLock

from mse.numerics import cache, jit


def triple(x):
    return 3.0 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache_folder", lambda _: tmp_path / "kernels")
    monkeypatch.setattr(logging.getLogger("mse"), "propagate", True)
    return tmp_path / "kernels"


def compiles():
    """Whether a new process would have to compile. The kernel must give the right answer either way."""
    kernel = jit.entry(triple)
    assert kernel(2.0) == 6.0
    return not kernel.dispatcher.stats.cache_hits


def flipped(content):
    middle = len(content) // 4  # in the machine code, which unpickling does not look at
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
@pytest.mark.parametrize("harm", [lambda content: content[:100], lambda _: b"", flipped], ids=["cut", "empty", "flip"])
def test_a_damaged_file_is_named_and_compiled_again_once(folder, caplog, pattern, harm):
    assert compiles() and not compiles()
    (path,) = folder.rglob(pattern)
    path.write_bytes(harm(path.read_bytes()))
    assert compiles() and not compiles()
    assert caplog.text.count("is damaged") == 1 and str(cache.cache_root()) in caplog.text


@pytest.mark.parametrize("pattern", ["kernels", "kernels/lock", "kernels/*/", "kernels/*/*.nbi", "kernels/*/*.nbc"])
def test_a_file_in_place_of_a_folder_or_the_reverse_costs_a_compilation(folder, caplog, pattern):
    compiles()
    (folder / "lock").touch()
    (path,) = folder.parent.glob(pattern)
    if path.is_dir():
        shutil.rmtree(path)
        path.touch()
    else:
        path.unlink()
        path.mkdir()
    assert compiles() and compiles() and "FISHMSE_CACHE" in caplog.text


def test_a_full_disk_and_a_lock_that_is_never_freed_cost_a_compilation(folder, caplog, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        assert compiles()
    monkeypatch.setattr(cache, "PATIENCE", 0.0)
    with FileLock(folder / "lock"):
        assert compiles()
    assert caplog.text.count("FISHMSE_CACHE") == 2


@pytest.mark.parametrize("text", ["abc", "0", "-4", "3", "1e9"])
def test_an_impossible_number_of_lanes_is_named_and_ignored(folder, caplog, monkeypatch, text):
    monkeypatch.delenv("FISHMSE_LANES", raising=False)
    usual = jit._lane_width()
    monkeypatch.setenv("FISHMSE_LANES", text)
    assert jit._lane_width() == usual and "FISHMSE_LANES" in caplog.text
