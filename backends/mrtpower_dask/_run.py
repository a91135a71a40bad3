"""One stream of tasks on a cluster whose workers come, go and fall silent."""

import asyncio
import logging
import math
import operator
import queue
import time
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker

from mrtpower import InputError
from mrtpower_dask import _remote
from mrtpower_dask._local import LocalWorkers, import_folders

_log = logging.getLogger("mrtpower_dask")
_REMOTE = Path(_remote.__file__).read_text("utf-8")
_LOOK_SECONDS = 1.0
_ANSWER_SECONDS = 10.0
_GIVE_UP_SECONDS = 120.0
_TASKS_A_THREAD = 3
_ATTEMPTS = 5
_FETCHES = 32
# An adaptive cluster grows by the work that its scheduler can see, so this much more waits there.
_BACKLOG_TASKS = 2000
_BACKLOG_BYTES = 2**26
# Cores that a cluster is taken to reach, if nothing tells.
UNKNOWN_CORES = 64


def _on_worker(name: str, *arguments: Any) -> Callable[[], Any]:
    """A call of one of `_remote`'s functions, whose pickle holds no code."""
    call = "exec(source, scope) or scope[name](*arguments)"
    return partial(
        eval, call, {"source": _REMOTE, "scope": {}, "name": name, "arguments": arguments}
    )


@dataclass
class _Task:
    """One task, and how far it has got."""

    payload: bytes
    attempt: int = 1
    allowed: frozenset[str] | None = None  # The workers that it is held to
    future: Any = None
    answer: Any = None


