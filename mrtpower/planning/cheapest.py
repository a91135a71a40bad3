"""`cheapest`: the design that has the power at least cost, or most power within a budget."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.notes import Note, with_notes
from mrtpower.checks.problems import InputError, collect_warnings, warn_of_each
from mrtpower.checks.progress import progress
from mrtpower.checks.quoting import percent
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.filling import planned_cells, true_cells
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import AS_PLANNED, Truth, check_truth
from mrtpower.files.result_format import RESULT_FORMAT, stored
from mrtpower.planning.costs import Candidates, Costs
from mrtpower.planning.driver import answered, past_stated_length
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import FORMULA, ask
from mrtpower.sizing.hypothesis_test import Test
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.small_sample_formula import Correction
from mrtpower.sizing.smallest_n import smallest_n
from mrtpower.sizing.targets import check_target
from mrtpower.wording.assumptions import assumptions

_IN_WORDS = {
    "days": "a length of {value} days",
    "per_day": "{value} daily decisions",
    "prob": "a treatment probability of {value}",
    "max_per_day": "a daily cap of {value}",
}


@dataclass(frozen=True, repr=False, eq=False)
class Cheapest:
    """The best of some designs, with its cost and its plan.

    Attributes:
        design, n, cost, power: The best design, its people, and what they cost and give.
        chosen: Its value on each axis.
        plan: Its plan, which has the paragraph, the report, and the truth at its length.
        surface: Each design's n, cost, power and prompts_per_day; or the reason it was ruled out.
    """

    plan: Plan
    cost: float
    chosen: Mapping[str, Any]
    surface: xr.Dataset
    budget: float | None

    @property
    def design(self) -> Design:
        return self.plan.design

    @property
    def n(self) -> int:
        return self.plan.n

    @property
    def power(self) -> float:
        return self.plan.power

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.plan.notes

    def to_dict(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("n", "cost", "power", "budget", "notes")}
        cells = self._designs.to_dict("records")
        return stored(self.design, self.plan.truth, **own, chosen=dict(self.chosen), surface=cells)

    @property
    def _designs(self) -> pd.DataFrame:
        return self.surface.to_dataframe().reset_index()

    @property
    def _table(self) -> pd.DataFrame:
        """As it is saved."""
        return self._designs.assign(format_version=RESULT_FORMAT)

    @property
    def _finding(self) -> str:
        best = (
            "The cheapest" if self.budget is None else f"Within {self.budget:,.0f}, the strongest"
        )
        values = ", ".join(
            _IN_WORDS.get(name, "{name} {value}").format(name=name, value=value)
            for name, value in self.chosen.items()
        )
        return (
            f"{best} of {self.surface['cost'].size:,} designs has {values}. Its {self.n:,} people "
            f"cost {self.cost:,.0f}, and give {percent(self.power)} power."
        )

    def __repr__(self) -> str:
        lines = [self._finding, self.plan._words.method, assumptions(self.design, self.plan.truth)]
        return with_notes(lines, self.notes)


def cheapest(
    design: Design,
    over: Mapping[str, Any],
    cost: Mapping[str, float],
    power: float = 0.8,
    budget: float | None = None,
    prompts_per_day: float | None = None,
    truth: Truth | None = None,
) -> Cheapest:
    """Find the design that reaches the power at least cost, or has most power within a budget.

    Each is sized by the corrected formula. At another length the world stays as it was stated:
    curves are cut short or held at their last value, and dropout keeps its rate.

    Args:
        design: The trial whose fields are varied.
        over: The values to try of each field, such as days, per_day, prob or max_per_day.
        cost: The price of any of a `person`, their `day`, a `decision` at which they are available,
            and a `prompt`.
        power: The power wanted, unless there is a budget.
        budget: The most to spend. Each design then has as many people as that buys.
        prompts_per_day: Rules out designs that send a person more, on average.
        truth: What really happens, where that departs from the plan.

    Returns:
        The best `design`, with its `n`, `cost`, `power` and `plan`; and `surface`, an
        `xarray.Dataset` of every design's.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=28, per_day=4, prob=0.4, availability=0.7, effect=0.1)
        >>> cost = {"person": 100, "day": 25}
        >>> best = mrt.cheapest(design, {"days": [14, 28, 42, 56]}, cost)
        >>> best.design.days, best.n
        (42, 31)
    """
    target = check_target(design, power)
    costs = Costs.of(cost)
    budget = None if budget is None else valid.positive("budget", budget)
    most_prompts = (
        np.inf if prompts_per_day is None else valid.positive("prompts_per_day", prompts_per_day)
    )
    truth = None if check_truth(truth) == AS_PLANNED else truth
    if design.adaptive and (costs.prompt or prompts_per_day):
        raise InputError(
            "`adaptive` leaves the number of prompts to a learner, so it cannot be costed or "
            "capped. Give `prob`, or leave out `cost.prompt` and `prompts_per_day`.",
            code="does_not_combine",
        )
    candidates = Candidates(design, truth, over)
    found, reasons = _tried(candidates, costs, target, budget, most_prompts)
    if len(reasons) == found["n"].size:
        causes = list(reasons.values())
        first = next((each for each in causes if each.code == "budget_too_small"), causes[0])
        raise InputError(first.within("No design serves. For one: {note}"))
    order = [found["cost"]] if budget is None else [found["cost"], -found["power"]]
    best = int(np.lexsort(order)[0])  # NaN comes last.

    changes = next(each for index, each in enumerate(candidates.changes()) if index == best)
    with collect_warnings():
        winner, at_its_length = candidates.made(changes)
    n = None if budget is None else int(found["n"][best])
    plan = answered(ask(winner, power=target, n=n, truth=at_its_length, method=FORMULA), 1)
    place = np.unravel_index(best, candidates.shape)
    chosen = {
        name: labels[j]
        for name, labels, j in zip(candidates.names, candidates.labels, place, strict=True)
    }
    notes = (*_edge_notes(candidates, chosen), *plan.notes, *past_stated_length(design, winner))
    plan = replace(plan, _answer=replace(plan._answer, notes=notes))
    warn_of_each(note for note in notes if note.severity == "warning")

    variables: dict[str, Any] = {
        **found,
        "reason": np.array([str(reasons.get(j, "")) for j in range(found["n"].size)], object),
    }
    surface = xr.Dataset(
        {name: (candidates.names, v.reshape(candidates.shape)) for name, v in variables.items()},
        dict(zip(candidates.names, candidates.labels, strict=True)),
        {"target_power": target, "format_version": RESULT_FORMAT},
    )
    return Cheapest(plan, float(found["cost"][best]), chosen, surface, budget)


def _tried(
    candidates: Candidates, costs: Costs, target: float, budget: float | None, most_prompts: float
) -> tuple[dict[str, Floats], dict[int, Note]]:
    """Each design's figures, which are NaN where it has a reason to be ruled out."""
    count = int(np.prod(candidates.shape))
    found = {name: np.full(count, np.nan) for name in ("n", "cost", "power", "prompts_per_day")}
    reasons: dict[int, Note] = {}
    rows = []
    with collect_warnings(), progress("Costing designs", count) as advance:
        for index, changes in enumerate(candidates.changes()):
            advance(1)
            try:
                design, truth = candidates.made(changes)
                schedule = schedule_of(design)
                cells = (
                    true_cells(make_scenario(design, truth)) if truth else planned_cells(schedule)
                )
                each, prompts = costs.for_one_person(design, cells, truth.missing if truth else 0)
                found["prompts_per_day"][index] = prompts
                _check_affordable(design, each, budget, prompts, most_prompts)
                curve = PowerCurve.over(design, cells, small_sample=True)
                curve.check_has_effect()
            except InputError as error:
                reasons[index] = error.note
                continue
            test = len(schedule.contrast), schedule.model_df, schedule.hypothesis.side
            sizes = schedule.cluster_size, schedule.fewest_units
            rows.append((index, each, curve.per_person, *test, *sizes, *(curve.correction or ())))
    if not rows:
        return found, reasons

    # The slow special functions are called once for all.
    places, price, per_person, rank, model_df, side, size, fewest, *terms = np.array(rows, float).T
    correction = Correction(*terms)
    alpha = candidates.design.alpha
    if budget is None:
        first = Test(rank, fewest - model_df, alpha, side)
        units, power = smallest_n(size * per_person, fewest, first, target, correction)
    else:
        units = np.floor(budget / (price * size) + 1e-9)
        power = correction.power(
            Test(rank, units - model_df, alpha, side), units * size * per_person, units
        )
    for name, values in (("n", units * size), ("cost", units * size * price), ("power", power)):
        found[name][places.astype(np.int64)] = values
    return found, reasons


