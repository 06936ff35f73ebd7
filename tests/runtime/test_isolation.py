"""Every way in which an isolated call can end, and how workers hand out calls."""

import time

import pytest

from nmrdp import LimitError
from nmrdp.runtime import workers
from nmrdp.runtime.isolation import Job, call
from nmrdp.runtime.workers import Workers

HERE = "tests.runtime.isolated"


def test_a_call_gets_its_arguments_and_environment():
    task = Job("os:getenv", {"key": "COLOUR"}, 30, 2**32, {"COLOUR": "red"})
    started = time.perf_counter()
    outcome = call(task)
    assert (outcome.status, outcome.result, outcome.exit_code) == ("ok", "red", 0)
    assert 0 < outcome.seconds < time.perf_counter() - started
    assert 2**20 < outcome.peak_bytes < 2**32


def test_an_error_of_ours_keeps_its_exit_code():
    outcome = call(Job(f"{HERE}:refuse", {}))
    assert (outcome.status, outcome.message, outcome.exit_code) == ("error", "no", 2)


def test_a_crash_keeps_its_note_and_both_ends_of_its_output():
    outcome = call(Job(f"{HERE}:crash", {"lines": 13}))
    assert (outcome.status, outcome.note) == ("crash", "last words")
    assert outcome.message.split("\n") == ["exit code 7", *"012345", "...", *map(str, range(7, 13))]


@pytest.mark.parametrize(
    ("limit", "status"), [({"seconds": 0.1}, "timeout"), ({"memory_bytes": 1000}, "memory")]
)
def test_a_limit_ends_the_call(limit, status):
    outcome = call(Job(f"{HERE}:sleep", {}, **limit))
    assert (outcome.status, outcome.result) == (status, None)
    assert outcome.seconds < 10


def test_a_worker_is_prepared_once(tmp_path):
    log = tmp_path / "log"
    task = Job("os:getpid", {}, environment={"LOG": str(log)}, preparation=f"{HERE}:prepare")
    assert call(task).status == call(task).status == "ok"
    assert log.read_text() == "prepared\n"


def test_a_task_is_taken_only_when_a_worker_is_free(monkeypatch):
    monkeypatch.setattr(workers, "call", lambda task, stop: -task)
    taken = []
    results = []

    def tasks():
        for task in range(1, 8):
            taken.append(task)
            assert len(taken) - len(results) <= 2
            yield task

    for result in Workers(jobs=2).run(tasks()):
        results.append(result)
    assert sorted(results) == [(task, -task) for task in range(1, 8)]


def test_after_a_stop_no_task_starts(monkeypatch):
    monkeypatch.setattr(workers, "call", lambda task, stop: None)
    pool = Workers(jobs=1)
    run = pool.run(range(5))
    assert next(run) == (0, None)
    assert not pool.is_stopping
    pool.stop()
    assert (list(run), pool.is_stopping, pool.was_interrupted) == ([], True, False)


def test_after_an_interrupt_the_running_tasks_hand_over(monkeypatch):
    monkeypatch.setattr(workers, "call", lambda task, stop: stop.wait(2))

    def tasks():
        yield 0
        raise KeyboardInterrupt

    pool = Workers(jobs=2)
    assert list(pool.run(tasks())) == [(0, True)]
    assert pool.was_interrupted


def test_a_worker_that_breaks_is_a_limit(monkeypatch):
    monkeypatch.setattr(workers, "call", lambda task, stop: 1 / 0)
    with pytest.raises(LimitError, match="could not run a task"):
        list(Workers(jobs=1).run([0]))
