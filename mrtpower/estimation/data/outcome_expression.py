"""An outcome that is computed from columns, such as log(steps + 0.5)."""

import dataclasses
from collections.abc import Collection

import numpy as np

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.files import categories
from mrtpower.files.column import Column
from mrtpower.files.factor import Factor, is_missing
from mrtpower.files.table import Table, matching
from mrtpower.formula.expressions import check_functions, columns_used, evaluate
from mrtpower.formula.memory import Memory
from mrtpower.formula.syntax import Node, parse
from mrtpower.formula.values import MatrixValue, as_numbers


def expression_in(outcome: object, columns: Collection[str] = ()) -> Node | None:
    """It must call a function or start with ~, so that a mistyped "steps-30" is no subtraction."""
    if not isinstance(outcome, str) or matching(list(columns), outcome):
        return None
    if outcome.lstrip().startswith("~"):
        return parse("outcome", outcome, columns)
    if "(" not in outcome:
        return None
    try:
        tree = parse("outcome", outcome, columns)
    except InputError:
        return None
    is_spaced_name = " (" in outcome and tree.kind == "call" and not _has_columns(tree, columns)
    is_call = any(node.kind == "call" for node in tree.walk())
    return tree if is_call and not is_spaced_name else None


def _has_columns(tree: Node, columns: Collection[str]) -> bool:
    """Unlike "steps (total)", which is a name that the data lack."""
    return all(matching(list(columns), name) for name, _ in columns_used(tree))


def with_outcome(table: Table, name: str, tree: Node, available: Ints) -> Table:
    """The table with the outcome as one more column."""
    check_functions("outcome", tree)
    values = np.full(len(table), np.nan)
    try:
        rows = np.arange(len(table))
        known, computed = _computed(table, tree, rows)
    except InputError:  # What stands on an unavailable row is never judged.
        known, computed = _computed(table, tree, available)
    values[known] = computed
    if (bad := np.intersect1d(known[~np.isfinite(computed)], available)).size:
        raise InputError(
            "`outcome` is {term}, which is {value:g} in {where}. Keep it finite: a logarithm, for "
            "one, needs values above 0, as in log(x + 0.5).",
            code="term_not_finite",
            term=str(tree),
            value=values[bad[0]],
            where=table.where(int(bad[0])),
        )
    frame = table.frame.iloc[:, : len(table.names)].set_axis(range(len(table.names)), axis=1)
    frame = frame.assign(computed=values)
    return dataclasses.replace(table, names=[*table.names, name], frame=frame, computed=name)


def _computed(table: Table, tree: Node, rows: Ints) -> tuple[Ints, Floats]:
    """Those of the rows that have no gap, and the values there."""
    variables: dict[tuple[str, bool], Floats | Factor] = {}
    for key in columns_used(tree):
        column = Column(table, "outcome", key[0], rows)
        variables[key] = categories.categories(column) if key[1] else categories.variable(column)
    gaps = np.logical_or.reduce([np.zeros(rows.size, bool), *map(is_missing, variables.values())])
    if gaps.all():
        return rows[:0], np.zeros(0)
    try:
        with np.errstate(all="ignore"), collect_warnings():
            value = evaluate(tree, {key: v[~gaps] for key, v in variables.items()}, Memory({}))
        if isinstance(value, MatrixValue) and len(value.suffixes) == 1:
            value = value.values[:, 0]
        if (numbers := as_numbers(value)).shape != (np.sum(~gaps),):
            raise InputError(
                "it does not give one value a row. Use a column in it",
                code="not_a_column",
                field="outcome",
            )
    except InputError as error:
        sentence = "`outcome` is {term}, but {note}"
        if not error.note.endswith((".", "?")):
            sentence += "."
        raise InputError(error.note.within(sentence, field="outcome", term=str(tree))) from None
    return rows[~gaps], numbers
