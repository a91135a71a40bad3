"""Opening a trial's table, finding the column for each role, and putting its rows in order."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.estimation.data.computed import (
    condition_in,
    outcome_expression,
    truth_values,
    with_computed,
    with_outcome,
)
from mrtpower.estimation.data.request import Request
from mrtpower.files import categories
from mrtpower.files.column import Column
from mrtpower.files.factor import Factor
from mrtpower.files.prepared import AS_LOGGED, EXCLUDED
from mrtpower.files.reader import read_table
from mrtpower.files.table import Table, matching, part_of_matrix
from mrtpower.formula.expressions import columns_used
from mrtpower.formula.syntax import HIDEABLE, Node, constants_of, with_constants
from mrtpower.formula.terms import Formula, parse_formula

_CONDITIONS = ("subset", "availability")


@dataclass(frozen=True)
class DecisionOrder:
    """The rows sorted by person and then by time."""

    order: Ints  # The table's rows that have an id, person by person and in time
    person: Ints  # For each of those
    time: Floats


class OtherColumn:
    """A column that nobody vouched for. Where it is not of the type asked for, that gives None."""

    def __init__(self, table: Table, position: int) -> None:
        self._table = table
        self._position = position
        self.name = table.names[position]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OtherColumn) and self._position == other._position

    def numbers(self, rows: Ints) -> Floats | None:
        try:
            with collect_warnings():
                return Column(self._table, "data", self.name, rows).numbers()
        except InputError:
            return None

    def flags(self, rows: Ints) -> Floats | None:
        """Its values, if they are all 0, 1 or missing."""
        values = self.numbers(rows)
        if values is None or not ((values == 0) | (values == 1) | np.isnan(values)).all():
            return None
        return values

    def stored_numbers(self, rows: Ints) -> Floats | None:
        """Its values, if they need no parsing."""
        cells = self._table.cells(self._position)
        is_numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "fi"
        return cells[rows] if is_numeric else None

    def codes(self, rows: Ints) -> Ints | None:
        """Codes from 0, equal where the cells are, and -1 for an empty one."""
        try:
            return np.asarray(pd.factorize(self._table.cells(self._position).take(rows))[0])
        except (TypeError, NotImplementedError):  # Its cells hold lists.
            return None


@dataclass(frozen=True)
class TrialTable:
    """A trial's raw table, in which each role has found its column.

    Only an analysis's reading stage holds one. What it hands on is typed.
    """

    request: Request
    table: Table  # With the outcome as a column, if that is an expression
    moderators: Formula
    controls: Formula
    availability: Floats  # For every row; NaN where it is not known
    rows: Ints  # The available rows' positions
    outcome_columns: Sequence[str]  # Those that an expression uses, or else the outcome's own
    missing_model: Formula | None = None

    @property
    def fields_by_column(self) -> dict[tuple[str, bool], str]:
        return _fields_by_column(self.moderators, self.controls, self.missing_model)

    def column(self, role: str, name: Any, rows: Ints | None = None) -> Column:
        """The column at these rows, which are in order; by default at all."""
        is_whole = rows is None or rows.size == len(self.table)
        return Column(self.table, role, name, None if is_whole else rows)

    def where_available(self, role: str, name: Any) -> Column:
        return self.column(role, name, self.rows)

    def has(self, name: str) -> bool:
        return bool(matching(self.table.names, name))

    def before_exclusions(self) -> "TrialTable":
        """If `prepare` excluded some rows: availability and treatment as the app had them."""
        request = self.request
        is_usual = (request.availability, request.treatment) == tuple(AS_LOGGED)
        if not (is_usual and all(map(self.has, (EXCLUDED, *AS_LOGGED.values())))):
            return self
        available, treatment = AS_LOGGED.values()
        availability = self.column("availability", available).zero_or_one("availability", "")
        return dataclasses.replace(
            self,
            request=dataclasses.replace(request, availability=available, treatment=treatment),
            availability=availability,
            rows=np.flatnonzero(availability == 1),
        )

    def everyone(self) -> Factor:
        """The id on every row, available or not."""
        return categories.people(self.column("id", self.request.id))


class OtherColumns:
    """A table's columns, by what the analysis does not use them for.

    A file can have hundreds, so each is typed only when a diagnostic asks.
    """

    def __init__(self, opened: TrialTable, used: Collection[str]) -> None:
        self._table = opened.table
        self._request = opened.request
        self._used = (*used, *opened.outcome_columns, opened.request.availability)

    def named(self, name: str, role: str = "data") -> OtherColumn:
        return OtherColumn(self._table, self._table.position(role, name))

    def apart_from(self, *roles: str, nameable: bool = False) -> list[OtherColumn]:
        """With `nameable`, only those that a user could name: no blank names, and no twins."""
        taken = {self._table.position(role, getattr(self._request, role)) for role in roles}
        return self._without(taken, nameable)

    def unused(self) -> list[OtherColumn]:
        """The nameable columns that have no role at all."""
        taken = {j for name in self._used if name for j in matching(self._table.names, name)}
        return self._without(taken, nameable=True)

    def _without(self, taken: Collection[int], nameable: bool) -> list[OtherColumn]:
        counts = Counter(self._table.names)
        return [
            OtherColumn(self._table, position)
            for position, name in enumerate(self._table.names)
            if position not in taken and (not nameable or (name and counts[name] == 1))
        ]


def open_table(
    data: Any, request: Request, options: Mapping[str, Any], also: Sequence[Any] = ()
) -> TrialTable:
    """`also` names further columns that the caller will read, which helps to find the header."""
    return with_roles(read_for(data, request, options, also), request)


def read_for(data: Any, request: Request, options: Mapping[str, Any], also: Sequence[Any]) -> Table:
    wanted = [*request.column_names, *_raw_columns(*formulas_of(request))]
    with suppress(InputError):
        guesses = [condition_in(role, getattr(request, role), ()) for role in _CONDITIONS]
        for tree in filter(None, [outcome_expression(request.outcome), *guesses]):
            wanted += [name for name, _ in columns_used(tree)]
    ids = [request.id, request.cluster] if request.cluster else [request.id]
    return read_table(data, options, [*wanted, *also], ids)


def with_roles(table: Table, request: Request) -> TrialTable:
    with table.naming_encoding():
        return _with_roles(table, request)


def _with_roles(table: Table, request: Request) -> TrialTable:
    formulas = formulas_of(request)
    table = dataclasses.replace(table, id_column=table.names[table.position("id", request.id)])
    if table.matrices:
        request = _with_matrices(request, table)
    if table.preparation and request.availability is None and matching(table.names, "available"):
        request = dataclasses.replace(request, availability="available")
    # A column hides a constant of its name, such as pi, so then the formulas are read again.
    constants = HIDEABLE.union(*(constants_of(text) for text in _formula_texts(request).values()))
    if table.matrices or not constants.isdisjoint(table.names):
        formulas = formulas_of(request, table.names)
    expression = outcome_expression(request.outcome, [*table.names, *table.matrices])
    outcome_columns = [request.outcome]
    if expression is not None:
        outcome_columns = [name for name, _ in columns_used(expression)]
    conditions = {
        role: tree
        for role in _CONDITIONS
        if (tree := condition_in(role, getattr(request, role), table.names)) is not None
    }
    used = _raw_columns(*formulas)
    if request.moderator_column is not None:
        used[request.moderator_column] = "moderator_column"
    _refuse_what_comes_after(table, request, used, conditions)
    if "availability" in conditions:
        tree = conditions["availability"]
        of_availability = {name: "availability" for name, _ in columns_used(tree)}
        _refuse_what_follows_randomization(table, request, of_availability, outcome_columns)
        table = table.with_column(
            str(request.availability), truth_values(table, "availability", tree)
        )
    _refuse_two_roles(table, request, has_own_outcome=expression is None)
    _refuse_what_follows_randomization(table, request, used, outcome_columns)
    if request.subset is not None:
        table = _subset_of(table, request.subset, conditions.get("subset"))

    if request.availability is None:
        availability = np.ones(len(table))
    else:
        column = Column(table, "availability", request.availability)
        availability = column.zero_or_one("availability", "Leave it out if always available.")
    rows = np.flatnonzero(availability == 1)
    if expression is not None:
        table = with_outcome(table, request.outcome, expression, rows)
    for formula in filter(None, formulas):
        table = with_computed(table, formula, rows)
    moderators, controls, missing_model = formulas
    return TrialTable(
        request, table, moderators, controls, availability, rows, outcome_columns, missing_model
    )


def _subset_of(table: Table, subset: str, tree: Node | None) -> Table:
    """As in R, a row for which it is not known is left out."""
    if tree is None:
        is_kept = Column(table, "subset", subset).zero_or_one("subset", "Or give a comparison.")
    else:
        is_kept = truth_values(table, "subset", tree)
    if not (is_kept == 1).any():
        raise InputError(
            "`subset` is {subset!v}, which is true on no row of {source}. Correct it.",
            code="no_usable_rows",
            subset=subset,
            source=table.source,
        )
    return table.taking(np.flatnonzero(is_kept == 1))


def _raw_columns(*formulas: Formula | None) -> dict[str, str]:
    """The table's own columns in the formulas, each with the first field that uses it."""
    found: dict[str, str] = {}
    for formula in filter(None, reversed(formulas)):
        computed = formula.computed
        for key in formula.columns:
            inputs = columns_used(computed[key[0]]) if key[0] in computed else [key]
            found |= {name: formula.field for name, _ in inputs}
    return found


