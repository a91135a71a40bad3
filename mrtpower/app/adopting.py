"""Laying a pilot's estimates over the plan's answers. What a pilot cannot estimate stays."""

import re
from collections.abc import Mapping

from mrtpower.app.plan_questions import IN_ITS_UNITS, plan_form

_ESTIMATED = re.compile(
    r"(outcome_type|base_rate|dispersion|effect|effect_as|prob|availability|transition|trial"
    r"|(arms|states)(_count)?)(\.|$)"
    r"|truth\.(sd_ratio|missing|effect_sd|effect_sd_standardized|icc|dropout|dropout_day)$"
)
# An estimate, and the answers that would count it twice or change its units.
_OUSTS = {
    "effect_as": ("outcome_sd",),
    "dispersion": ("zero_inflation", "truth.rate_cv"),
    "truth.dropout": ("truth.dropout_day",),
}
_OF_GROUPS = re.compile(r"(arms|states|compare|contrast|truth\.effect)(\.|$)")
_SCALES_WITH_ITS_MEAN = ("linear", "quadratic", "ramp")


def _groups(answers: Mapping[str, str]) -> list[str]:
    return [text for key, text in answers.items() if re.fullmatch(r"\w+\.\d+\.name", key)]


def with_estimates(plan: Mapping[str, str], pilot: Mapping[str, str]) -> dict[str, str]:
    estimates = {key: text for key, text in pilot.items() if _ESTIMATED.match(key)}
    answers = dict(plan)
    if plan["outcome_type"] != pilot["outcome_type"] or plan.get("outcome_sd", "").strip():
        answers = {
            key: text
            for key, text in answers.items()
            if key == "half_width" or not re.search(IN_ITS_UNITS, key)
        }
    if _groups(plan) != _groups(pilot):
        answers = {key: text for key, text in answers.items() if not _OF_GROUPS.match(key)}
    if plan["trial"] == "adaptive" and pilot["trial"] == "fixed":
        del estimates["trial"]
    if answers.get("effect.shape") in _SCALES_WITH_ITS_MEAN and answers["effect.initial"] == "0":
        estimates.pop("effect.shape", None)
    for key in estimates.keys() & _OUSTS.keys():
        answers |= dict.fromkeys(_OUSTS[key], "")
    return plan_form(answers | estimates, whole=True).texts


def changes(before: Mapping[str, str], after: Mapping[str, str]) -> dict[str, str]:
    """What to say beside each answer that differs."""
    marks = {}
    for question in plan_form(after, whole=True).questions:
        old = before.get(question.key, next(iter(question.choices), ""))
        if old != after[question.key]:
            was = question.choices.get(old, old[:40]) or "blank"
            marks[question.key] = f"Changed by the pilot. It was: {was}."
    return marks
