"""`DaskBackend`."""

import itertools
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self, TypeVar

import cloudpickle
import dask.config
from distributed import Client

from mrtpower import InputError
from mrtpower.bridge import check_threads
from mrtpower_dask._local import LocalWorkers
from mrtpower_dask._run import UNKNOWN_CORES, Run

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
# For its dashboard, Dask samples its own threads and keeps its last thousand messages.
_LEAN = {"distributed.admin.low-level-log-length": 0, "distributed.worker.profile.enabled": False}


class DaskBackend:
    """Runs a sweep on `dask.distributed`.

    Args:
        cluster: A scheduler's address, a `Client` or a cluster object. It is left running. By
            default a local cluster is started on loopback for each sweep and closed afterwards;
            in a `with` block, one serves the whole block.
        workers: Processes in the local cluster; one for each core by default.

    Example:
        >>> import mrtpower as mrt
        >>> from mrtpower_dask import DaskBackend
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> swept = mrt.sweep(design, {"n": [30, 40]}, seed=1, backend=DaskBackend(workers=2))
        >>> swept["power"].shape
        (2,)
    """

    def __init__(self, cluster: Any = None, *, workers: int | None = None) -> None:
        if cluster is not None and workers is not None:
            raise InputError(
                "`workers` is {workers!v}, but an existing cluster has its own. Give only one.",
                code="both_given",
                workers=workers,
            )
        if not isinstance(cluster, str | Client | None) and not hasattr(
            cluster, "scheduler_address"
        ):
            raise InputError(
                "`cluster` is {cluster!v}. Give an address such as 'tcp://host:8786' or a Client, "
                "or give workers= for a local cluster.",
                code="not_a_cluster",
                cluster=cluster,
            )
        self._cluster = cluster
        self._workers = check_threads(workers, "workers")
        self._held = ExitStack()
        self._connection = list[tuple[Client, LocalWorkers | None]]()
        self._run: Run | None = None

    @property
    def cores(self) -> int:
        """Those that the cluster has or may come to have, as far as is known."""
        if self._run:
            return self._run.cores
        return self._workers if self._cluster is None else UNKNOWN_CORES

    def __enter__(self) -> Self:
        self._connection.append(self._held.enter_context(self._connected()))
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.clear()
        self._held.close()

    @contextmanager
    def _connected(self) -> Iterator[tuple[Client, LocalWorkers | None]]:
        if self._connection or isinstance(self._cluster, Client):
            yield self._connection[0] if self._connection else (self._cluster, None)
            return
        with ExitStack() as stack:
            stack.enter_context(dask.config.set(_LEAN))
            local = LocalWorkers(self._workers) if self._cluster is None else None
            if local:
                stack.callback(local.close)
            client = _connect(local.address if local else self._cluster)
            stack.callback(client.close)
            yield client, local

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        payloads = (cloudpickle.dumps((function, task)) for task in tasks)
        if (first := next(payloads, None)) is None:
            return  # All was in the store, so no cluster is needed.
        with self._connected() as (client, local):
            self._run = Run(client, local)
            try:
                yield from self._run.results(itertools.chain([first], payloads))
            finally:
                self._run = None


def _connect(address: Any) -> Client:
    """Dask's own time limit does not cover a port that answers but is no scheduler."""
    outcome: queue.SimpleQueue[Client | Exception] = queue.SimpleQueue()

    def attempt() -> None:
        try:
            outcome.put(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            outcome.put(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        result = outcome.get(timeout=1.5 * _CONNECT_SECONDS)
    except queue.Empty:
        result = TimeoutError("something else answers there")
    if isinstance(result, Exception):
        raise InputError(
            "The Dask scheduler at {address!v} cannot be reached ({result}). Check the address and "
            "its port, and that the scheduler is running.",
            code="scheduler_unreachable",
            field="backend",
            address=address,
            result=result,
        )
    return result