def _refuse_what_comes_after(
    table: Table, request: Request, used: Mapping[str, str], conditions: Mapping[str, Node]
) -> None:
    """Only `prepare` knows for certain when each column was measured."""
    if not table.preparation:
        return
    roles = ("availability", "subset", "state", "cluster", "numerator_prob")
    named = {name: role for role in roles if isinstance(name := getattr(request, role), str)}
    named |= {name: role for role, tree in conditions.items() for name, _ in columns_used(tree)}
    for name, field in (named | dict(used)).items():
        if any(table.names[j] in table.preparation["after"] for j in matching(table.names, name)):
            raise InputError(
                "`{field}` uses {name!r}, which comes after the decision, so the prompt may have "
                "changed it. Use a window before the decision, or a history of this column.",
                code="comes_after_decision",
                field=field,
                name=name,
            )


def _formula_texts(request: Request) -> dict[str, str]:
    texts = {name: getattr(request, name) for name in ("moderators", "controls", "missing_model")}
    return {name: text for name, text in texts.items() if text is not None}


def formulas_of(
    request: Request, columns: Sequence[str] = ()
) -> tuple[Formula, Formula, Formula | None]:
    of_loss = request.missing_model
    return (
        parse_formula("moderators", request.moderators, columns),
        parse_formula("controls", request.controls, columns),
        None if of_loss is None else parse_formula("missing_model", of_loss, columns),
    )


