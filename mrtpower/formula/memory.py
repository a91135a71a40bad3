"""What a formula learns from a fit's rows, so that it means the same on new ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import suggestion
from mrtpower.files.factor import Factor

Plain = TypeVar("Plain")


@dataclass(frozen=True)
class Memory:
    """What one expression learnt from a fit's rows, such as a spline's knots.

    One expression's part of `learnt`. That is plain data, and is stored with a fit.
    """

    learnt: dict[str, Any]
    expression: str = ""

    def of(self, expression: object) -> "Memory":
        return Memory(self.learnt, str(expression))

    def knows(self, what: str) -> bool:
        return f"{what} of {self.expression}" in self.learnt

    def keep(self, what: str, learn: Callable[[], Plain]) -> Plain:
        """What `learn` gave the first time."""
        key = f"{what} of {self.expression}"
        if key not in self.learnt:
            self.learnt[key] = learn()
        kept: Plain = self.learnt[key]
        return kept

    def same_levels(self, what: str, factor: Factor) -> Factor:
        levels = tuple(self.keep(what, lambda: list(factor.levels)))
        if levels == factor.levels:
            return factor
        if new := [each for each in factor.without_unused_levels().levels if each not in levels]:
            fix = suggestion(new[0], levels)
            raise InputError(
                "no usable row of the fit had {new!v}. {fix}",
                code="new_level",
                field="formula",
                new=new[0],
                fix=fix,
            )
        return factor.with_levels(levels)
