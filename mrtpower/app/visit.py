"""One visitor's connection: what the page asks, the work under way, and what it is sent.

The page numbers each state of a form, and drops whatever was made for an earlier one. That is why
results go as messages and not as Shiny's outputs, which know nothing of the inputs behind them.
"""

import asyncio
import base64
import contextvars
import logging
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from htmltools import TagChild, TagList
from shiny import Session, reactive

from mrtpower import InputError
from mrtpower.app import limits
from mrtpower.app.form import Form
from mrtpower.app.form_view import form_view
from mrtpower.app.jobs import Jobs, Upload
from mrtpower.bridge import Note

Result = TypeVar("Result")
Revisions = Mapping[str, Any]
_log = logging.getLogger("mrtpower.app")
_UNFORESEEN = Note(
    "mrtpower could not work this out. Look for an extreme value, and please report it.",
    code="unforeseen",
    severity="error",
    field="form",
)


def message_of(error: Exception) -> Note:
    if isinstance(error, InputError):
        return error.note
    _log.error("A visitor's request failed.", exc_info=error)
    return _UNFORESEEN


def upload_of(event: Mapping[str, Any], most: int) -> Upload:
    """The page sends only the size of a file that is too large."""
    content = base64.b64decode(event.get("content", ""))
    size = max(int(event["size"]), len(content))
    limits.check("The file's size in bytes", size, most, "Drop columns or compress it")
    return Upload.named(str(event["name"]), content)


class Visit:
    """One visitor's connection, with its handlers and the work under way."""

    def __init__(self, session: Session, jobs: Jobs) -> None:
        self.session = session
        self.jobs = jobs
        self._thread = ThreadPoolExecutor(1)  # So that one visitor never takes more.
        self._work: dict[str, asyncio.Task[None]] = {}
        session.on_ended(self._end)

    def on(self, name: str, handle: Callable[[Any], None]) -> None:
        @reactive.effect
        @reactive.event(self.session.input[name])
        def _() -> None:
            handle(self.session.input[name]())

    def start(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        """In the background, in place of any earlier work of that name."""

        async def after(earlier: asyncio.Task[None] | None) -> None:
            if earlier:
                await asyncio.wait([earlier])  # Until its process has gone
            await work()

        self.stop(name)
        self._work[name] = asyncio.create_task(
            after(self._work.get(name)), context=contextvars.Context()
        )

    def stop(self, *names: str) -> None:
        for task in filter(None, map(self._work.get, names)):
            if not task.cancelling():
                task.cancel()

    def _end(self) -> None:
        self.stop(*self._work)
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def compute(self, function: Callable[[], Result]) -> Result:
        return await asyncio.wrap_future(self._thread.submit(function))

    async def send(self, kind: str, of: Revisions, **content: Any) -> None:
        await self.session.send_custom_message("mrtpower", {"kind": kind, "of": of, **content})

    async def show(self, of: Revisions, **panels: TagChild) -> None:
        await self.send(
            "show", of, panels={name: str(TagList(each)) for name, each in panels.items()}
        )

    async def draw_form(self, name: str, form: Form, event: Mapping[str, Any]) -> None:
        if form.layout != event.get("layout"):
            html = str(form_view(name, form))
            await self.send(
                "form", {name: event["revision"]}, form=name, layout=form.layout, html=html
            )

    async def blame(self, of: Revisions, form: str, key: str | None, message: str = "") -> None:
        """Put an error beside its field; or, with no key, clear the form's."""
        await self.send("error", of, form=form, key=key, message=message)
