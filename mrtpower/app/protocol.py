"""What a visitor may ask of the plan on the page: its cheapest variant, and its schedule."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from functools import partial

from htmltools import TagChild

from mrtpower import InputError
from mrtpower.app import limits, views
from mrtpower.app.cost_questions import cost_arguments
from mrtpower.app.plan_questions import plan_form
from mrtpower.app.planning import UNMENDED, Planning
from mrtpower.app.visit import Visit, message_of


class ProtocolJobs:
    """The part of a visit that compares designs by cost, and writes the app's schedule."""

    def __init__(self, visit: Visit, planning: Planning) -> None:
        self.visit = visit
        self.planning = planning
        for name, work in (("cheapest", self._cheapest), ("schedule", self._schedule)):
            visit.on(name, partial(self._start, name, work))

    def _start(self, name: str, work: Callable[[], Awaitable[TagChild]], _: object) -> None:
        async def run() -> None:
            of = self.planning.of
            await self.visit.show(of, **{name: views.progress("Starting", None)})
            try:
                view = await work()
            except Exception as error:
                view = views.problem(message_of(error).worded(self.planning.labels))
            await self.visit.show(of, **{name: view})

        self.visit.start(name, run)

    async def _cheapest(self) -> TagChild:
        question = await self.planning.one_question("The cheapest design")
        arguments = cost_arguments(plan_form(self.planning.texts, whole=True))
        count = math.prod(map(len, arguments["over"].values()))
        limits.check("The number of designs", count, limits.DESIGNS, "Compare fewer")
        result = await self.visit.jobs.run("cheapest", question, arguments)
        return views.cheapest(result, self.planning.labels)

    async def _schedule(self) -> TagChild:
        worked = await asyncio.shield(self.planning.worked)
        if (lead := await self.planning.trial()) is None or worked.question is None:
            raise InputError(UNMENDED)
        return views.schedules(await self.visit.jobs.run("schedules", worked.question, lead.design))
