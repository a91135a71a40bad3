"""Running a user's generator or learner on every core, where that changes no result."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mrtpower.checks.problems import InputError
from mrtpower.checks.progress import announce
from mrtpower.design.design import Design
from mrtpower.design.truth import Truth
from mrtpower.simulation.running import ONE_THREAD, in_order_on

if TYPE_CHECKING:
    import pandas as pd

    from mrtpower.simulation.replicates import Replicates

Generator: TypeAlias = Callable[[Design, int, np.random.Generator], "pd.DataFrame"]
ReplicateRange: TypeAlias = tuple[int, int]
Run: TypeAlias = Callable[[ReplicateRange], "Replicates"]
# Other processes take about this long to start, and wait this long for more work.
_START_SECONDS = 2.0
_IDLE_SECONDS = 30
_inherited: list[Run] = []


def users_code(truth: Truth | Generator | None) -> Callable[..., Any] | None:
    code = truth.learner if isinstance(truth, Truth) else truth
    return code if callable(code) else None


def together(first: Any, second: Any) -> Any:
    """Two of a user's functions, as one thing to pickle or to fork."""
    if first is None:
        return second
    if hasattr(second, "can_fork"):
        return SimpleNamespace(can_fork=second.can_fork and getattr(first, "can_fork", True))
    return first, second


def _pickled(code: Any) -> bytes | None:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(code))
    except Exception:  # Its objects may refuse in any way.
        return None


def _agree(last: "Replicates", again: "Replicates") -> bool:
    return bool(np.allclose(last.statistic[-1:], again.statistic, rtol=1e-8, equal_nan=True))


def check_can_travel(code: Any, run: Run) -> None:
    if hasattr(code, "can_fork") or _pickled(code) is None:
        raise InputError(
            "`truth` holds a function that cannot be sent to a backend: it is R's, or holds an "
            "open file or the like. Leave out `backend`, to use this machine.",
            code="function_cannot_travel",
        )
    if not _agree(run((0, 1)), run((0, 1))):
        raise InputError(
            "`truth` holds a function that gives two trials for one seed, so a backend's workers "
            "might repeat each other's. Draw only from the rng that it is given.",
            code="function_ignores_seed",
        )


def _run_inherited(span: ReplicateRange) -> "Replicates":
    return _inherited[-1](span)


class OnEveryCore:
    """Maps a user's function over replicates, in several processes where that helps.

    Work starts in this process, and spreads once that is worth the wait.

    It stays if the function keeps a state, such as its own random numbers: copies would repeat each
    other, and lose what they record. That shows as a change to its pickle, or as another process
    getting another trial. R's functions have no pickle, but say whether they `can_fork`.
    """

    def __init__(self, run: Run, code: Any, cores: int) -> None:
        self.run = run
        self.code = code
        self.cores = cores
        self.is_in_r = hasattr(code, "can_fork")
        self.at_first = None if self.is_in_r or cores == 1 else _pickled(code)

    def map(self, spans: Iterator[ReplicateRange], stop: int) -> Iterator["Replicates"]:
        with ExitStack() as stack:
            check: Future[Any] | None = None
            for span in spans:
                started = time.perf_counter()
                done = self.run(span)
                left = (time.perf_counter() - started) / (span[1] - span[0]) * (stop - span[1])
                yield done
                if check is None and left > _START_SECONDS and self._may_spread():
                    submit = self._start(stack)
                    expected = done
                    check = submit((span[1] - 1, span[1]))
                elif check is not None and self.cores > 1 and check.done():
                    if not check.exception() and _agree(expected, check.result()):
                        yield from in_order_on(submit, spans, self.cores)
                    else:
                        self._stay()

    def _may_spread(self) -> bool:
        if self.is_in_r:
            can_be_copied = self.code.can_fork and sys.platform == "linux"
        else:
            can_be_copied = self.at_first is not None and self.at_first == _pickled(self.code)
        if self.cores > 1 and not can_be_copied:
            self._stay()
        return self.cores > 1 and not multiprocessing.current_process().daemon

    def _stay(self) -> None:
        self.cores = 1
        if self.is_in_r:
            announce(
                "Your function runs on one core. To use more it must keep no state, and R must be "
                "safe to fork: on Linux, and outside RStudio."
            )
        else:
            announce("Your function keeps a state or cannot be copied, so it runs on one core.")

    def _start(self, stack: ExitStack) -> Callable[[ReplicateRange], "Future[Replicates]"]:
        if self.is_in_r:
            _inherited.append(self.run)
            stack.callback(_inherited.pop)
            forked = ProcessPoolExecutor(self.cores, multiprocessing.get_context("fork"))
            stack.enter_context(forked)
            return lambda span: forked.submit(_run_inherited, span)
        import loky

        pool = loky.get_reusable_executor(self.cores, timeout=_IDLE_SECONDS, env=ONE_THREAD)
        return partial(pool.submit, self.run)