def _fields_by_column(*formulas: Formula | None) -> dict[tuple[str, bool], str]:
    """The field that an error blames for each column: the first that uses it."""
    return {key: each.field for each in reversed(formulas) if each for key in each.columns}


def _refuse_two_roles(table: Table, request: Request, has_own_outcome: bool) -> None:
    roles: dict[int, str] = {}
    distinct = ["id", "treatment", "availability"]
    if has_own_outcome:
        distinct.append("outcome")
    for role in distinct:
        if (name := getattr(request, role)) is None:
            continue
        if (other := roles.setdefault(table.position(role, name), role)) != role:
            raise InputError(
                "`{field}` is {name!r}, and so is `{other}`. They are different things: name "
                "another column for one of them.",
                code="column_has_two_roles",
                field=role,
                name=name,
                other=other,
            )


def _with_matrices(request: Request, table: Table) -> Request:
    """In a formula, a matrix that the reader took apart stands for its columns, side by side."""
    whole = {}
    for name, suffixes in table.matrices.items():
        is_named = all(suffixes) and len(set(suffixes)) == len(suffixes)
        parts = (
            f"`{suffix if is_named else j + 1}` = `{part_of_matrix(name, j)}`"
            for j, suffix in enumerate(suffixes)
        )
        whole[name] = f"cbind({', '.join(parts)})"
    changes: dict[str, Any] = {
        name: with_constants(text, {**constants_of(text), **whole})
        for name, text in _formula_texts(request).items()
        if request.states(name)
    }
    return dataclasses.replace(request, **changes)


