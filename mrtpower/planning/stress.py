"""What plausible departures from a plan would cost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks.notes import Note, with_notes
from mrtpower.checks.problems import collect_warnings
from mrtpower.checks.quoting import percent
from mrtpower.design.curves import scaled
from mrtpower.design.design import Design, scales_slope
from mrtpower.design.design_fields import unit_of
from mrtpower.design.groups import group_names
from mrtpower.design.scenario import Scenario, as_curve, make_scenario, scaled_effect
from mrtpower.design.truth import Truth, check_truth, enrolled_by_day
from mrtpower.planning.answer import Answer
from mrtpower.planning.curves import AnchoredFormulas
from mrtpower.planning.question import Question
from mrtpower.planning.views import CORRECTED, STANDARD, FormulaView
from mrtpower.sizing.detectable import tested_value
from mrtpower.sizing.notes import closed_form_notes
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.precision import PrecisionCurve, WidthTarget
from mrtpower.wording.assumptions import assumptions
from mrtpower.wording.tested_effect import tested_effect

STORED = "n", "power", "target_power", "half_width", "target_half_width", "target_assurance"


@dataclass(frozen=True, repr=False, eq=False)
class StressTest(FormulaView):
    """What each plausible departure from a plan would cost.

    `table` has a row a departure, worst first: power, power_lost and n_needed.

    `power` is that of `n` people with no further departure. `truths` holds each departure's Truth.
    With a `target_half_width`, `half_width` is theirs, and the worst row has the widest interval.
    """

    table: pd.DataFrame
    truths: dict[str, Truth]
    n: int
    power: float
    target_power: float
    design: Design
    truth: Truth | None
    small_sample: bool
    half_width: float | None = None
    target_half_width: float | None = None
    target_assurance: float | None = None

    @property
    def _goal(self) -> WidthTarget | None:
        return WidthTarget.if_any(self.target_half_width, self.target_assurance)

    def _again(self, small_sample: bool) -> "StressTest":
        return stressed(
            self.design, self.truth, self.n, self.target_power, self._goal, small_sample
        )

    def _own_notes(self) -> tuple[Note, ...]:
        return closed_form_notes(self.design, self.truth, self.n, self._goal)

    def to_dict(self) -> dict[str, Any]:
        return self._stored(STORED, ("power",), table=self.table.reset_index().to_dict("records"))

    @property
    def _names(self) -> list[str]:
        """The departures, each with its size."""
        names = []
        for name in self.table.index:
            truth = self.truths[name]
            size = {
                "The effect differs between people": f"SD {truth.effect_sd:.2g}",
                "The effect differs between clusters": f"SD {truth.cluster_sd:.2g}",
                "People's rates differ more": f"intraclass correlation {truth.icc:.2g}"
                if truth.icc
                else f"by {truth.rate_cv:.0%} of their mean",
            }.get(name)
            names.append(f"{name} ({size})" if size else name)
        return names

    @property
    def _biggest_risk(self) -> str:
        worst = self.table.iloc[0]
        name = self._names[0]
        lead = f"The biggest risk is that {name[0].lower()}{name[1:]}"
        if self._goal is not None:
            return (
                f"{lead}: the margin of error would be ±{worst['half_width']:.3g}, and it would "
                f"take {worst['n_for_half_width']:,.0f} people to reach "
                f"±{self.target_half_width:g}."
            )
        return (
            f"{lead}: power would be {percent(worst['power'], 0)}, and it would take "
            f"{worst['n_needed']:,.0f} people to reach {100 * self.target_power:g}%."
        )

    def _in_words(self) -> pd.DataFrame:
        """The table as it is read: of the interval if there is a goal, and otherwise of power."""
        table = self.table
        people = "{:,.0f}".format
        if self._goal is not None:
            columns = {
                f"Half-width with {self.n:,}": table["half_width"].map("±{:.3g}".format),
                f"People for ±{self.target_half_width:g}": table["n_for_half_width"].map(people),
            }
        else:
            columns = {
                f"Power with {self.n:,}": table["power"].map(percent),
                "Points lost": table["power_lost"].map(lambda lost: f"{100 * lost:.1f}"),
                f"People for {100 * self.target_power:g}%": table["n_needed"].map(people),
            }
        return pd.DataFrame(columns).set_axis(self._names)

    def __repr__(self) -> str:
        formula = CORRECTED if self.small_sample else STANDARD
        if self._goal is not None:
            answer = f"{self.n:,} people give a half-width of {self.half_width:.3g} {formula}"
            both = f"the half-width is {self._both_in_words('half_width', '{:.3g}'.format)}"
        else:
            answer = f"{self.n:,} people have {percent(self.power)} power {formula}"
            both = f"power is {self._both_in_words('power', percent)}"
        lines = [f"{answer}. But if:", self._in_words().to_string(), f"With no departure, {both}"]
        return with_notes([*lines, assumptions(self.design, self.truth)], self.notes)


def _more_dropout(design: Design, truth: Truth) -> dict[str, Any]:
    """A fifth of those who would have stayed to the end leave too."""
    staying = float(enrolled_by_day(truth, design.days)[-1])
    if truth.dropout_day is None or staying == 0:
        return {"dropout": 1 - 0.8 * (1 - truth.dropout)}
    return {"dropout": 1 - 0.8 * staying, "dropout_day": None}


def _weaker_effect(scenario: Scenario) -> dict[str, dict[str, Any]]:
    design = scenario.design
    unit = unit_of(design)
    if design.hypothesis == "moderation":
        assert scenario.moderator is not None
        slope = 0.8 * scenario.moderator.slope * unit + 0.2 * design.margin
        name = "nearer the margin" if design.margin else "smaller"
        return {f"The slope is 20% {name}": {"slope": slope}}
    if design.margin:
        hypothesis = scenario.schedule.hypothesis
        cells = scenario.cells(scenario.effect, scenario.observed)
        towards = hypothesis.contrast[0, : scenario.effect.shape[1] * design.p]
        gap = hypothesis.margin - tested_value(scenario)
        shift = cells.fitted(0.2 * gap * towards)[:, 1:].reshape(-1, len(scenario.effect)).T
        curves = [as_curve(each) for each in ((scenario.effect + shift) * unit).round(14).T]
        effect = dict(zip(group_names(design), curves, strict=False)) or curves[0]
        return {"The effect is 20% nearer the margin": {"effect": effect}}
    change: dict[str, Any] = {}
    if scenario.effect.any():
        change["effect"] = scaled_effect(design, scenario.truth, 0.8)
    if scenario.moderator is not None and scales_slope(design):
        change["slope"] = 0.8 * scenario.moderator.slope * unit
    return {"The effect is 20% smaller": change} if change else {}


def _departures(design: Design, truth: Truth, goal: WidthTarget | None) -> dict[str, Truth]:
    """Each goes further than `truth` does already."""
    scenario = make_scenario(design, truth)
    availability = design.availability if truth.availability is None else truth.availability
    if design.states:
        availability = as_curve(scenario.availability)
    changes: dict[str, dict[str, Any]] = {
        **_weaker_effect(scenario),
        "Availability is 20% lower": {"availability": scaled(availability, 0.8)},
        "A further 20% drop out": _more_dropout(design, truth),
        "A further 10% of outcomes go missing": {"missing": 1 - 0.9 * (1 - truth.missing)},
    }
    if design.base_rate is not None:
        lower = scaled(truth.mean or design.base_rate, 0.8)
        changes["The base rate is 20% lower"] = {"mean": lower}
    if scenario.outcome.has("sd_ratio"):
        changes["Treatment raises the SD by 20%"] = {"sd_ratio": 1.2 * truth.sd_ratio}
        changes["Treatment lowers the SD by 20%"] = {"sd_ratio": 0.8 * truth.sd_ratio}
    if scenario.outcome.link.is_linear or truth.effect_sd:
        size = tested_effect(scenario).size or (goal.half_width if goal else 0.0)
        spread = np.hypot(scenario.effect_sd * unit_of(design), size)
        changes["The effect differs between people"] = {"effect_sd": spread}
        if design.cluster_size:
            spread = np.hypot(truth.cluster_sd, size / 2)
            changes["The effect differs between clusters"] = {"cluster_sd": spread}
    if scenario.outcome.has("rate_cv"):
        changes["People's rates differ more"] = {"rate_cv": np.hypot(truth.rate_cv, 0.5)}
    if truth.icc:
        changes["People's rates differ more"] = {"icc": (1 + truth.icc) / 2}
    if not truth.dropout:
        changes["20% drop out"] = changes.pop("A further 20% drop out")
    if not truth.missing:
        changes["10% of outcomes go missing"] = changes.pop("A further 10% of outcomes go missing")
    return {name: truth.replace(**change) for name, change in changes.items()}


def stress_of(question: Question, answer: Answer, curves: AnchoredFormulas) -> StressTest:
    """A plan's. Where it was simulated, each row is moved as its own curves were."""
    factors = curves.on_noncentrality, curves.on_variance
    with collect_warnings():
        found = stressed(
            answer.design,
            answer.known_truth,
            answer.n,
            question.power,
            question.goal,
            True,
            *factors,
        )
    if any(note.code == "level_sets_n" for note in answer.notes):  # Fewer have no valid test.
        found.table["n_needed"] = found.table["n_needed"].clip(lower=answer.n)
    return replace(found, power=answer.power)


