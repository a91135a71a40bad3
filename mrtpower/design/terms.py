"""The terms that a design's analysis gives the effect and the mean."""

import numpy as np

from mrtpower.checks import limits
from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.design import bases
from mrtpower.design.curves import Curve, Linear, Ramp
from mrtpower.design.groups import days_late, group_curves
from mrtpower.design.plan_fields import RAMP, Plan
from mrtpower.design.table_fields import Matrix


def lay_out_terms(plan: Plan, effects: list[tuple[str, Curve]]) -> tuple[Floats, Floats, Floats]:
    """The effect's basis (T, p), each arm's on its own clock (K or 1, T, p), and the controls'."""
    p = max(_natural_terms(curve) for _, curve in effects)
    p = _count_terms(plan, "effect", plan.effect_terms, plan.effect_basis, p)
    q = _count_terms(plan, "control", plan.control_terms, plan.control_basis, 3)
    limits.check_limit(
        "decisions * terms",
        plan.days * plan.per_day * (len(effects) * p + q) * max(len(plan.states or ()), 1),
        limits.BASIS_VALUES,
        "Use fewer decisions or terms.",
    )
    basis = _basis(plan, "effect_basis", p)
    return basis, _own_terms(plan, basis), _basis(plan, "control_basis", q)


def _natural_terms(curve: Curve) -> int:
    return 1 if isinstance(curve, float) else 2 if isinstance(curve, Linear) else 3


def _count_terms(
    plan: Plan, part: str, terms: int | None, basis: Matrix | str | None, default: int
) -> int:
    if basis is not None:
        width = 2 if basis == RAMP else len(basis[0])
        if terms not in (None, width):
            raise InputError(
                "`{part}_terms` is {terms}, but `{part}_basis` has {width} columns. Leave out "
                "`{part}_terms`.",
                code="terms_disagree",
                part=part,
                terms=terms,
                width=width,
            )
        return width
    if terms is not None and terms > plan.days:
        raise InputError(
            "`{part}_terms` is {terms}, but a polynomial over {days} day(s) has at most {days}. "
            "Lower it, or give `{part}_basis`.",
            code="too_many_terms",
            part=part,
            terms=terms,
            days=plan.days,
        )
    return terms or min(default, plan.days)


def _basis(plan: Plan, field: str, terms: int) -> Floats:
    if getattr(plan, field) is None:
        return bases.day_polynomials(plan.days, plan.per_day, terms)
    span = bases.span_of(stated_basis(plan, field))
    names = [f"column {j + 1}" for j in range(terms)]
    bases.check_independent(field, span, names, "Remove one of them.")
    return span.basis


def stated_basis(plan: Plan, field: str) -> Floats:
    """A field that holds a matrix, or for a ramp the first arm's terms, with a row a decision."""
    matrix, decisions = getattr(plan, field), plan.days * plan.per_day
    if matrix == RAMP:
        return _ramps(plan)[0]
    if len(matrix) not in (plan.days, decisions):
        raise InputError(
            "`{field}` has {count} rows. Give one a day ({days}) or one a decision ({decisions}).",
            code="basis_length",
            field=field,
            count=len(matrix),
            days=plan.days,
            decisions=decisions,
        )
    return np.array(matrix).repeat(decisions // len(matrix), axis=0)


def _ramps(plan: Plan) -> list[Floats]:
    peaks = []
    for field, curve in group_curves(plan, "effect"):
        if not isinstance(curve, Ramp) or field == "relative_risk":
            raise InputError(
                "`effect_basis` is 'ramp', but `{field}` is {curve!v}. Give the effect as a Ramp, "
                "whose `peak_day` the basis takes, or leave out `effect_basis`.",
                code="ramp_needs_ramp",
                field=field,
                curve=curve,
            )
        peaks.append(curve.peak_day)
    if plan.states and len(set(peaks)) > 1:
        raise InputError(
            "`effect_basis` is 'ramp', and the states' effects have `peak_day` {peaks!v}. States "
            "share their terms: give them one `peak_day`.",
            code="ramp_peaks_differ",
            peaks=peaks,
        )
    k = np.arange(float(plan.days)).repeat(plan.per_day)
    return [np.column_stack([np.ones(k.size), np.minimum(k, peak - 1)]) for peak in peaks]


def _own_terms(plan: Plan, basis: Floats) -> Floats:
    """Every arm's terms are in the same coordinates, so that contrasts keep their meaning."""
    if plan.arms is None or not (any(late := days_late(plan)) or plan.effect_basis == RAMP):
        return basis[None]
    unshifted = [basis] * len(late)
    if plan.effect_basis == RAMP:
        ramps = _ramps(plan)
        unshifted = [ramp @ np.linalg.inv(basis.T @ ramps[0]) for ramp in ramps]
    terms = np.zeros((len(late), *basis.shape))
    for own, values, days in zip(terms, unshifted, late, strict=True):
        own[days * plan.per_day :] = values[: len(basis) - days * plan.per_day]
    return terms
