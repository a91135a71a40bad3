"""The data's side of a visit: an upload, its columns, and a fit or a pilot's estimates."""

import asyncio
from collections.abc import Mapping
from functools import partial
from typing import Any

from mrtpower import InputError
from mrtpower.app import limits, views
from mrtpower.app.data_questions import READING, Columns, data_arguments, data_form
from mrtpower.app.jobs import Upload
from mrtpower.app.labels import Labels
from mrtpower.app.planning import Planning
from mrtpower.app.plans import SETTINGS
from mrtpower.app.visit import Visit, message_of, upload_of

_TYPING_SECONDS = 0.3
_CHOSEN = (*SETTINGS, "alpha", "hypothesis")  # What a pilot has no say in


class Analysing:
    def __init__(self, visit: Visit, planning: Planning) -> None:
        self.visit, self.planning = visit, planning
        self.event: Mapping[str, Any] = {}
        self._forget()
        planning.on_change = self._plan_changed
        visit.session.on_ended(self._forget)
        visit.on("trial", self._uploaded)
        visit.on("data", self._changed)
        visit.on("adopt", lambda _: visit.start("load", self._adopt))

    def _forget(self) -> None:
        self.upload: Upload | None = None
        self.read: tuple[dict[str, str], Columns] | None = None
        self.estimated: dict[str, str] | None = None
        self.refusal: str = ""

    def _uploaded(self, event: Mapping[str, Any]) -> None:
        """An event with no file removes the last one. The page then sends its form."""
        self._forget()
        try:
            self.upload = upload_of(event, limits.UPLOAD_BYTES) if "name" in event else None
        except Exception as error:
            self.refusal = message_of(error)

    def _changed(self, event: Mapping[str, Any]) -> None:
        self.event, self.estimated = event, None
        self.visit.start("data", partial(self._update, event))

    def _plan_changed(self) -> None:
        if self.event and self.event["values"].get("purpose") == "planned":
            self._changed(self.event)

    async def _columns(self, upload: Upload, given: Mapping[str, Any]) -> Columns:
        options = {key: str(given[key]) for key in READING if str(given.get(key, "")).strip()}
        if self.read is None or self.read[0] != options:
            self.read = options, await self.visit.jobs.run("columns", options, upload=upload)
        return self.read[1]

    async def _update(self, event: Mapping[str, Any]) -> None:
        visit, upload, of = self.visit, self.upload, {"data": event["revision"]}
        if upload is None:
            await visit.send("form", of, form="data", layout="", html="")
            await visit.show(of, fitted=self.refusal and views.problem(self.refusal))
            return
        await visit.show(of, fitted=views.progress(f"Reading {upload.name}", None))
        await asyncio.sleep(_TYPING_SECONDS if self.read else 0)
        values, planned = event["values"], self.planning.texts
        form = data_form(values, {}, planned)
        try:
            try:
                form = data_form(values, await self._columns(upload, values), planned)
            finally:
                await visit.draw_form("data", form, event)
            await visit.blame(of, "data", None)
            purpose, arguments = data_arguments(form)
            if purpose == "planned":
                of |= self.planning.of
                if (plan := await self.planning.trial()) is None:
                    raise InputError("Mend the plan first.", code="plan_unmended", field="form")
                arguments["design"] = plan.design
            task = "pilot" if purpose == "pilot" else "fit"
            result = await visit.jobs.run(task, arguments, upload=upload)
        except Exception as error:
            labels, note = Labels(form), message_of(error)
            key, message = labels.blamed(note), note.worded(labels)
            await visit.blame(of, "data", key, message)
            await visit.show(of, fitted=views.problem(message))
        else:
            self.estimated = result.get("answers")
            await visit.show(
                of,
                fitted=views.pilot(result, Labels(form)) if self.estimated else views.fit(result),
            )

    async def _adopt(self) -> None:
        if self.estimated:
            chosen = {key: text for key, text in self.planning.texts.items() if key in _CHOSEN}
            await self.visit.send("load", {}, values=self.estimated | chosen)
            said = (
                "The pilot's estimates replace your assumptions, dropout included; Back restores "
                "them. Set the effect to the smallest that matters."
            )
            await self.visit.show({}, loaded=views.status(said))