def _refuse_what_follows_randomization(
    table: Table, request: Request, used: Mapping[str, str], outcome: Sequence[str]
) -> None:
    """A change from baseline may have its baseline among the controls, but not both its parts."""
    positions = {table.position(field, name) for name, field in used.items()}
    parts = {table.position("outcome", name) for name in outcome}
    for name, field in used.items():
        position = table.position(field, name)
        if position in parts and parts <= positions:
            raise InputError(
                "`{field}` uses {name!r}, the outcome itself. Remove it.",
                code="outcome_in_formula",
                field=field,
                name=name,
            )
        is_treatment = position == table.position("treatment", request.treatment)
        if is_treatment and field == "availability":
            raise InputError(
                "`availability` uses {name!r}, the treatment itself. Use only what was known "
                "before the decision.",
                code="treatment_in_formula",
                name=name,
            )
        if is_treatment and field == "missing_model":
            raise InputError(
                "`missing_model` uses {name!r}, the treatment itself. Remove it: each option "
                "already has a model of its own.",
                code="treatment_in_formula",
                name=name,
            )
        if is_treatment:
            raise InputError(
                "`{field}` uses {name!r}, the treatment itself. Such a term is collinear with the "
                "effect, or takes part of it away. Remove it; for an effect that differs with x, "
                "put x alone in `moderators`.",
                code="treatment_in_formula",
                field=field,
                name=name,
            )


def time_column(table: Table, time: str | None, purpose: str) -> str:
    """`time`, or else the column that our own trials have."""
    if time is not None:
        return time
    for name in ("decision", "day"):
        if matching(table.names, name):
            return name
    raise InputError(
        "`time` is missing, but {purpose} needs it. Name the column that numbers each person's "
        "decisions, unavailable ones included.",
        code="missing",
        purpose=purpose,
    )


def times_in(column: Column) -> Floats:
    if column.holds_times:
        column.refuse(
            0,
            ", but time must count each person's decisions or days from 1. Add such a column, as "
            "`prepare()` does.",
        )
    return column.numbers()


def in_sequence(table: Table, people: Factor, name: str) -> DecisionOrder:
    """`people` has every row of the table. A time that is missing or comes twice is refused."""
    order = np.flatnonzero(people.codes >= 0)
    column = Column(table, "time", name, None if order.size == len(table) else order)
    person = people.codes[order]
    time = times_in(column)
    if (gaps := np.isnan(time)).any():
        column.refuse(int(gaps.argmax()), ", but every decision needs its time. Fill it in.")
    next_person = np.diff(person)
    step = np.diff(time)
    if not ((next_person > 0) | ((next_person == 0) & (step > 0))).all():
        sorting = np.lexsort([time, person])
        order = order[sorting]
        person = person[sorting]
        time = time[sorting]
        if (twice := (np.diff(person) == 0) & (np.diff(time) == 0)).any():
            j = int(twice.argmax())
            raise InputError(
                "Column {column!r} repeats time {time!v} in {where}. Remove the duplicate, or name "
                "in time a column that numbers each person's decisions through the whole trial. "
                "`prepare()` makes one from the app's log.",
                code="time_repeats",
                field="data",
                column=column.name,
                time=time[j],
                where=table.where(int(order[j + 1])),
            )
    return DecisionOrder(order, person, time)


def decisions_left(table: Table, sequence: DecisionOrder, name: str) -> Ints:
    """How many of its person's decisions follow each. They must be consecutive."""
    person = sequence.person
    time = sequence.time
    if (skips := (np.diff(person) == 0) & (np.diff(time) != 1)).any():
        j = int(skips.argmax())
        raise InputError(
            "Column {name!r} has a gap: it goes from time {time!v} to {following!v}, and not "
            "{expected!v}, in {where}. A lag or a window needs a row for every decision, "
            "unavailable ones included, numbered in steps of 1. Add any that are lost, with their "
            "values missing, as `prepare()` does.",
            code="time_gap",
            field="data",
            name=name,
            time=time[j],
            following=time[j + 1],
            expected=time[j] + 1,
            where=table.where(int(sequence.order[j + 1])),
        )
    return np.asarray(np.cumsum(np.bincount(person))[person] - 1 - np.arange(person.size))
