"""What the calculator may use beyond the public names: words, declarations and files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mrtpower.checks.fields import declared
from mrtpower.checks.problems import InputError
from mrtpower.checks.progress import watched_by
from mrtpower.checks.valid import positive, whole
from mrtpower.design.curves import SHAPE_KEYS
from mrtpower.design.noise import ERROR_KEYS
from mrtpower.design.plan import Design, schedule_of
from mrtpower.design.plan_fields import OUTCOME_TYPE, foreign_fields
from mrtpower.design.truth import FEEDBACK_FIELDS, is_by_arm
from mrtpower.documents.code import python_code, r_code
from mrtpower.documents.paragraph import references
from mrtpower.files.study import read_study
from mrtpower.outcomes.outcome import Outcome, outcome_named
from mrtpower.planning.driver import Draft, answered, drafted
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import Question as PlanningQuestion
from mrtpower.planning.question import ask
from mrtpower.planning.words import PlanWords

__all__ = [
    "ERROR_KEYS", "FEEDBACK_FIELDS", "SHAPE_KEYS", "Draft", "Outcome", "Plan", "PlanningQuestion",
    "answered", "ask", "columns_of", "declared", "drafted", "foreign_fields", "is_by_arm",
    "outcome_choices", "outcome_named", "positive", "python_code", "r_code", "read_study",
    "references", "report_page", "steps_a_decision", "stress_of", "study_file", "watched_by",
    "whole", "words_of",
]  # fmt: skip
_FEW_VALUES = 21


def words_of(plan: Plan) -> PlanWords:
    return plan._words


def study_file(plan: Plan) -> str:
    return plan._study_text()


def stress_of(plan: Plan) -> tuple[Any, Any]:
    """Its stress test, and that as a table of text."""
    return plan._stress, plan._stress._in_words()


def report_page(plan: Plan) -> str:
    from mrtpower.documents import report  # It loads Matplotlib.

    return report.report_page(plan)


def outcome_choices() -> dict[str, str]:
    names = OUTCOME_TYPE.choices
    return {name: outcome_named(name).words.plain or name for name in names}


def steps_a_decision(design: Design) -> int:
    """What the small-sample formula costs, roughly. Only states have to be taken in pairs."""
    terms = schedule_of(design).contrast.shape[1]
    return int(terms**2 * len(design.arms or [0]) * len(design.states or [0]) ** 2)


def columns_of(path: Path, options: Mapping[str, Any]) -> dict[str, list[str]]:
    """Each column of a data file, with its values as `fit` names them, if it has few."""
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

    return {name: few_values(name) for name in table.names if name}
