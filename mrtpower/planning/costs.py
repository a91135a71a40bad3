"""What one person costs, and the designs among which the cheapest is sought.

cost = person + sum over days of enrolled * day
              + sum over decisions of enrolled * availability * (decision + prob * prompt)
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mrtpower.checks import limits, valid
from mrtpower.checks.problems import InputError
from mrtpower.design.analysed import as_analysed
from mrtpower.design.cells import Cells
from mrtpower.design.changes import changed, dotted_names, path_of
from mrtpower.design.curves import plain
from mrtpower.design.design import Design
from mrtpower.design.lengths import as_stated, varies_within_a_day
from mrtpower.design.truth import Truth


@dataclass(frozen=True)
class Costs:
    """The price of a person, their day, a decision at which they are available, and a prompt."""

    person: float = 0.0
    day: float = 0.0
    decision: float = 0.0
    prompt: float = 0.0

    @classmethod
    def of(cls, given: Any) -> "Costs":
        if not isinstance(given, Mapping):
            raise InputError(
                "`cost` is {given!v}. Give the price of any of person, day, decision and prompt.",
                code="not_costs",
                given=given,
            )
        valid.check_keys("cost", given, [each.name for each in fields(cls)])
        costs = cls(**{k: valid.not_negative(f"cost.{k}", price) for k, price in given.items()})
        if not any(vars(costs).values()):
            raise InputError(
                "`cost` is {given!v}, so every design is free. Give some price above 0.",
                code="not_costs",
                given=given,
            )
        return costs

    def for_one_person(self, design: Design, cells: Cells, missing: float) -> tuple[float, float]:
        """Their expected cost; and their prompts a day, before any dropout."""
        by_option = (cells.seen * cells.prob).sum(axis=0) / (1 - missing)
        prompts = by_option[1:].sum(axis=0)
        enrolled = np.broadcast_to(cells.enrolled, prompts.shape)
        by_decision = self.decision * by_option.sum(axis=0) + self.prompt * prompts
        days = enrolled.sum() / design.per_day
        cost = self.person + self.day * days + enrolled @ by_decision
        return float(cost), float(prompts.sum() / design.days)


class Candidates:
    """A design with some fields varied. At another length, the world stays as it was stated."""

    def __init__(self, design: Design, truth: Truth | None, over: Any) -> None:
        if not isinstance(over, Mapping) or not over:
            raise InputError(
                "`over` is {over!v}. Give the fields to vary, such as days, each with its values.",
                code="not_axes",
                over=over,
            )
        self.design = design
        self.truth = truth
        known = dotted_names(design.to_dict())
        self.paths = [path_of(name, known) for name in over]
        self.names = ["_".join(path) for path in self.paths]
        self.labels: list[list[Any]] = []
        self._values: list[list[Any]] = []
        for path, values in zip(self.paths, over.values(), strict=True):
            self._add_axis(path, values)
        self.shape = tuple(map(len, self.labels))
        limits.check_limit(
            "The number of designs", math.prod(self.shape), limits.GRID_CELLS, "Try fewer."
        )
        self._lengthened: dict[int, tuple[Design, Truth | None]] = {}

    def _add_axis(self, path: tuple[str, ...], values: Any) -> None:
        name = ".".join(path)
        valid.check_size(f"over.{name}", values)
        if path[0] == "truth" or path == ("alpha",):
            raise InputError(
                "`over` varies {name}, which no design chooses. Use `sweep()` for that.",
                code="not_a_choice",
                name=name,
            )
        if path == ("per_day",) and (within := varies_within_a_day(self.design, self.truth)):
            raise InputError(
                "`over` varies `per_day`, but `{within}` is stated for each decision of a day. "
                "State it by day, or keep `per_day` fixed.",
                code="per_day_is_settled",
                within=within,
            )
        if isinstance(values, Mapping):
            labels, values = list(values), list(values.values())
        else:
            values = plain(np.asarray(values).tolist() if hasattr(values, "ndim") else values)
            labels = values = list(values) if valid.is_sequence(values) else [values]
        if not all(map(valid.is_number, labels)):
            labels = [str(label) for label in labels]
        if not labels or len(set(labels)) < len(labels):
            raise InputError(
                "`over` has {values!v} for {name}. Give some values, each once.",
                code="bad_axis",
                name=name,
                values=values,
            )
        self.labels.append(labels)
        self._values.append(values)

    def changes(self) -> Iterator[dict[tuple[str, ...], Any]]:
        for values in itertools.product(*self._values):
            yield dict(zip(self.paths, values, strict=True))

    def made(self, changes: Mapping[tuple[str, ...], Any]) -> tuple[Design, Truth | None]:
        """With the controls that its analysis will have."""
        others = dict(changes)
        days = valid.whole("days", others.pop(("days",), self.design.days), 1)
        if all(
            len(path) == 1 and valid.is_number(v) and path != ("effect",)
            for path, v in others.items()
        ):
            # Plain numbers mean the same at any length, so each length is worked out once.
            if days not in self._lengthened:
                self._lengthened[days] = as_stated(self.design, self.truth, days)
            design, truth = self._lengthened[days]
            design = design.replace(**{path[0]: value for path, value in others.items()})
        else:
            design, truth = as_stated(
                Design(**changed(self.design.to_dict(), others)), self.truth, days
            )
        return as_analysed(design), truth
