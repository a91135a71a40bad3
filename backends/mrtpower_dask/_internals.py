"""All that we use of Dask beyond its public calls. Each has a test of its own."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from importlib import import_module
from typing import Any
from unittest import mock

from distributed import Client

NOT_FETCHED = object()


def start(client: Client, call: Callable[[], Awaitable[Any]]) -> Future[Any]:
    """Make a call on the client's own event loop. Dask's blocking calls cannot be given up on."""

    async def wait() -> Any:
        return await call()

    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(wait(), loop.asyncio_loop)


async def fetch(client: Client, key: str) -> Any:
    """One result. `Client.gather` pools its requests, so a silent worker would hold up them all."""
    if client.scheduler is None:
        return NOT_FETCHED
    reply = await client.scheduler.gather(keys=[key])
    return reply["data"][key] if reply["status"] == "OK" else NOT_FETCHED


def most_workers(cluster: Any) -> float | None:
    """The limit of a cluster that adapts; None for one that does not."""
    adaptive = getattr(cluster, "_adaptive", None)
    return None if adaptive is None or adaptive.periodic_callback is None else adaptive.maximum


def workers_a_job(cluster: Any) -> int | None:
    """For one of dask-jobqueue's clusters; None for any other."""
    if not hasattr(cluster, "job_script"):
        return None
    return len(cluster.new_spec.get("group", [""]))


def slurm_cluster_type() -> Any:
    """Importing dask-jobqueue makes Ctrl-C end the process, R's too; and fails in a thread."""
    with mock.patch("signal.signal"):
        return import_module("dask_jobqueue").SLURMCluster
