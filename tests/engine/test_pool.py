import threading
import time
from functools import partial

import cv2
import pytest

from vidrestore.engine.pool import Task, in_order


def test_results_keep_their_order_when_later_tasks_end_first():
    last_ended = threading.Event()
    tasks = [Task(lambda: last_ended.wait(30) and "first"), Task(lambda: last_ended.set() or "last")]
    assert list(in_order(tasks, workers=2, ahead=4, memory=1)) == ["first", "last"]


def test_a_slow_reader_holds_the_tasks_back():
    taken = []

    def tasks():
        for number in range(100):
            taken.append(number)
            yield Task(partial(int, number))

    for number in in_order(tasks(), workers=3, ahead=5, memory=1):
        assert len(taken) <= number + 5


@pytest.mark.parametrize(("memory", "most"), [(5, 1), (25, 2), (1000, 4)])
def test_memory_limits_the_tasks_that_run_at_once(memory, most):
    running, seen, together = [], [], threading.Barrier(most)

    def work():
        running.append(None)
        together.wait(30)
        time.sleep(0.01)
        seen.append(len(running))
        running.pop()

    list(in_order([Task(work, 10)] * 8, workers=4, ahead=16, memory=memory))
    assert max(seen) == most


def test_an_error_comes_after_the_results_before_it():
    results = in_order([Task(lambda: 1), Task(lambda: 1 / 0), Task(lambda: 3)], workers=2, ahead=4, memory=1)
    assert next(results) == 1
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_opencv_keeps_to_one_thread_until_the_last_pool_ends():
    before = cv2.getNumThreads()
    cv2.setNumThreads(3)
    first, second = (in_order([Task(cv2.getNumThreads)] * 4, workers=1, ahead=1, memory=1) for _ in range(2))
    assert [next(first), next(second), *first, *second] == [1] * 8
    assert cv2.getNumThreads() == 3
    cv2.setNumThreads(before)
