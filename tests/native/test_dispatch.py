"""When a kernel is interpreted, and what a failure to compile does. Nothing is compiled here."""

import mmap
import warnings
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

from nmrdp.model import NmrdpWarning
from nmrdp.native import Longs, dispatch, object_cache


class Scaled(NamedTuple):
    items: Longs
    factor: int


def size(scaled: Scaled, others: Longs, extra: int) -> int:
    return len(scaled.items) * scaled.factor + len(others) + extra


@pytest.fixture
def kernel(monkeypatch):
    """A new kernel in a new process, whose machine code only returns its arguments."""
    monkeypatch.delenv("NMRDP_NATIVE", raising=False)
    monkeypatch.delenv("NUMBA_DISABLE_JIT", raising=False)
    monkeypatch.setattr(dispatch, "_KERNELS", [])
    monkeypatch.setattr(dispatch, "_failures", [])
    monkeypatch.setattr(dispatch, "_seconds", {"interpreting": 0.0, "compiling": 0.0})
    monkeypatch.setattr(dispatch, "_INTERPRET_IF_CACHED", dispatch._SmallWork(2, 10))
    monkeypatch.setattr(dispatch, "_INTERPRET_IF_NOT_CACHED", dispatch._SmallWork(4, 20))
    monkeypatch.setattr(object_cache, "engine_is_running", lambda: False)
    monkeypatch.setattr(object_cache, "check_executable_memory", lambda: None)
    new = dispatch.kernel(size)
    new._stored = lambda: None
    new._load = mock.Mock(return_value=lambda *words: words)
    return new


def call(kernel, items=1, others=1):
    return kernel(Scaled(np.zeros(items, np.int64), 10), np.zeros(others, np.int64), 100)


@pytest.mark.parametrize(
    ("is_cached", "has_engine", "length", "seconds", "is_interpreted"),
    [
        (True, False, 2, 9, True),
        (True, False, 3, 9, False),
        (True, False, 2, 10, False),
        (True, True, 1, 0, False),
        (False, True, 4, 19, True),
        (False, False, 5, 19, False),
        (False, False, 4, 20, False),
    ],
)
@pytest.mark.parametrize("longest", ["items", "others"])
def test_work_is_interpreted_while_that_is_quicker_than_getting_machine_code(
    is_cached, has_engine, length, seconds, is_interpreted, longest, kernel, monkeypatch
):
    kernel._stored = lambda: ("key", b"code") if is_cached else None
    monkeypatch.setattr(object_cache, "engine_is_running", lambda: has_engine)
    dispatch._seconds["interpreting"] = seconds
    call(kernel, **{longest: length})
    assert kernel._load.called is not is_interpreted


@pytest.mark.parametrize(
    ("mode", "length", "loads"), [("never", 9, 0), ("always", 1, 1), ("checked", 1, 1)]
)
def test_the_environment_overrides_the_choice(mode, length, loads, kernel, monkeypatch):
    monkeypatch.setenv("NMRDP_NATIVE", mode)
    call(kernel, length)
    call(kernel, length)
    assert kernel._load.call_count == loads


def test_the_time_spent_interpreting_adds_up(kernel, monkeypatch):
    readings = iter([100, 101, 200, 202])
    monkeypatch.setattr(dispatch, "time", SimpleNamespace(perf_counter=lambda: next(readings)))
    assert [call(kernel, 2), call(kernel, 1)] == [121, 111]
    assert dispatch._seconds["interpreting"] == 3


@pytest.mark.parametrize("wrap", [lambda record: record, dispatch.reused], ids=["plain", "reused"])
def test_machine_code_gets_each_array_as_an_address_and_a_length(wrap, kernel):
    items = np.zeros(9, np.int64)
    read_only = np.frombuffer(bytes(16), np.int64)
    record = wrap(Scaled(items, 10))
    assert kernel(record, read_only, 7) == (items.ctypes.data, 9, 10, read_only.ctypes.data, 2, 7)
    assert kernel(record, items[:0], 8) == (items.ctypes.data, 9, 10, 0, 0, 8)


@pytest.mark.parametrize("array", [np.zeros(2), np.zeros((1, 1), np.int64), np.arange(4)[::2]])
def test_an_array_that_machine_code_would_misread_is_refused(array, kernel):
    with pytest.raises(TypeError, match="size needs a flat contiguous int64 array"):
        kernel(Scaled(array, 1), np.zeros(1, np.int64), 0)


def test_after_one_failure_and_one_warning_kernels_are_interpreted(kernel):
    kernel._load.side_effect = ValueError("\nno compiler\nand a long trace")
    assert not dispatch.is_broken()
    with pytest.warns(NmrdpWarning, match=r"\(ValueError: no compiler\)$"):
        assert call(kernel, 9) == 191
    with warnings.catch_warnings(action="error"):
        assert call(kernel, 9) == 191
        assert dispatch.compile_missing() == 0
    assert dispatch.is_broken()
    assert kernel._load.call_count == 1


def test_nothing_is_loaded_where_memory_cannot_be_executed(kernel, monkeypatch):
    refusal = mock.Mock(side_effect=PermissionError)
    monkeypatch.setattr(object_cache, "check_executable_memory", refusal)
    with pytest.warns(NmrdpWarning, match="PermissionError"):
        assert call(kernel, 9) == 191
    assert not kernel._load.called


def test_the_checked_mode_raises_a_kernel_s_faults_but_not_the_machine_s(kernel, monkeypatch):
    monkeypatch.setenv("NMRDP_NATIVE", "checked")
    kernel._load.side_effect = [ValueError("a fault"), ImportError("no numba")]
    with pytest.raises(ValueError, match="a fault"):
        call(kernel)
    with pytest.warns(NmrdpWarning, match="no numba"):
        assert call(kernel) == 111


@pytest.mark.parametrize(("stored", "count"), [(None, 1), (("key", b"code"), 0)])
def test_only_kernels_that_are_not_stored_are_compiled_ahead(stored, count, kernel):
    kernel._stored = lambda: stored
    kernel._compile = mock.Mock()
    assert dispatch.compile_missing() == kernel._compile.call_count == count


@pytest.mark.skipif(not hasattr(mmap, "PROT_EXEC"), reason="there is no mprotect")
def test_the_probe_of_memory_fails_just_where_execution_is_forbidden(monkeypatch):
    def probe(forbidden):
        library = SimpleNamespace(mprotect=lambda address, size, flags: -bool(flags & forbidden))
        with monkeypatch.context() as patch:
            patch.setattr(object_cache.ctypes, "CDLL", lambda _: library)
            object_cache.check_executable_memory.__wrapped__()

    probe(forbidden=mmap.PROT_WRITE)
    with pytest.raises(PermissionError):
        probe(forbidden=mmap.PROT_EXEC)
