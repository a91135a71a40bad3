"""What the calculator may use beyond the public names: words, declarations and files."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mrtpower.checks.fields import declared
from mrtpower.checks.problems import InputError
from mrtpower.checks.progress import watched_by
from mrtpower.checks.quoting import figure
from mrtpower.checks.valid import positive, whole
from mrtpower.design.curves import SHAPE_KEYS
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.design_fields import OUTCOME_TYPE, foreign_fields
from mrtpower.design.noise import ERROR_KEYS
from mrtpower.design.truth import FEEDBACK_FIELDS, is_by_arm
from mrtpower.documents.code import analysis_code, python_code, r_code
from mrtpower.documents.paragraph import references
from mrtpower.files.output import csv_text
from mrtpower.files.spelling import date_in
from mrtpower.files.study import read_study
from mrtpower.outcomes.outcome import Outcome, outcome_named
from mrtpower.planning import driver
from mrtpower.planning.aims.joint_plan import JointPlan
from mrtpower.planning.aims.question import MOST_AIMS, JointQuestion, ask_jointly
from mrtpower.planning.aims.solving import JointDraft, answered_jointly, drafted_jointly
from mrtpower.planning.aims.words import JointWords
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import Question as PlanningQuestion
from mrtpower.planning.question import ask
from mrtpower.planning.words import PlanWords

__all__ = [
    "ERROR_KEYS",
    "FEEDBACK_FIELDS",
    "MOST_AIMS",
    "SHAPE_KEYS",
    "AnyDraft",
    "AnyPlan",
    "AnyQuestion",
    "Outcome",
    "Plan",
    "PlanningQuestion",
    "analysis_code",
    "answered",
    "ask",
    "ask_jointly",
    "binding_aim",
    "by_simulation",
    "columns_of",
    "csv_text",
    "declared",
    "drafted",
    "figure",
    "findings_by_aim",
    "foreign_fields",
    "is_by_arm",
    "lead_of",
    "outcome_choices",
    "outcome_named",
    "positive",
    "python_code",
    "questions_in",
    "r_code",
    "read_study",
    "references_of",
    "report_page",
    "steps_a_decision",
    "stress_of",
    "study_file",
    "watched_by",
    "whole",
    "words_of",
]  # fmt: skip
AnyQuestion: TypeAlias = PlanningQuestion | JointQuestion
AnyDraft: TypeAlias = driver.Draft | JointDraft
AnyPlan: TypeAlias = Plan | JointPlan
_FEW_VALUES = 21
_LIKE_A_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d")


def drafted(question: AnyQuestion) -> AnyDraft:
    if isinstance(question, JointQuestion):
        return drafted_jointly(question)
    return driver.drafted(question)


def answered(question: AnyQuestion, threads: int) -> AnyPlan:
    if isinstance(question, JointQuestion):
        return answered_jointly(question, threads)
    return driver.answered(question, threads)


def questions_in(question: AnyQuestion) -> list[PlanningQuestion]:
    return list(question.aims.values()) if isinstance(question, JointQuestion) else [question]


def _changed(question: AnyQuestion, **settings: Any) -> Any:
    if isinstance(question, JointQuestion):
        return replace(question, aims={k: replace(q, **settings) for k, q in question.aims.items()})
    return replace(question, **settings)


def by_simulation(question: AnyQuestion) -> AnyQuestion:
    asked: AnyQuestion = _changed(question, method="simulation")
    return asked


def lead_of(plan: AnyPlan) -> Plan:
    """The plan of the aim that the form describes in full."""
    return next(iter(plan.aims.values())) if isinstance(plan, JointPlan) else plan


def words_of(plan: AnyPlan) -> PlanWords | JointWords:
    return plan._words


def findings_by_aim(plan: AnyPlan) -> list[str]:
    if not isinstance(plan, JointPlan):
        return []
    return [f"{name}: {plan._words.finding(name)}." for name in plan.aims]


def binding_aim(plan: AnyPlan) -> str | None:
    return plan.binding if isinstance(plan, JointPlan) else None


def references_of(plan: AnyPlan) -> list[str]:
    aims = plan.aims.values() if isinstance(plan, JointPlan) else [plan]
    return sorted({entry for aim in aims for entry in references(aim.design)})


def study_file(plan: AnyPlan) -> str:
    return plan._study_text()


def retitled(plan: AnyPlan, question: AnyQuestion) -> AnyPlan:
    return replace(plan, _question=_changed(plan._question, title=questions_in(question)[0].title))


def stress_of(plan: AnyPlan) -> tuple[Any, Any, str]:
    """Its stress test; that as a table of text; and a sentence on its worst row."""
    lead = ""
    if isinstance(plan, JointPlan):
        lead = f"This is for “{plan.binding}”, the aim that binds, tested alone. "
        plan = plan.aims[plan.binding]
    return plan._stress, plan._stress._in_words(), lead + plan._stress._biggest_risk


def rates_of(plan: AnyPlan) -> tuple[float, float] | None:
    """A ratio's mean outcome over the trial, without treatment and with it."""
    if isinstance(plan, JointPlan):
        return None
    design = plan.design
    truth = plan._answer.known_truth
    is_as_planned = truth is None or (truth.effect is None and truth.mean is None)
    if design.base_rate is None or design.arms or design.states or not is_as_planned:
        return None
    schedule = schedule_of(design)
    return float(np.mean(schedule.mean)), float(np.mean(schedule.mean * np.exp(schedule.effect.T)))


