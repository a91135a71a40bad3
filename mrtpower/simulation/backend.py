"""Where simulation runs."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, runtime_checkable

from mrtpower.checks.problems import InputError
from mrtpower.simulation.running import in_order

Task = TypeVar("Task")
Result = TypeVar("Result")


@runtime_checkable
class Backend(Protocol):
    """Anything that can map a function over a stream of tasks.

    It may have an attribute `cores`: how many tasks it can, or may come to, run at once. That is
    read as the tasks are made, and sets how finely the work is cut.
    """

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield `function(task)` once for each task, in any order.

        The function, tasks and results can be pickled. Each call uses one core and may safely be
        repeated. `tasks` is lazy and may be long, so take only a few more than there are cores.
        """
        ...


@dataclass(frozen=True)
class Threads:
    """The default: this process, whose threads run side by side since the kernel frees the GIL."""

    cores: int

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        return in_order(function, tasks, self.cores)


def check_backend(backend: Any) -> Backend | None:
    if backend is not None and not (isinstance(backend, Backend) and not isinstance(backend, type)):
        raise InputError(
            "`backend` is {backend!v}. Give one such as a `DaskBackend()`.",
            code="not_a_backend",
            backend=backend,
        )
    return backend


@contextmanager
def results_of(
    backend: Backend, function: Callable[[Task], Result], tasks: Iterable[Task]
) -> Iterator[Iterator[Result]]:
    """Closed on the way out, so that an interrupt stops a cluster at once."""
    results = backend.run(function, tasks)
    try:
        yield results
    finally:
        getattr(results, "close", lambda: None)()
