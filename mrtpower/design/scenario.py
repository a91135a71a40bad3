"""A truth laid over a design, decision by decision."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError, Phrase
from mrtpower.design import bases
from mrtpower.design.curves import CURVE_KEYS, Curve, parse_curve, plain, scaled
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.design_fields import (
    EFFECT_SCALES,
    POSITIVE_CURVE,
    RAMP,
    foreign_fields,
    unit_of,
)
from mrtpower.design.groups import curve_values, days_late, group_curves, group_names
from mrtpower.design.layout.arm_warnings import warn_of_closed_days, warn_of_leak
from mrtpower.design.layout.cells import Cells, Moderator
from mrtpower.design.layout.rules import chance_of_being_open
from mrtpower.design.layout.schedule import (
    Schedule,
    availability_values,
    check_estimable,
    check_treated_mean,
    effect_values,
)
from mrtpower.design.truth import (
    AS_PLANNED,
    FEEDBACK_FIELDS,
    REPLACED_IN_TRUTH,
    Truth,
    check_truth,
    enrolled_by_day,
    refuse_what_a_pilot_cannot_serve,
)
from mrtpower.outcomes.outcome import Outcome, Parameters

_STILL_ENROLLED = Phrase("the share left by `truth.dropout` and `truth.dropout_day`")
_TRUE_BASE_RATE = Phrase("`truth.mean` (the true base rate)")


@dataclass(frozen=True)
class Scenario:
    """A design together with a truth, with a value for each decision.

    The true curves, in units of the planned SD. In a sweep's stack of scenarios, the curves,
    `effect_sd` and `missing` have more axes in front.
    """

    design: Design
    truth: Truth
    schedule: Schedule
    availability: Floats  # (T,), if no rule has closed the decision
    is_open: Floats | None  # (S, T), the chance that none has
    moderator: Moderator | None
    effect: Floats  # (T, G)
    mean: Floats  # (T,); without treatment, unless effects add
    sd: Floats  # (S, K + 1, T), as cells are
    effect_sd: Any
    cluster_sd: float
    enrolled: Floats  # (T,), the share not yet dropped out
    missing: Floats | float

    @property
    def outcome(self) -> Outcome:
        return self.schedule.outcome

    @property
    def parameters(self) -> Parameters:
        own = {name: getattr(self.truth, name) for name in self.outcome.truth_fields}
        return {**self.schedule.parameters, **own}

    @property
    def observed(self) -> Floats:
        """(T,) the probability that an open decision yields a usable row."""
        return self.availability * self.enrolled * (1 - self.missing)

    def cells(self, effect: Floats, seen: Floats) -> Cells:
        cells = self.schedule.cells(effect, seen, self.is_open)
        cells.moderator = self.moderator
        return cells


def make_scenario(design: Design, truth: Truth | None) -> Scenario:
    schedule = schedule_of(design)
    truth = check_truth(truth)
    _refuse_foreign_fields(design, truth)
    _refuse_what_is_not_covered(design, truth)
    availability = schedule.availability
    effect = _true_effect(design, truth)
    if truth.availability is not None:
        availability = availability_values("truth.availability", truth.availability, design)
        check_estimable(design, schedule, "truth.availability", availability)
        if schedule.states and (highest := schedule.states.highest(availability).max()) > 1 + 1e-9:
            raise InputError(
                "`truth.availability` is {availability!v}. It is that over all states, which keep "
                "their proportions, so one would have {highest:.3g}. Lower it.",
                code="state_availability_too_high",
                availability=truth.availability,
                highest=highest,
            )
    is_open = schedule.is_open
    if is_open is not None and truth.availability is not None:
        is_open = chance_of_being_open(design, schedule.prob, availability, schedule.states)
    if truth.pilot is not None:  # Its rows say who is available.
        availability = np.ones_like(availability)
    moderator = schedule.moderator
    if moderator is not None and truth.slope is not None:
        moderator = moderator._replace(slope=truth.slope / unit_of(design))
    enrolled = enrolled_by_day(truth, design.days).repeat(design.per_day)
    if not enrolled[-1]:
        check_estimable(design, schedule, _STILL_ENROLLED, availability * enrolled)
    mean = _true_mean(design, truth, effect)
    pooled_sd = curve_values("truth.sd", truth.sd, design, POSITIVE_CURVE.range)
    scenario = Scenario(
        design=design,
        truth=truth,
        schedule=schedule,
        availability=availability,
        is_open=is_open,
        moderator=moderator,
        effect=effect,
        mean=mean,
        sd=sd_by_arm(schedule, pooled_sd, truth.sd_ratio),
        effect_sd=standardized_effect_sd(design, truth),
        cluster_sd=truth.cluster_sd / unit_of(design),
        enrolled=enrolled,
        missing=truth.missing,
    )
    if design.arms and truth.effect is not None:
        warn_of_closed_days(design, schedule, _stated_effects(design, truth).items())
        warn_of_leak(design, schedule, effect, scenario.observed)
    return scenario


def _refuse_foreign_fields(design: Design, truth: Truth) -> None:
    for name, fix in foreign_fields(design.outcome_type, "truth_fields").items():
        if (value := getattr(truth, name)) != getattr(AS_PLANNED, name):
            raise InputError(
                "`truth.{name}` is {value!v}. {fix}",
                code="not_of_this_kind",
                name=name,
                value=value,
                fix=fix,
            )


def _refuse_what_is_not_covered(design: Design, truth: Truth) -> None:
    def refuse(name: str, fix: str, **values: str) -> None:
        if value := getattr(truth, name):
            raise InputError(
                "`truth.{name}` is {value!v}. {fix}",
                code="does_not_combine",
                name=name,
                value=value,
                fix=Phrase(fix, **values),
            )

    if design.cluster_size is None:
        refuse("cluster_sd", "The design has no clusters. Give it `cluster_size` too.")
    if design.adaptive is None:
        refuse(
            "learner", "The design's probabilities are fixed. Give `adaptive` in place of `prob`."
        )
    elif not (callable(truth.learner) or schedule_of(design).outcome.link.is_linear):
        refuse(
            "learner",
            "That learner is not built for a {kind} outcome. Leave it out for the worse bound, or "
            "give your own function.",
            kind=design.outcome_type,
        )
    for other in ("states", "adaptive", "lockout", "max_per_day", "moderator"):
        if getattr(design, other):
            for name in FEEDBACK_FIELDS:
                fix = "Feedback cannot be combined with {other}. Use a generator function."
                refuse(name, fix, other=other)
    if design.moderator is None and truth.slope is not None:
        raise InputError(
            "`truth.slope` is {slope:g}, but the design has no `moderator`. Give it one.",
            code="does_not_combine",
            slope=truth.slope,
        )
    if truth.pilot is not None:
        refuse_what_a_pilot_cannot_serve(design)
        for name in (*REPLACED_IN_TRUTH, *FEEDBACK_FIELDS):
            if getattr(truth, name) != getattr(AS_PLANNED, name):
                refuse(name, "A pilot's own people settle that. Leave it out.")
    if truth.icc:
        refuse("effect_sd", "It cannot be combined with `truth.icc`. Leave out one of them.")


def _true_mean(design: Design, truth: Truth, effect: Floats) -> Floats:
    schedule = schedule_of(design)
    outcome = schedule.outcome
    if outcome.link.is_linear:
        return curve_values("truth.mean", truth.mean or 0.0, design, outcome.means) / unit_of(
            design
        )
    mean = np.asarray(schedule.mean)
    if truth.mean is not None:
        mean = curve_values(_TRUE_BASE_RATE, truth.mean, design, outcome.means)
    check_treated_mean(design, outcome, mean, effect)
    return mean


def _stated_effects(design: Design, truth: Truth) -> dict[int, tuple[str, Curve]]:
    """The field and the curve of each arm whose effect the truth states."""
    if truth.effect is None:
        return {}
    names = group_names(design)
    if not isinstance(truth.effect, Mapping):
        if len(names) > 1:
            what = "states" if design.states else "arms"
            raise InputError(
                "`truth.effect` is {effect!v}, but the design has several {what}. Give it by name, "
                "as in {{{name!r}: 0.08}}.",
                code="effect_needs_names",
                effect=truth.effect,
                what=what,
                name=names[0],
            )
        return {0: ("truth.effect", truth.effect)}
    if not names:
        if {str(key).lower() for key in truth.effect} <= set(CURVE_KEYS):
            parse_curve("truth.effect", plain(truth.effect))  # It is a curve that lacks its shape.
        raise InputError(
            "`truth.effect` is {effect!v}, but the design has no arms or states. Give one curve.",
            code="effect_has_names",
            effect=truth.effect,
        )
    valid.check_keys("truth.effect", truth.effect, names)
    return {names.index(arm): (f"truth.effect.{arm}", c) for arm, c in truth.effect.items()}


def _true_effect(design: Design, truth: Truth) -> Floats:
    effect = schedule_of(design).effect.copy()
    for arm, (field, curve) in _stated_effects(design, truth).items():
        effect[:, arm] = effect_values(field, curve, design, days_late(design)[arm])
    return effect


def scaled_effect(design: Design, truth: Truth, factor: float) -> Curve | dict[str, Curve]:
    """The true effect times `factor`, in the form that `Truth(effect=...)` takes."""
    curves = []
    for (field, curve), logs in zip(
        group_curves(design, "effect"), schedule_of(design).effect.T, strict=True
    ):
        curves.append(as_curve(logs) if field in EFFECT_SCALES[1:] else curve)
    for arm, (_, curve) in _stated_effects(design, truth).items():
        curves[arm] = curve
    curves = [scaled(curve, factor) for curve in curves]
    return dict(zip(group_names(design), curves, strict=False)) or curves[0]


def as_curve(values: Floats) -> Curve:
    return float(values[0]) if np.ptp(values) == 0 else tuple(values.tolist())


def mean_effect(scenario: Scenario) -> float:
    """The true effect's average over its days, in the user's units; the strongest group's."""
    design = scenario.design
    own_share = 1 - np.array(days_late(design)) / design.days
    means = scenario.effect.mean(axis=0) / own_share * unit_of(design)
    return float(means[np.abs(means).argmax()])


