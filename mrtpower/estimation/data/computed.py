"""Columns that an analysis computes: an outcome, availability, a subset, and parts of formulas."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.files import categories
from mrtpower.files.column import Column
from mrtpower.files.factor import Factor, is_missing
from mrtpower.files.table import Table, matching
from mrtpower.formula.expressions import check_functions, columns_used, evaluate
from mrtpower.formula.functions import SUMMARIES
from mrtpower.formula.missing_values import WithGaps, is_logical, mentions_gaps
from mrtpower.formula.syntax import Node, parse
from mrtpower.formula.terms import Formula
from mrtpower.formula.values import MatrixValue, Memory, as_numbers


def outcome_expression(outcome: object, columns: Collection[str] = ()) -> Node | None:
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
    not_finite = known[~np.isfinite(computed)]
    if (bad := not_finite[np.isin(not_finite, available)]).size:
        raise InputError(
            "`outcome` is {term}, which is {value:g} in {where}. Keep it finite: a logarithm, for "
            "one, needs values above 0, as in log(x + 0.5).",
            code="term_not_finite",
            term=str(tree),
            value=values[bad[0]],
            where=table.where(int(bad[0])),
        )
    return table.with_column(name, values)


def _computed(table: Table, tree: Node, rows: Ints) -> tuple[Ints, Floats]:
    """Those of the rows that have no gap, and the values there."""
    variables = _variables(table, "outcome", tree, rows)
    if mentions_gaps(tree):
        values = _numbers("outcome", tree, WithGaps(variables, rows.size).column("outcome", tree))
        return rows[~np.isnan(values)], values[~np.isnan(values)]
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


def _variables(
    table: Table, field: str, tree: Node, rows: Ints | None
) -> dict[tuple[str, bool], Floats | Factor]:
    columns = {key: Column(table, field, key[0], rows) for key in columns_used(tree)}
    return {
        key: categories.categories(column) if key[1] else categories.variable(column)
        for key, column in columns.items()
    }


def _numbers(field: str, tree: Node, values: Floats | Factor) -> Floats:
    if isinstance(values, Factor) and not values.numbers:
        raise InputError(
            "`{field}` is {term}, which gives categories. Make it a comparison or a number.",
            code="needs_numbers",
            field=field,
            term=str(tree),
        )
    return as_numbers(values)


def condition_in(field: str, text: object, columns: Collection[str]) -> Node | None:
    """None if the text names a column, rightly or not."""
    if not isinstance(text, str) or matching(list(columns), text):
        return None
    if not set(text) & set("~&|!=<>(%*") or (" (" in text and not set(text) & set("~&|!=<>%")):
        return None
    tree = parse(field, text, columns)
    check_functions(field, tree)
    return tree


def truth_values(table: Table, field: str, tree: Node) -> Floats:
    """For every row: 1, 0, or NaN where it is not known."""
    with collect_warnings():
        found = WithGaps(_variables(table, field, tree, None), len(table)).column(field, tree)
    values = _numbers(field, tree, found)
    if (other := (values != 0) & (values != 1) & ~np.isnan(values)).any():
        raise InputError(
            "`{field}` is {term}, which is {value:g} in {where}. Make it true or false.",
            code="not_true_or_false",
            field=field,
            term=str(tree),
            value=values[other][0],
            where=table.where(int(other.argmax())),
        )
    return values


def with_computed(table: Table, formula: Formula, rows: Ints) -> Table:
    """The table with a column for each part of the formula that deals with gaps, on these rows."""
    for name, tree in formula.computed.items():
        summaries = [node.value for node in tree.walk() if node.kind == "call"]
        if formula.field == "moderators" and (found := SUMMARIES.intersection(summaries)):
            raise InputError(
                "`moderators` has {function}() within {term}, which new data could not repeat. Put "
                "its value there, or make a column of it.",
                code="summary_among_gaps",
                function=min(found),
                term=name,
            )
        if name in table.computed:
            continue
        variables = _variables(table, formula.field, tree, rows)
        values = WithGaps(variables, rows.size).column(formula.field, tree)
        if isinstance(values, Factor):
            codes = np.full(len(table), -1)
            codes[rows] = values.codes
            table = table.with_column(name, pd.Categorical.from_codes(codes, values.levels))
        else:
            numbers = np.full(len(table), np.nan)
            numbers[rows] = values
            table = table.with_column(name, numbers)
        if is_logical(
            tree
        ):  # Like a labelled code, it is a factor in a term and a number in a sum.
            table = replace(
                table, value_labels={**table.value_labels, name: {0: "FALSE", 1: "TRUE"}}
            )
    return table