def _check_affordable(
    design: Design, each: float, budget: float | None, prompts: float, most_prompts: float
) -> None:
    if prompts > most_prompts * (1 + 1e-9):
        raise InputError(
            "It sends {prompts:.3g} prompts a day, and `prompts_per_day` is {most:g}. Raise that, "
            "or try a lower `prob`.",
            code="too_many_prompts",
            field="prompts_per_day",
            prompts=prompts,
            most=most_prompts,
        )
    fewest = schedule_of(design).fewest_people
    if budget is not None and budget < fewest * each:
        raise InputError(
            "`budget` is {budget:g}, but the analysis needs {fewest} people, who cost "
            "{needed:,.0f}. Raise it, or try cheaper designs.",
            code="budget_too_small",
            budget=budget,
            fewest=fewest,
            needed=fewest * each,
        )


def _edge_notes(candidates: Candidates, chosen: Mapping[str, Any]) -> Iterator[Note]:
    edges = []
    for path, labels, value in zip(
        candidates.paths, candidates.labels, chosen.values(), strict=True
    ):
        if len(labels) > 1 and valid.is_number(value) and value in (min(labels), max(labels)):
            end = "lowest" if value == min(labels) else "highest"
            edges.append(f"{'.'.join(path)} ({value:g}, the {end} tried)")
    if edges:
        yield Note(
            "The best design is on the edge of its grid, in {edges}. A better one may lie beyond: "
            "widen `over` if you could run it.",
            code="best_on_edge",
            severity="warning",
            edges=" and ".join(edges),
        )