class Run:
    """One stream of tasks on a cluster.

    Nothing here waits on one worker: every answer comes as an event.
    """

    def __init__(self, client: Client, local: LocalWorkers | None) -> None:
        self.client = client
        self.local = local
        self.versions = _remote.versions()
        self.folders = import_folders() if local else []
        self.running: dict[str, _Task] = {}
        self.again: deque[_Task] = deque()
        self.events: queue.SimpleQueue[Callable[[], Iterator[Any] | None]] = queue.SimpleQueue()
        self.threads: dict[str, int] = {}
        self.seen: set[str] = set()
        self.asked: dict[str, tuple[float, Any]] = {}  # Workers that have yet to answer
        self.silent: set[str] = set()
        self.said: set[str] = set()
        self.fetching = asyncio.Semaphore(_FETCHES)
        self.heard_at = time.monotonic()
        self.look_at_workers()

    def results(self, payloads: Iterator[bytes]) -> Iterator[Any]:
        try:
            while self.top_up(payloads):
                with suppress(queue.Empty):
                    yield from self.events.get(timeout=_LOOK_SECONDS)() or ()
                if time.monotonic() - self.looked_at > _LOOK_SECONDS:
                    self.look_at_workers()
        finally:
            for _, question in self.asked.values():
                question.cancel()
            self.withdraw(list(self.running))

    def top_up(self, payloads: Iterator[bytes]) -> bool:
        """Returns whether any work is left. It stops for events, so results are not held up."""
        allowed = frozenset(self.threads.keys() - self.silent) if self.silent else None
        while allowed is None or allowed:
            if self.again:
                task = self.again.popleft()
            elif (payload := next(payloads, None)) is not None:
                task = _Task(payload)
            else:
                return bool(self.running)
            backlog = min(_BACKLOG_TASKS, _BACKLOG_BYTES // len(task.payload))
            extra = len(self.running) - _TASKS_A_THREAD * self.present
            if extra >= (0 if self.local or allowed else backlog) or (
                extra > 0 and not self.events.empty()
            ):
                self.again.appendleft(task)
                break
            self.submit(task, allowed)
        return True

    def when_done(self, start: Callable[[], Awaitable[Any]], then: Callable[[Any], Any]) -> Any:
        async def wait() -> Any:
            return await start()

        waiting = asyncio.run_coroutine_threadsafe(wait(), self.client.loop.asyncio_loop)  # type: ignore[union-attr]
        waiting.add_done_callback(lambda done: self.events.put(partial(then, done)))
        return waiting

    def submit(self, task: _Task, allowed: frozenset[str] | None) -> None:
        key = f"mrtpower-{uuid.uuid4().hex}"
        call = _on_worker("run", self.versions, self.folders, task.payload)
        task.allowed = allowed
        self.running[key] = task
        task.future = self.client.submit(
            operator.call, call, key=key, workers=allowed and list(allowed)
        )
        task.answer = self.when_done(partial(self.fetch, task.future), partial(self.collect, key))

    async def fetch(self, future: Any) -> Any:
        """`Client.gather` pools its requests, so one silent worker would hold up every result."""
        # By the last try a silent worker has been left out, or a dead one's task redone.
        for _ in range(round(2 * _ANSWER_SECONDS / _LOOK_SECONDS)):
            await future._state.wait()
            if future.status == "error":
                raise await future._exception()
            if future.cancelled() or self.client.scheduler is None:
                break
            async with self.fetching:
                with suppress(OSError):
                    reply = await self.client.scheduler.gather(keys=[future.key])
                    if reply["status"] == "OK":
                        return reply["data"][future.key]
            await asyncio.sleep(_LOOK_SECONDS)
        raise CancelledError("its result could not be fetched")

    def collect(self, key: str, answer: Any) -> Iterator[Any]:
        if (task := self.running.pop(key, None)) is None:
            return  # It was withdrawn.
        self.heard_at = time.monotonic()
        task.future.release()
        try:
            versions, lacking, result = answer.result()
        except (KilledWorker, CancelledError) as error:
            self.check_connected()
            if task.attempt == _ATTEMPTS:
                raise InputError(
                    "A task was lost {attempt} times ({cause}). Give the workers more memory.",
                    code="task_lost",
                    field="backend",
                    attempt=task.attempt,
                    cause=error,
                ) from None
            self.again.append(_Task(task.payload, task.attempt + 1))
            return
        self.check_versions("A worker", versions)
        if lacking:
            file = f"{lacking.partition('.')[0]}.py"
            raise InputError(
                "A worker cannot import {lacking!r}, which your function needs. Install it on "
                "every worker; or send it with client.upload_file({file!r}), and give "
                "DaskBackend(client).",
                code="worker_lacks_module",
                field="backend",
                lacking=lacking,
                file=file,
            )
        yield result

    def withdraw(self, keys: list[str]) -> None:
        tasks = [self.running.pop(key) for key in keys]
        for task in tasks:
            task.answer.cancel()
            task.future.release()
        self.again.extend(_Task(task.payload, task.attempt) for task in tasks)

    def check_connected(self, error: Exception | None = None) -> None:
        if error or self.client.status != "running":
            raise InputError(
                "The Dask scheduler can no longer be reached. Start it again and rerun; with "
                "store=, finished work is reused.",
                code="scheduler_unreachable",
                field="backend",
            ) from error

    def check_versions(self, worker: str, found: str) -> None:
        if found != self.versions:
            raise InputError(
                "{worker} has {found}, but this process has {versions}. Install the same version "
                "of mrtpower, and of Python, on every worker.",
                code="worker_version",
                field="backend",
                worker=worker,
                found=found,
                versions=self.versions,
            )

    def say_once(self, topic: str, message: str) -> None:
        if topic not in self.said:
            self.said.add(topic)
            _log.warning(message)

    def look_at_workers(self) -> None:
        self.check_connected()
        try:
            self.threads = self.client.nthreads()
        except OSError as error:
            self.check_connected(error)
        if self.local:
            self.local.replace_the_dead(any_joined=bool(self.seen or self.threads))
        elif self.threads:
            self.question_workers()
        else:
            self.say_once("empty", "The Dask cluster has no workers yet. Waiting for some to join.")
        self.seen |= self.threads.keys()
        self.leave_out_the_silent()
        self.present = max(sum(self.threads.values()), self.local.count if self.local else 1)
        self.cores = self.present if self.local else max(self.present, self.planned_cores())
        self.looked_at = time.monotonic()

    def planned_cores(self) -> int:
        """Dask has no public name for a cluster's limit when it adapts."""
        cluster = self.client.cluster
        if cluster is None:
            return UNKNOWN_CORES
        most = getattr(getattr(cluster, "_adaptive", None), "maximum", 0)
        workers = max(
            len(getattr(cluster, "plan", ())), UNKNOWN_CORES if math.isinf(most) else most
        )
        return int(workers * max(self.threads.values(), default=1))

    def question_workers(self) -> None:
        """Each new worker is asked for its versions; and all are, if results have stopped."""
        is_stalled = time.monotonic() - self.heard_at > _ANSWER_SECONDS
        self.heard_at = time.monotonic() if is_stalled else self.heard_at
        for worker in (
            self.threads.keys() - self.asked.keys() - (set() if is_stalled else self.seen)
        ):
            ask = partial(self.ask, worker)
            self.asked[worker] = time.monotonic(), self.when_done(ask, partial(self.hear, worker))

    async def ask(self, worker: str) -> str:
        while worker in self.threads:
            with suppress(OSError):
                found = await self.client.run(
                    operator.call, _on_worker("versions"), workers=[worker], on_error="ignore"
                )
                if worker in found:
                    return str(found[worker])
            await asyncio.sleep(_LOOK_SECONDS)
        return self.versions

    def hear(self, worker: str, answer: Any) -> None:
        del self.asked[worker]
        self.check_connected()
        self.check_versions(f"The worker at {worker}", answer.result())

    def leave_out_the_silent(self) -> None:
        waits = {w: time.monotonic() - self.asked[w][0] for w in self.threads if w in self.asked}
        self.silent = {worker for worker, wait in waits.items() if wait > _ANSWER_SECONDS}
        others = self.threads.keys() - self.silent
        if self.silent and not others and min(waits.values()) > _GIVE_UP_SECONDS:
            raise InputError(
                "No worker answers, such as that at {silent}. Check that the scheduler can open "
                "connections to the addresses that the workers give.",
                code="silent_workers",
                field="backend",
                silent=min(self.silent),
            )
        if self.silent and others:
            first = min(self.silent)
            self.say_once(
                "silent", f"The worker at {first} cannot be reached. Going on without it."
            )
        self.withdraw(
            [
                key
                for key, task in self.running.items()
                if (task.allowed - others if task.allowed else self.silent and others)
            ]
        )