def stressed(
    design: Design,
    truth: Truth | None,
    n: int,
    target: float,
    goal: WidthTarget | None,
    small_sample: bool,
    on_noncentrality: float = 1.0,
    on_variance: float = 1.0,
) -> StressTest:
    def figures(assumed: Truth | None) -> dict[str, float]:
        curve = PowerCurve.of(design, assumed, small_sample).scaled(on_noncentrality)
        needs_no_effect = goal is not None and not curve.has_effect
        row = {
            "power": float(curve.at(n)),
            "n_needed": np.nan if needs_no_effect else curve.size(target)[0],
        }
        if goal is not None:
            precision = PrecisionCurve.of(design, assumed, small_sample).scaled(on_variance)
            row |= {"half_width": precision.half_width(n), "n_for_half_width": precision.size(goal)}
        return row

    baseline = figures(truth)
    with collect_warnings():
        truths = _departures(design, check_truth(truth), goal)
        table = pd.DataFrame.from_dict({name: figures(t) for name, t in truths.items()}, "index")
    table.insert(1, "power_lost", baseline["power"] - table["power"])
    order = ["half_width"] if goal else ["power_lost", "n_needed"]
    table = table.sort_values(order, ascending=False).rename_axis("departure")
    width = (
        (float(baseline["half_width"]), goal.half_width, goal.assurance) if goal else (None,) * 3
    )
    return StressTest(
        table, truths, n, baseline["power"], target, design, truth, small_sample, *width
    )
