"""Compiled code on a shared, damaged or full disk."""

import errno
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest

from hfpanel._kernel import jit
from hfpanel._kernel.jit import entry


def first(values):
    return values[0]


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def loads(dtype):
    """Whether a new process would load the code. It must give the right answer either way."""
    function = entry(first)
    assert function(np.array([1.5], dtype)) == 1.5
    return bool(function.stats.cache_hits)


def test_two_processes_that_save_at_once_both_keep_their_code():
    from numba.core.caching import IndexDataCacheFile

    with mock.patch.object(IndexDataCacheFile, "_load_index", side_effect=dict):
        assert not any([loads("f4"), loads("f8")])  # neither sees what the other saves
    assert all([loads("f4"), loads("f8")])


def test_each_kind_of_cpu_has_its_own_file():
    assert not loads("f8")
    other = ("x86_64-unknown-linux-gnu", "another", "")
    with mock.patch("numba.core.codegen.CPUCodegen.magic_tuple", return_value=other):
        assert not loads("f8")
    assert loads("f8")
    assert len([*Path().rglob("*.nb*")]) == 2


def test_a_damaged_file_is_compiled_again():
    loads("f8")
    for file in Path().rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:-200])
    assert [loads("f8"), loads("f8")] == [False, True]


def test_python_says_once_that_it_is_compiling(capsys, monkeypatch):
    monkeypatch.setattr(first, "__module__", "hfpanel._kernel.made_up")
    monkeypatch.setattr(jit._NOTICE, "said", False)
    monkeypatch.setattr(jit.log, "propagate", False)  # as if pytest had set up no logging
    monkeypatch.setattr(jit.log, "handlers", [])
    for dtype in ("f4", "f8"):
        loads(dtype)
    assert capsys.readouterr().err.count("Compiling for this machine") == 1


def test_a_full_disk_only_warns(caplog):
    with mock.patch("os.replace", side_effect=OSError(errno.ENOSPC, "No space left on device")):
        assert not loads("f8")
    assert "NUMBA_CACHE_DIR" in caplog.text
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_a_numba_whose_cache_has_changed_still_compiles():
    with mock.patch("numba.core.caching.FunctionCache.__init__", side_effect=TypeError):
        assert [loads("f8"), loads("f8")] == [False, False]
