"""Clusters on loopback. Tasks only sleep, so that two cores can stand in for hundreds."""

import asyncio
import logging
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psutil
from distributed import Client, LocalCluster, Worker
from mrtpower_dask import DaskBackend

import mrtpower as mrt
from benchmarks.measure import heartsteps, row, seconds
from mrtpower.sweeps.blocks import task_work, trial_work

WORKERS = 500
HOSTS = 5
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
# Each of these would poll hundreds of times a second in a process of a hundred workers.
_SHARED_PROCESS = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "10s",
    "DASK_DISTRIBUTED__ADMIN__TICK__CYCLE": "10s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "60s",
}


def adaptive() -> None:
    def finish(first: int) -> float:
        settings = {"threads_per_worker": 1, "silence_logs": logging.CRITICAL, **LOOPBACK}
        with LocalCluster(n_workers=first, **settings) as cluster:
            cluster.adapt(minimum=first, maximum=8)
            return seconds(lambda: list(DaskBackend(cluster).run(time.sleep, [0.5] * 128)))

    what = "A cluster that adapts from 1 worker to 8, on 64 seconds of tasks"
    row(what, finish(1) / finish(8), "× one that starts with 8")


async def host(address: str, count: int, folder: str) -> None:
    settings = {"nthreads": 1, "memory_limit": 0, "local_directory": folder, **LOOPBACK}
    workers = [await Worker(address, **settings) for _ in range(count)]
    await workers[0].finished()


@contextmanager
def crowd() -> Iterator[Client]:
    """The scheduler has a process of its own, so that this one's memory is the client's."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    environment = psutil.Process().environ() | _SHARED_PROCESS
    start = partial(subprocess.Popen, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        about = Path(folder, "scheduler.json")
        command = [sys.executable, "-m", "dask", "scheduler", "--scheduler-file", about]
        command += ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0"]
        processes = [start([*command, "--no-dashboard"])]
        try:
            with Client(scheduler_file=about) as client:
                command = [sys.executable, "-m", __name__, client.scheduler.address]
                command += [str(WORKERS // HOSTS), folder]
                processes += [start(command, env=environment) for _ in range(HOSTS)]
                while len(client.nthreads()) < WORKERS:
                    time.sleep(1)
                yield client
        finally:
            for process in processes:
                process.kill()
                process.wait()


def task_seconds() -> float:
    """Those of one task, in a long sweep of the quickest model."""
    replicates = task_work(float("inf"), WORKERS) // trial_work(heartsteps(), 42)
    return seconds(partial(mrt.simulate_power, heartsteps(), 42, replicates=replicates, threads=1))


def keep_busy(client: Client, length: float, rounds: int) -> tuple[float, float]:
    """The busy share from first task to last, and the client's memory late on over early on."""
    count = WORKERS * rounds
    memory = []
    started = time.perf_counter()
    for done, _ in enumerate(DaskBackend(client).run(time.sleep, [length] * count), 1):
        if done in (count // 4, 3 * count // 4):
            memory.append(psutil.Process().memory_info().rss)
    return rounds * length / (time.perf_counter() - started), memory[1] / memory[0]


def main() -> None:
    adaptive()
    length = task_seconds()
    with crowd() as client:
        busy, memory = keep_busy(client, length, 24)
        row(
            f"{WORKERS} workers, on a sweep's tasks ({length:.1f} s)",
            100 * busy,
            "% busy",
        )
        row("The client's memory at three quarters of that run, over one quarter", memory, "×")
        short = length / 20
        busy, _ = keep_busy(client, short, 16)
        row("The ceiling: tasks finished in the time of one of a sweep's", 20 * WORKERS * busy, "")


if __name__ == "__main__":
    asyncio.run(host(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
