"""Showing how a long run is going."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

_QUIET_SECONDS = 0.5
# Told what is being done, and what share of it is. It can stop the work by raising.
Watcher: TypeAlias = Callable[[str, float], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """In place of a terminal's bar."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def plain_bar() -> Iterator[None]:
    """For a console that is no terminal, such as RStudio's."""
    last = time.monotonic()
    width = 0

    def show(what: str, share: float) -> None:
        nonlocal last, width
        if time.monotonic() - last > _QUIET_SECONDS:
            line = f"{what} [{'=' * round(30 * share):30}] {share:4.0%}".ljust(width)
            last = time.monotonic()
            width = len(line)
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        with watched_by(show):
            yield
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def announce(message: str) -> None:
    if _on_terminal():
        print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done. Quick runs show nothing."""
    started = time.monotonic()
    done = 0
    bar = None

    def advance(amount: int) -> None:
        nonlocal done, bar
        done += amount
        if watcher := _watcher.get():
            watcher(what, done / max(total, 1))
        elif bar is None and time.monotonic() - started > _QUIET_SECONDS and _on_terminal():
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            bar = stack.enter_context(
                Progress(console=console, transient=True, redirect_stdout=False)
            )
            bar.add_task(what, total=total)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield advance