def standardized_effect_sd(design: Design, truth: Truth) -> float:
    return truth.effect_sd / (1.0 if truth.effect_sd_standardized else unit_of(design))


def sd_by_arm(schedule: Schedule, pooled: Floats, ratio: Floats | float) -> Floats:
    """(S, K + 1, T), from the SD pooled over the arms, and the treated over the untreated SD."""
    prob = schedule.by_state(schedule.prob)
    states, arms, _ = prob.shape[-3:]
    of_state = 1.0 if schedule.states is None else schedule.states.sd[:, None]
    sd = pooled * of_state * np.ones((states, arms + 1, 1))
    if np.any(ratio != 1):
        treated = np.add.reduce(prob, -2, keepdims=True)
        sd = sd / np.sqrt(1 + treated * (ratio**2 - 1))
        sd[..., 1:, :] *= ratio
    return sd


def analysis_controls(design: Design) -> bases.Orthonormalized:
    """A state's B as the analysis uses it: like `fit`, with any effect terms that it lacks.

    A ramp is each arm's own, and so is not added.
    """
    schedule = schedule_of(design)
    added = [] if design.effect_basis == RAMP else [schedule.effect_basis]
    return bases.orthonormalized(np.hstack([schedule.control_basis, *added]))


def unexplained_mean(scenario: Scenario) -> Floats:
    """(S, 1, T) the part of the true mean that each state's control terms miss."""
    states = scenario.schedule.states
    mean = scenario.mean
    missed = np.zeros((scenario.schedule.state_count, 1, mean.size))
    if not mean.any() or (scenario.design.control_basis is None and not np.ptp(mean)):
        return missed
    controls = analysis_controls(scenario.design).basis
    shares = states.share_of_rows if states else np.ones((1, 1))
    if scenario.is_open is not None:
        shares = shares * scenario.is_open
    for own, share in zip(missed, shares, strict=True):
        root = np.sqrt(scenario.observed * share)
        span = bases.orthonormalized(controls * root[:, None])
        overlap = np.einsum("tj,t->j", span.basis, mean * root)
        coefficients = np.linalg.solve(span.weights[:, span.kept], overlap)
        own[0] = mean - np.einsum("tj,j->t", controls[:, span.kept], coefficients)
    return missed
