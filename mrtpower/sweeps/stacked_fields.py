"""The fields that a stack of cells may vary, and the check of one value of each.

A check gives the value as the table of cells takes it. For an unusual value it gives None or
raises, and those cells are built one by one.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mrtpower.checks import valid
from mrtpower.checks.problems import collect_warnings
from mrtpower.design.changes import Spec
from mrtpower.design.curves import Curve, parse_curve
from mrtpower.design.design import Design, outcome_of, schedule_of
from mrtpower.design.design_fields import POSITIVE_CURVE, PROB, effect_scale
from mrtpower.design.groups import curve_values
from mrtpower.design.layout.schedule import availability_values, check_treated_mean, effect_values
from mrtpower.design.scenario import standardized_effect_sd
from mrtpower.design.truth import Truth, enrolled_by_day
from mrtpower.sizing.power_curve import check_people


class Checked(NamedTuple):
    """A value that passed."""

    value: Any
    may_warn: bool = False


def _by_cell(values: Any) -> Any:
    """A number, or one for each decision, with the axes of a table."""
    return np.reshape(values, (1, 1, -1))


def _effect_curve(design: Design, field: str, curve: Curve) -> Checked:
    schedule = schedule_of(design)
    with collect_warnings() as warnings:
        effect = effect_values(field, curve, design)[:, None]
    if not schedule.outcome.link.is_linear:
        check_treated_mean(design, schedule.outcome, schedule.mean, effect)
    return Checked(effect, bool(warnings))


def _availability_curve(design: Design, field: str, curve: Curve) -> Checked | None:
    values = availability_values(field, curve, design)
    return Checked(_by_cell(values)) if values.all() else None


def _effect(design: Design, spec: Spec) -> Checked | None:
    field = effect_scale(design)
    curve = parse_curve(field, spec.get(field))
    if type(curve) is not type(getattr(design, field)):  # The effect's terms follow its shape.
        return None
    return _effect_curve(design, field, curve)


def _prob(design: Design, spec: Spec) -> Checked:
    """For a ratio, the controls may fail to span a probability that varies."""
    curve = parse_curve("prob", spec.get("prob"))
    may_warn = not (isinstance(curve, float) or outcome_of(design).link.is_linear)
    return Checked(curve_values("prob", curve, design, PROB.range)[:, None], may_warn)


def _availability(design: Design, spec: Spec) -> Checked | None:
    curve = parse_curve("availability", spec.get("availability"))
    return _availability_curve(design, "availability", curve)


def _level(_: Design, spec: Spec) -> Checked | None:
    """Any test may have a level below a half."""
    level = valid.fraction("alpha", spec.get("alpha"))
    return Checked(level) if level < 0.5 else None


def _people(design: Design, spec: Spec) -> Checked:
    return Checked(math.nan if spec["n"] is None else float(check_people(design, spec["n"])))


def _target(_: Design, spec: Spec) -> Checked:
    return Checked(valid.fraction("power", spec["power"]))


def _true_effect(design: Design, truth: Truth) -> Checked | None:
    if truth.effect is None or isinstance(truth.effect, Mapping):
        return None
    return _effect_curve(design, "truth.effect", truth.effect)


def _true_availability(design: Design, truth: Truth) -> Checked | None:
    if truth.availability is None:
        return None
    return _availability_curve(design, "truth.availability", truth.availability)


def _enrolled(design: Design, truth: Truth) -> Checked | None:
    enrolled = enrolled_by_day(truth, design.days).repeat(design.per_day)
    return Checked(_by_cell(enrolled)) if enrolled[-1] else None


def _missing(_: Design, truth: Truth) -> Checked:
    return Checked(_by_cell(truth.missing))


def _sd(design: Design, truth: Truth) -> Checked | None:
    if truth.sd != 1 and not outcome_of(design).link.is_linear:
        return None
    return Checked(_by_cell(curve_values("truth.sd", truth.sd, design, POSITIVE_CURVE.range)))


def _sd_ratio(design: Design, truth: Truth) -> Checked | None:
    if truth.sd_ratio != 1 and not outcome_of(design).link.is_linear:
        return None
    return Checked(_by_cell(truth.sd_ratio))


def _effect_sd(design: Design, truth: Truth) -> Checked | None:
    if truth.effect_sd and not outcome_of(design).link.is_linear:
        return None
    return Checked(_by_cell(standardized_effect_sd(design, truth))[None])


OF_THE_PLAN: dict[str, Callable[[Design, Spec], Checked | None]] = {
    "prob": _prob,
    "availability": _availability,
    "effect": _effect,
    "alpha": _level,
    "n": _people,
    "power": _target,
}
OF_THE_TRUTH: dict[str, Callable[[Design, Truth], Checked | None]] = {
    "truth.availability": _true_availability,
    "truth.dropout": _enrolled,
    "truth.missing": _missing,
    "truth.sd": _sd,
    "truth.sd_ratio": _sd_ratio,
    "truth.effect_sd": _effect_sd,
    "truth.effect": _true_effect,
}
