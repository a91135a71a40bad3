"""Sharing work among threads."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from mrtpower.checks import limits, valid

Task = TypeVar("Task")
Result = TypeVar("Result")
# For a process that is one of many, each with a core.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def check_threads(threads: Any, field: str = "threads") -> int:
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    count = valid.whole(field, threads, 1)
    limits.check_limit("`{field}`", count, limits.THREADS, "Give the number of cores.", field=field)
    return count


def in_order_on(
    submit: Callable[[Task], Future[Result]], tasks: Iterator[Task], cores: int
) -> Iterator[Result]:
    """Few tasks wait at a time, so memory is flat and Ctrl-C is prompt."""
    waiting = deque(map(submit, itertools.islice(tasks, 2 * cores)))
    try:
        while waiting:
            result = waiting.popleft().result()
            waiting.extend(map(submit, itertools.islice(tasks, 1)))
            yield result
    finally:
        for future in waiting:
            future.cancel()


def in_order(
    function: Callable[[Task], Result], tasks: Iterable[Task], threads: int
) -> Iterator[Result]:
    """`map` on threads."""
    if threads == 1:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from in_order_on(lambda task: pool.submit(function, task), iter(tasks), threads)
