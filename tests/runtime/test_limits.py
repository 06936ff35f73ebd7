"""Budgets, the machine's limits, threads and plugins, with the clock and the system faked."""

import io
import os
import pickle
import resource
import signal
import sys
import threading
from types import SimpleNamespace

import psutil
import pytest

from nmrdp import InputError, LimitError
from nmrdp.runtime import budget, machine, plugins, threads
from nmrdp.runtime.budget import Budget

GB = 2**30


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr(budget, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


def test_the_time_limit(clock):
    limited = Budget(time_limit=2)
    clock.now += 2
    limited.check()
    clock.now += 0.1
    with pytest.raises(LimitError, match="the time limit of 2 s was reached"):
        limited.check()
    assert pickle.loads(pickle.dumps(limited)).time_limit is None


def test_time_is_charged_to_the_innermost_phase(clock):
    timed = Budget()
    with timed.phase("solve"):
        clock.now += 1
        with timed.phase("prove"):
            clock.now += 2
        clock.now += 4
    clock.now += 8
    assert timed.seconds == {"preprocess": 0, "expand": 0, "solve": 5, "prove": 2}


def test_the_limits_on_size():
    limited = Budget(max_e_states=1000, max_memory=2 * GB)
    limited.check_size(1000, 5, 2 * GB)
    with pytest.raises(LimitError, match="1,000 e-states was reached"):
        limited.check_size(1001, 5, 0)
    with pytest.raises(LimitError, match=r"5 transitions, which need 3\.0 GB; the limit is 2\.0"):
        limited.check_size(10, 5, 3 * GB)
    assert not Budget(max_memory=10).has_memory_for(11)


@pytest.mark.parametrize(("free", "limit"), [(6 * GB, 3 * GB), (0, 2**25)])
def test_by_default_half_of_the_free_memory_may_be_used(free, limit, monkeypatch):
    monkeypatch.setattr(budget, "free_memory", lambda: free)
    assert Budget().has_memory_for(limit)
    assert not Budget().has_memory_for(limit + 1)


def test_the_first_interrupt_asks_and_the_second_aborts():
    run = Budget()
    with run.running():
        handler = signal.getsignal(signal.SIGINT)
        assert handler is not signal.default_int_handler
        handler(signal.SIGINT, None)
        assert run.stop_reason() == "interrupted"
        with pytest.raises(KeyboardInterrupt):
            handler(signal.SIGINT, None)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("is_terminal", [False, True])
@pytest.mark.parametrize("options", [{}, {"progress": True}])
def test_progress_is_shown_after_a_second_on_a_terminal(is_terminal, options, clock, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    run = Budget(**options)
    with run.running(), run.phase("expand"):
        clock.now += 0.5
        run.report("early")
        clock.now += 1
        run.report("late")
    assert "early" not in screen.getvalue()
    assert ("expand: late" in screen.getvalue()) == (is_terminal and bool(options))


def test_free_memory_under_ulimit(monkeypatch, tmp_path):
    limits = {resource.RLIMIT_AS: (1000, 9999), resource.RLIMIT_DATA: (resource.RLIM_INFINITY,) * 2}
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(vms=100, data=1))
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "absent")
    monkeypatch.setattr(resource, "getrlimit", limits.get)
    monkeypatch.setattr(psutil, "Process", lambda: process)
    assert machine.free_memory() == 300


@pytest.mark.parametrize(
    ("cores", "wanted", "count"), [(4, "", 4), (64, "", 8), (4, "2", 2), (4, "9", 4), (4, "0", 1)]
)
def test_the_number_of_threads(cores, wanted, count, monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: cores)
    monkeypatch.setenv("NMRDP_THREADS", wanted)
    assert threads.core_count() == count


def test_each_part_runs_once_and_a_failure_is_raised():
    done = []

    def work(part):
        if part:
            threading.Event().wait(0.02)
        done.append(part)
        if part == 2:
            raise KeyError(part)

    with pytest.raises(KeyError):
        threads.in_parallel(work, 3)
    assert sorted(done) == [0, 1, 2]


@pytest.mark.parametrize("is_brief", [False, True])
def test_a_watched_routine_returns_and_raises_as_it_would(is_brief):
    thread = threads.run_interruptibly(threading.current_thread, lambda: None, is_brief=is_brief)
    assert (thread is threading.current_thread()) == is_brief
    with pytest.raises(ZeroDivisionError):
        threads.run_interruptibly(lambda: 1 / 0, lambda: None, is_brief=is_brief)


def test_a_long_routine_is_left_when_the_check_raises():
    release = threading.Event()
    with pytest.raises(LimitError):
        threads.run_interruptibly(
            lambda: release.wait(0.5), Budget(time_limit=0).check, is_brief=False
        )
    release.set()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("math", "expected module:function"),
        (":sqrt", "expected module:function"),
        ("math:absent", "cannot load math:absent: AttributeError"),
        ("math:pi", "is not a function"),
    ],
)
def test_a_bad_plugin_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        plugins.load_function(name)


def test_a_plugin_may_lie_in_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "plugin_beside_us.py").write_text("def answer():\n    return 42\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    assert plugins.load_function("plugin_beside_us:answer")() == 42
    assert os.getcwd() in sys.path


def test_a_missing_extra_is_named():
    with pytest.raises(InputError, match=r"needs absent_library: .* \[plot\]"):
        plugins.require("absent_library", "plot")


@pytest.mark.parametrize(("quota", "cores"), [(float("inf"), 3), (1.5, 2), (0.1, 1)])
def test_the_cores_are_those_of_this_process_within_its_quota(quota, cores, monkeypatch):
    affinities = {0: {4, 5, 6}}  # 0 stands for the process that asks
    monkeypatch.setattr(os, "sched_getaffinity", affinities.get, raising=False)
    monkeypatch.setattr(machine, "_cpu_quota", lambda: quota)
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(("counted", "cores"), [(6, 6), (None, 1)])
def test_without_affinities_the_cores_are_the_machine_s(counted, cores, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: counted)
    monkeypatch.setattr(machine, "_cpu_quota", lambda: float("inf"))
    assert machine.usable_cores() == cores
