"""Ways to time and weigh a call. A machine's speed drifts, so a baseline is timed beside each."""

import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import mrtpower as mrt

Call = Callable[[], object]
_rng = np.random.default_rng()


def heartsteps(mean: float = 0.1) -> mrt.Design:
    return mrt.Design(42, 5, 0.4, 0.5, mrt.Quadratic(initial=0, mean=mean, peak_day=29))


def seconds(call: Call) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def timed(function: Callable, task: object) -> tuple[object, float]:
    """The result, and the processor time that this thread spent on it."""
    start = time.thread_time()
    return function(task), time.thread_time() - start


def yardstick() -> float:
    """Seconds for NumPy to draw 8,820 normal values, one for each decision in HeartSteps."""
    return statistics.median(seconds(lambda: _rng.standard_normal(8820)) for _ in range(200))


def yardsticks(call: Call, count: int = 1, rounds: int = 7) -> float:
    """The median cost of each of the `count` things that `call` does, after a warm-up."""
    call()
    return statistics.median(seconds(call) / count / yardstick() for _ in range(rounds))


def long_yardsticks(call: Call) -> float:
    """One long run, against the faster of the yardsticks before and after it."""
    before = yardstick()
    return seconds(call) / min(before, yardstick())


def ratio(call: Call, baseline: Call, rounds: int = 5) -> float:
    call(), baseline()
    return statistics.median(seconds(call) / seconds(baseline) for _ in range(rounds))


def peak_bytes(call: Call) -> int:
    """Python's and NumPy's allocations. The kernel's own scratch space is not among them."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def python(*arguments: str, **keywords: object) -> Call:
    command = [sys.executable, *arguments]
    return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **keywords)


def row(what: str, value: float, unit: str) -> None:
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {what} | {number} {unit} |", flush=True)


def wait_row(what: str, taken: float) -> None:
    """A time that a person feels, so in milliseconds too."""
    milliseconds = float(f"{1000 * taken:.2g}")
    print(f"| {what} | {milliseconds:,g} ms; {taken / yardstick():,.0f} yardsticks |", flush=True)
