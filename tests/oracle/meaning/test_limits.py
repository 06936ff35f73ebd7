from types import SimpleNamespace

import pytest

from oracle.meaning import Deadline, UndecidedError, give_up_if, limits


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100)
    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_it_gives_up_only_if_the_condition_holds():
    give_up_if(False, "no reason")
    with pytest.raises(UndecidedError, match="some reason"):
        give_up_if(True, "some reason")


def test_a_deadline_says_how_long_is_left(clock):
    deadline = Deadline(10)
    clock.now += 9.5
    assert deadline.check() == 0.5


@pytest.mark.parametrize("seconds", [10, 11])
def test_a_deadline_gives_up_once_no_time_is_left(clock, seconds):
    deadline = Deadline(10)
    clock.now += seconds
    with pytest.raises(UndecidedError):
        deadline.check()


def test_a_restart_allows_the_whole_time_again(clock):
    deadline = Deadline(10)
    clock.now += 50
    deadline.restart()
    assert deadline.check() == 10


def test_progress_is_told_what_is_being_done(clock):
    told = []
    Deadline(10, told.append).check("counting")
    assert told == ["counting"]
