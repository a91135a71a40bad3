"""A client's calls, any of which may find that the cluster has gone."""

import asyncio
import concurrent.futures
import queue
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client

from mrtpower import InputError
from mrtpower_dask import _internals

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 1.0
# asyncio's is no `Exception`, so a user's `except Exception` would miss it.
CANCELLED = (asyncio.CancelledError, concurrent.futures.CancelledError)


def connect(address: Any) -> Client:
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


def _lost() -> InputError:
    return InputError(
        "The Dask scheduler was closed, or can no longer be reached. Start it again and rerun; "
        "with `store=`, finished work is reused.",
        code="scheduler_unreachable",
        field="backend",
    )


def check_connected(client: Client) -> None:
    if client.status != "running":
        raise _lost()


@contextmanager
def connected(client: Client) -> Iterator[None]:
    """For Dask's own calls, which fail in many ways while a cluster closes."""
    check_connected(client)
    try:
        yield
    except (OSError, *CANCELLED) as error:
        raise _lost() from error
    except Exception:
        check_connected(client)
        raise


def answer(client: Client, call: Callable[[], Awaitable[Any]]) -> Any:
    """Wait for the scheduler, but only while it is there."""
    with connected(client):
        asked = _internals.start(client, call)
        while not asked.done():
            concurrent.futures.wait([asked], _LOOK_SECONDS)
            check_connected(client)
        return asked.result()
