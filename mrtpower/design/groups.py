"""A design's groups: its arms, or its states, or else its one treatment. Each has an effect."""

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.checks.fields import Range
from mrtpower.checks.problems import InputError
from mrtpower.design.curves import Curve, values_within
from mrtpower.design.plan_fields import Plan


def group_names(plan: Plan) -> list[str]:
    """Empty for one treatment."""
    return plan._groups


def group_curves(plan: Plan, key: str) -> list[tuple[str, Curve]]:
    """Each group's value as stated, with the name of its field. A state falls back on the plan."""
    if plan.arms is not None:
        return [(f"arms.{name}.{key}", arm[key]) for name, arm in plan.arms.items()]
    shared = "relative_risk" if key == "effect" and plan.relative_risk is not None else key
    fallback = shared, getattr(plan, shared, 1.0)
    if plan.states is None:
        return [fallback]
    for name, state in plan.states.items():
        if key not in state and fallback[1] is None:
            raise InputError(
                "`states.{name}.{key}` is missing. Give it, or one {key} for all.",
                code="missing",
                name=name,
                key=key,
            )
    return [(f"states.{n}.{key}", s[key]) if key in s else fallback for n, s in plan.states.items()]


def days_late(plan: Plan) -> list[int]:
    """For each group, the days of the trial that pass before its own clock starts."""
    if plan.arms is None:
        return [0] * (len(plan.states or ()) or 1)
    late = [arm.get("start_day", 1) - 1 for arm in plan.arms.values()]
    for name, days in zip(plan.arms, late, strict=True):
        if days >= plan.days:
            raise InputError(
                "`arms.{name}.start_day` is {start_day}, after the trial's end on day {days}. "
                "Start it earlier, or raise `days`.",
                code="starts_after_end",
                name=name,
                start_day=days + 1,
                days=plan.days,
            )
    return late


def curve_values(field: str, curve: Curve, plan: Plan, allowed: Range) -> Floats:
    return values_within(field, curve, plan.days, plan.per_day, allowed)


def as_columns(columns: list[Floats]) -> Floats:
    return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)
