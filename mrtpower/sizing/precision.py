"""The width of the interval for the average effect, and the people that a given width needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.checks.quoting import shown
from mrtpower.design.contrasts import average_contrast
from mrtpower.design.filling import planned_cells, true_cells
from mrtpower.design.groups import group_names
from mrtpower.design.plan import Design, schedule_of
from mrtpower.design.plan_fields import unit_of
from mrtpower.design.scenario import make_scenario
from mrtpower.design.schedule import average_terms, contrast_of
from mrtpower.design.truth import Truth
from mrtpower.design.wording import effect_name
from mrtpower.sizing.hypothesis_test import planned_test
from mrtpower.sizing.leverage import leverage
from mrtpower.sizing.noncentrality import score_moments

_MOST_UNITS = 2**52


@dataclass(frozen=True)
class Goal:
    """An interval no wider than this: in about half of trials, or with this `assurance`."""

    half_width: float
    assurance: float | None

    @classmethod
    def of(cls, half_width: Any, assurance: Any) -> "Goal":
        chance = None if assurance is None else valid.fraction("assurance", assurance)
        return cls(valid.positive("half_width", half_width), chance)

    @classmethod
    def if_any(cls, half_width: Any, assurance: Any) -> "Goal | None":
        return None if half_width is None and assurance is None else cls.of(half_width, assurance)

    def __str__(self) -> str:
        chance = f" with {100 * self.assurance:g}% assurance" if self.assurance else ""
        return f"a half-width of {self.half_width:g}{chance}"


def refuse_two_goals(power: Any) -> None:
    if power != 0.8:
        raise InputError(
            "`power` is {power!v}, but `half_width` sets the size. Give one of them; assurance is "
            "the chance of reaching that width.",
            code="two_targets",
            power=power,
        )


def about_average(design: Design) -> Design:
    """The same trial with the analysis that gives this interval."""
    schedule_of(design)
    if len(contrast_of(design)) > 1:
        first, second, *_ = *group_names(design), "none"
        raise InputError(
            "`contrast` is {contrast}, but an interval is for one quantity. Give one, such as "
            "{first!r} or '{first} vs {second}'.",
            code="interval_needs_one_quantity",
            contrast=shown(design.contrast) if design.contrast else "missing",
            first=first,
            second=second,
        )
    with collect_warnings():
        return design if design.hypothesis == "average" else design.replace(hypothesis="average")


def average_row(design: Design) -> Floats:
    """(P,) from the coefficients to the average, or the contrast of averages, in its own units."""
    schedule = schedule_of(design)
    averages = average_terms(schedule.own_terms, schedule.prob)
    return np.asarray(average_contrast(contrast_of(design), averages)[0] * unit_of(design))


@dataclass(frozen=True)
class PrecisionCurve:
    """`variance` is N times the estimate's. Without `gammas` this is the standard formula."""

    design: Design
    variance: float
    gammas: tuple[float, float] | None

    @classmethod
    def of(cls, design: Design, truth: Truth | None, small_sample: bool) -> "PrecisionCurve":
        schedule, row = schedule_of(design), average_row(averaged := about_average(design))
        cells = (
            true_cells(make_scenario(design, truth))
            if truth is not None
            else planned_cells(schedule)
        )
        slope, _, variance = score_moments(cells)
        reach = np.linalg.solve(slope, row)
        gammas = leverage(cells, row[None]) if small_sample else None
        return cls(averaged, float(reach @ variance @ reach), gammas)

    def half_width(self, n: Any) -> Any:
        schedule = schedule_of(self.design)
        units, square = n / schedule.cluster_size, self.variance / n
        if self.gammas is not None:
            gamma, gamma_l = (each / schedule.cluster_size for each in self.gammas)
            square = square * (1 + gamma / units) * (1 + (1 + gamma - gamma_l) / (units - 1))
        return planned_test(self.design, units).critical_t * np.sqrt(square)

    def scaled(self, factor: float) -> "PrecisionCurve":
        return PrecisionCurve(self.design, factor * self.variance, self.gammas)

    def assurance(self, n: Any, half_width: float) -> Any:
        """The chance of an interval no wider than this."""
        units = n / schedule_of(self.design).cluster_size
        sandwich = 1 if self.gammas else (units - 1) / units  # The correction holds it already.
        return special.chdtr(
            units - 1, (units - 1) * sandwich * (half_width / self.half_width(n)) ** 2
        )

    def size(self, goal: Goal) -> int:
        def is_met(n: int) -> bool:
            if goal.assurance is None:
                return bool(self.half_width(n) <= goal.half_width)
            return bool(self.assurance(n, goal.half_width) >= goal.assurance)

        schedule = schedule_of(self.design)
        if not is_met(_MOST_UNITS * schedule.cluster_size):
            raise InputError(
                "`half_width` is {half_width:g}, which no number of people reaches: even "
                "{most_units:.0e} give {narrowest:.2g}. Widen it.",
                code="width_out_of_reach",
                half_width=goal.half_width,
                most_units=_MOST_UNITS,
                narrowest=self.half_width(_MOST_UNITS),
            )
        fewest = schedule.fewest_people
        if goal.assurance is not None and goal.assurance < 0.5:  # Luck can favour a tiny trial.
            return smallest_size(is_met, self.design, fewest, fewest)
        by_normal = self.variance * (special.ndtri(self.design.alpha / 2) / goal.half_width) ** 2
        return smallest_size(is_met, self.design, max(int(by_normal) + 2, fewest), 2)


def smallest_size(is_met: Callable[[int], bool], design: Design, start: int, step: int) -> int:
    """Bracket it from `start` in growing steps, then bisect, in whole clusters."""
    size, fewest = schedule_of(design).cluster_size, schedule_of(design).fewest_units
    return size * smallest_whole(
        lambda units: is_met(units * size), fewest, start // size, step // size
    )


def smallest_whole(is_met: Callable[[int], bool], least: int, start: int, step: int) -> int:
    fails, passes, step = start - 1, start, max(step, 1)
    while not is_met(passes):
        fails, passes, step = passes, passes + step, 2 * step
    while fails >= least and is_met(fails):
        fails, passes, step = max(fails - step, least - 1), fails, 2 * step
    while passes - fails > 1:
        middle = (fails + passes) // 2
        fails, passes = (fails, middle) if is_met(middle) else (middle, passes)
    return passes


def interval_in_words(design: Design) -> str:
    what = (
        "contrast of the average"
        if design.contrast and np.count_nonzero(design.contrast) > 1
        else "average"
    )
    return f"{100 * (1 - design.alpha):g}% interval for the {what} {effect_name(design)}"
