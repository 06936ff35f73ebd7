"""The lock that makes calls from several threads run one at a time."""

import threading

from nmrdp.model import library_lock
from nmrdp.model.library_lock import with_library_lock


def another_thread_gets_the_lock():
    results = []

    def attempt():
        lock = library_lock._locks[-1]
        results.append(lock.acquire(blocking=False))
        if results[0]:
            lock.release()

    thread = threading.Thread(target=attempt)
    thread.start()
    thread.join()
    return results[0]


def test_the_lock_is_held_only_while_the_function_runs():
    assert not with_library_lock(another_thread_gets_the_lock)()
    assert another_thread_gets_the_lock()


def test_one_locked_function_may_call_another():
    inner = with_library_lock(lambda base, *, power: base**power)
    outer = with_library_lock(lambda: inner(2, power=3))
    assert outer() == 8
