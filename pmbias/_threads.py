"""Share large batches among threads, which works because NumPy's loops release the interpreter's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

import joblib

_MOST = 4  # A quarter or more of a batch's time is Python's own, which only one thread can have.
_ALONE = ContextVar("alone", default=False)

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


@contextmanager
def one_thread() -> Iterator[None]:
    """For work that is already one share of many."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


def _threads() -> int:
    """One for each core, or as many as ``OMP_NUM_THREADS`` allows. joblib, Dask and clusters set it for a worker."""
    if _ALONE.get():
        return 1
    allowed = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(joblib.cpu_count(), _MOST, max(int(allowed), 1) if allowed.isdecimal() else _MOST)


def in_threads(function: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> list[_Result]:
    """``list(map(function, tasks))``. The tasks are made in order, in this thread, and only as they are needed.

    joblib's threads would not do: they make the tasks themselves, and look for results only every 10 ms.
    """
    if (count := _threads()) == 1:
        return list(map(function, tasks))
    results: list[_Result] = []
    running: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(count)
    try:
        for task in tasks:
            with one_thread():  # The context also carries NumPy's error state.
                running.append(pool.submit(copy_context().run, function, task))
            if len(running) > count:
                results.append(running.popleft().result())
        return results + [each.result() for each in running]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that an interrupt need not wait for a batch
