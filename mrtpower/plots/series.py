"""The numbers that a plot shows, for Matplotlib here and for ggplot2 in R."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import percent
from mrtpower.design.design import Design, schedule_of
from mrtpower.estimation.results.fit import Fit
from mrtpower.estimation.results.prediction import EffectTerms
from mrtpower.files.spelling import date_in
from mrtpower.planning.aims.joint_plan import JointPlan
from mrtpower.planning.aims.question import ALL
from mrtpower.planning.plan import Plan
from mrtpower.wording.assumptions import effect_name

POWER_LABEL = "Chance of detecting the effect (power)"
_LONGER_THAN_ANY_SPAN = 3e8  # Ten years, in seconds


class PlanSeries(NamedTuple):
    """The curve that a plan's plot draws.

    `line` is power, or a half-width, at each of `people`. The plan's own is `height`.
    """

    people: Floats
    line: Floats
    height: float
    target: float
    is_power: bool
    title: str
    axis: str
    label: str


class FitSeries(NamedTuple):
    """The estimates and limits that a fit's plot draws.

    `table` has group, value, estimate, lower and upper; ratios where the effect is one.
    """

    table: pd.DataFrame
    over: str
    is_line: bool
    is_dated: bool  # Then the values are text, such as 2026-01-31
    no_effect: float
    title: str
    axis: str


def sizes_up_to(design: Design, most: int) -> Floats:
    schedule = schedule_of(design)
    units = np.linspace(schedule.fewest_units, most / schedule.cluster_size, 200).round()
    return np.asarray(np.unique(units) * schedule.cluster_size)


def half_width_label(design: Design) -> str:
    return f"Half-width of the {100 * (1 - design.alpha):g}% interval\n({effect_name(design)})"


def _joint_series(plan: JointPlan) -> PlanSeries:
    """Each aim's curve passes through its own answer, simulated or not."""
    question = plan._question
    curves = [aim._curves.power for aim in plan.aims.values()]
    least = max(schedule_of(aim.design).fewest_people for aim in plan.aims.values())
    people = np.union1d(np.linspace(least, 2 * plan.n, 60).astype(int), [plan.n])
    line = []
    for n in people:
        at_levels = [c.at_levels(n, question.multiplicity.levels(j)) for j, c in enumerate(curves)]
        each, every = question.multiplicity.powers(np.array(at_levels))
        line.append(every if plan.require == ALL else each.min())
    return PlanSeries(
        *(people, np.array(line), plan.power, plan.target_power),
        is_power=True,
        title="More people, more power",
        axis="Chance of detecting every aim" if plan.require == ALL else "Power of the weakest aim",
        label=f"The plan: {plan.n:,} people, {percent(plan.power)}",
    )


def plan_series(plan: Plan | JointPlan) -> PlanSeries:
    if isinstance(plan, JointPlan):
        return _joint_series(plan)
    if not isinstance(plan, Plan):
        raise InputError(
            "`plan` is {plan!v}. Give the result of `plan()`.", code="wrong_result", plan=plan
        )
    curves = plan._curves
    goal = plan._question.goal
    target = plan._question.power
    most = 2 * plan.n
    lead = f"The plan: {plan.n:,} people"
    if goal is None and curves.power.has_effect:  # Far enough to meet the target, within reason
        most = max(most, min(int(1.3 * curves.power.size(target)[0]), 10 * plan.n))
    people = np.union1d(sizes_up_to(plan.design, most), [plan.n])
    if goal is not None and curves.precision is not None and plan.half_width is not None:
        return PlanSeries(
            *(people, curves.precision.half_width(people), plan.half_width, goal.half_width),
            is_power=False,
            title="More people, a narrower interval",
            axis=half_width_label(plan.design),
            label=f"{lead}, ±{plan.half_width:.3g}",
        )
    return PlanSeries(
        *(people, curves.power.at(people), plan.power, target),
        is_power=True,
        title="More people, more power",
        axis=POWER_LABEL,
        label=f"{lead}, {percent(plan.power)}",
    )


def _as_dates(values: Sequence[Any], name: str, terms: EffectTerms | None) -> list[str] | None:
    """A date is held as seconds since 1970, or else as the text that as.Date() reads."""
    if terms and name in terms.in_seconds and min(values) > _LONGER_THAN_ANY_SPAN:
        moments = np.array(values).astype("datetime64[s]").astype("datetime64[m]")
        return [str(moment).removesuffix("T00:00") for moment in moments]
    if terms and "as.Date(" in terms.formula and all(date_in(str(each)) for each in values):
        return [str(date_in(each)) for each in values]
    return None


def fit_series(result: Fit, over: str | None = None, level: float | None = None) -> FitSeries:
    if not isinstance(result, Fit):
        raise InputError(
            "`result` is {result!v}. Give the result of `fit()`.",
            code="wrong_result",
            result=result,
        )
    model = result._model
    kind = result._kind
    level = result._level(level)
    if over is not None:
        if not model.profiles:
            raise InputError(
                "`over` is {over!v}, but the fit has no moderators. Add it to them.",
                code="no_moderators",
                over=over,
            )
        valid.check_keys("moderators", [over], model.profiles)
    over = over or next(iter(model.profiles), "")
    values: Sequence[Any] = model.profiles[over].values if over else ["Overall"]
    terms = model.profiles[over].terms if over else np.ones((1, 1))
    dates = _as_dates(values, over, model.terms) if len(values) > 2 else None
    values = dates or values
    groups = model.arms or ["Estimate"]
    limits = ["estimate", "lower", "upper"]
    tables = []
    shown = ["relative_risk", "relative_risk_lower", "relative_risk_upper"]
    for index, group in enumerate(groups):
        weights = np.kron(np.eye(len(groups))[index], terms[index] if terms.ndim == 3 else terms)
        table = result._table(weights, values, level)[shown if kind.words.ratio else limits]
        tables.append(table.set_axis(limits, axis=1).assign(group=group, value=values))
    effect = f"{kind.words.ratio.capitalize()} of" if kind.words.ratio else "Effect of a prompt on"
    return FitSeries(
        table=pd.concat(tables, ignore_index=True),
        over=over,
        is_line=bool(dates) or (not isinstance(values[0], str) and len(values) > 2),
        is_dated=bool(dates),
        no_effect=kind.link.no_effect,
        title=f"Estimated effect, with {100 * level:g}% intervals",
        axis=f"{effect} {result.outcome}",
    )