def groups_of(fit: Any) -> tuple[list[str], bool]:
    """Its arms or states, and whether they are states."""
    return list(fit._model.arms), fit._model.of_states


def test_of_change(fit: Any) -> Any:
    """That every term but the intercepts is 0."""
    count = len(fit.estimate)
    is_slope = np.arange(count) % (count // max(len(fit._model.arms), 1)) > 0
    return fit.test(terms=np.eye(count)[is_slope])


def effect_along(fit: Any) -> Any:
    from mrtpower.plots.series import fit_series  # It loads pandas.

    return fit_series(fit)


def report_page(plan: AnyPlan) -> str:
    from mrtpower.documents import report  # It loads Matplotlib.

    return report.report_page(plan)


def outcome_choices() -> dict[str, str]:
    names = OUTCOME_TYPE.choices
    return {name: outcome_named(name).words.plain or name for name in names}


def steps_a_decision(design: Design) -> int:
    """What the small-sample formula costs, roughly. Only states have to be taken in pairs."""
    terms = schedule_of(design).contrast.shape[1]
    return int(terms**2 * len(design.arms or [0]) * len(design.states or [0]) ** 2)


def columns_of(
    path: Path, options: Mapping[str, Any]
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Each column of a data file, with its values if it has few; and any first date in each."""
    from mrtpower.files.categories import categories
    from mrtpower.files.column import Column
    from mrtpower.files.reader import read_table

    table = read_table(path, options, [])
    if not any(table.names) or not len(table):
        raise InputError(
            "{file} has no rows under a header. Give each column a name.",
            code="no_rows",
            field="data",
            file=path.name,
        )

    def few_values(name: str) -> list[str]:
        try:
            column = Column(table, "column", name)
            is_few = len(column.distinct[1]) <= 2 * _FEW_VALUES
            levels = categories(column).without_unused_levels().levels if is_few else ()
        except InputError:  # It matters only if the column is used, and `fit` then says so.
            return []
        return list(levels) if len(levels) <= _FEW_VALUES else []

    def first_date(name: str) -> str:
        try:
            values = Column(table, "column", name).distinct[1]
        except InputError:
            return ""
        if not any(_LIKE_A_DATE.match(str(each)) for each in values[:3]):
            return ""
        # With none that can be read, any will do: as.Date() then says how to write them.
        return str(min(filter(None, (date_in(str(each)) for each in values)), default="1970-01-01"))

    names = list(filter(None, table.names))
    dates = {name: date for name in names if (date := first_date(name))}
    return {name: few_values(name) for name in names}, dates
