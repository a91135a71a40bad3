"""The first stage of an analysis: from data to the values on the available rows."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.notes import Phrase
from mrtpower.checks.problems import InputError
from mrtpower.estimation.clock import read_decisions
from mrtpower.estimation.looking_ahead import look_ahead
from mrtpower.estimation.outcome_expression import expression_in, with_outcome
from mrtpower.estimation.planned_terms import planned_prob
from mrtpower.estimation.request import Request, prob_columns
from mrtpower.estimation.treatment import Options, by_arm, read_chances, read_states, read_treatment
from mrtpower.files import categories
from mrtpower.files.column import Column
from mrtpower.files.factor import Factor
from mrtpower.files.reader import read_table
from mrtpower.files.table import Table, matching, part_of_matrix
from mrtpower.formula.expressions import columns_used
from mrtpower.formula.syntax import HIDEABLE, constants_of, with_constants
from mrtpower.formula.terms import Formula, parse_formula

# Each column that a formula uses, under its name and whether it is read as categories.
Variables: TypeAlias = dict[tuple[str, bool], Floats | Factor]
LATER_TREATMENTS = "a later treatment, probability or availability in the window"


@dataclass(frozen=True)
class Readings:
    """Arrays have one entry for each of `rows`, gaps included, unless they say otherwise."""

    request: Request
    table: Table
    moderators: Formula
    controls: Formula
    availability: Floats  # For every row of the table; NaN where it is not known
    rows: Ints  # The available rows' positions in the table
    people: Factor
    clusters: Factor | None
    state: Factor | None  # With the design's states as its levels
    outcome: Floats
    options: Options
    treated: Floats  # (n, K)
    prob: Floats  # (n, K)
    numerator: Floats | None  # (n, K), if the request states it
    decision: Floats | None  # With a design, if the data place their rows in it: from 0
    window_weight: Floats | None  # With a lag or a window: F, or 0 if the row has no outcome
    variables: Variables
    by_column: Mapping[str, Floats | Factor]  # All of those, to count the gaps by name
    in_seconds: tuple[str, ...]  # The moderators that hold dates or times
    outcome_columns: Sequence[str]  # Those that an expression uses, or else the outcome's own
    prob_is_recorded: bool

    @property
    def outcome_name(self) -> str:
        name = str(self.request.outcome)
        return name.strip().removeprefix("~").strip() if self.table.computed else name


def read(
    data: Any, request: Request, options: Mapping[str, Any], also: Sequence[Any] = ()
) -> Readings:
    """`also` names further columns that the caller will read from the table."""
    texts = {"moderators": request.moderators, "controls": request.controls}
    formulas = [parse_formula(*item) for item in texts.items()]
    wanted = request.column_names + [name for each in formulas for name, _ in each.columns]
    with suppress(InputError):
        if guess := expression_in(request.outcome):
            wanted += [name for name, _ in columns_used(guess)]
    table = read_table(
        data, options, [*wanted, *also], [request.id, *filter(None, [request.cluster])]
    )
    table = dataclasses.replace(table, id_column=table.names[table.position("id", request.id)])
    if table.matrices:
        request = _with_matrices(request, table)
        texts = {name: getattr(request, name) for name in texts}
    if table.matrices or not HIDEABLE.union(*map(constants_of, texts.values())).isdisjoint(
        table.names
    ):
        formulas = [parse_formula(*item, table.names) for item in texts.items()]
    used = {key: formula.field for formula in reversed(formulas) for key in formula.columns}
    tree = expression_in(request.outcome, [*table.names, *table.matrices])
    outcome_columns = [name for name, _ in columns_used(tree)] if tree else [request.outcome]
    _refuse_two_roles(table, request, has_own_outcome=tree is None)
    _refuse_what_follows_randomization(table, request, used, outcome_columns)

    availability = np.ones(len(table))
    if request.availability is not None:
        column = Column(table, "availability", request.availability)
        availability = column.zero_or_one("availability", "Leave it out if always available.")
    rows = np.flatnonzero(availability == 1)
    if tree is not None:
        table = with_outcome(table, request.outcome, tree, rows)

    def column_of(role: str, name: Any) -> Column:
        return Column(table, role, name, None if rows.size == len(table) else rows)

    if request.looks_ahead:
        everyone = categories.people(Column(table, "id", request.id))
        people, outcome = everyone[rows], np.zeros(0)
    else:
        people = categories.people(column_of("id", request.id))
        outcome = _outcome(column_of("outcome", request.outcome), request)
    treated, arms = read_treatment(column_of("treatment", request.treatment), request)
    found: dict[str, Floats | Factor] = {request.id: people}
    found |= {request.outcome: outcome, request.treatment: treated[:, 0]}
    clusters = state = None
    if request.cluster is not None:
        clusters = found[request.cluster] = categories.people(column_of("cluster", request.cluster))
    if request.design is not None and request.design.states and request.state is not None:
        state = found[request.state] = read_states(
            column_of("state", request.state), request.design.states
        )
    clock = request.design and read_decisions(request.design, table, request.time, column_of)
    if clock:
        found[clock[0]] = clock[1]
    decision = clock[1] if clock else None

    def chances(role: str, source: Any) -> Floats:
        if not isinstance(source, str):
            return read_chances(role, source, rows.size, arms)
        values = found[source] = read_chances(role, column_of(role, source), rows.size, arms)
        return values

    named_so_far = len(found)
    prob = _probabilities(request, table, arms, decision, state, rows.size, chances)
    prob_is_recorded, numerator = len(found) > named_so_far, None
    if request.numerator_prob is not None:
        sources = by_arm("numerator_prob", request.numerator_prob, arms)
        numerator = np.column_stack([chances("numerator_prob", each) for each in sources])
    window_weight = None
    if request.looks_ahead:
        untreated = (1 - treated.sum(axis=1)) / np.maximum(1 - prob.sum(axis=1), 1e-9)
        read_outcome = partial(_outcome, request=request)
        ahead = look_ahead(table, request, everyone, availability, untreated, read_outcome)
        outcome = found[request.outcome] = ahead.outcome
        window_weight = found[LATER_TREATMENTS] = ahead.weight
    columns = {key: column_of(field, key[0]) for key, field in used.items()}
    variables = read_variables(columns)
    return Readings(
        request=request,
        table=table,
        moderators=formulas[0],
        controls=formulas[1],
        availability=availability,
        rows=rows,
        people=people,
        clusters=clusters,
        state=state,
        outcome=outcome,
        options=arms,
        treated=treated,
        prob=prob,
        numerator=numerator,
        decision=decision,
        window_weight=window_weight,
        variables=variables,
        by_column=found | {name: values for (name, _), values in variables.items()},
        in_seconds=tuple(
            key[0] for key in formulas[0].columns if not key[1] and columns[key].holds_times
        ),
        outcome_columns=outcome_columns,
        prob_is_recorded=prob_is_recorded,
    )


def read_variables(columns: Mapping[tuple[str, bool], Column]) -> Variables:
    return {
        key: categories.categories(column) if key[1] else categories.variable(column)
        for key, column in columns.items()
    }


def _refuse_two_roles(table: Table, request: Request, has_own_outcome: bool) -> None:
    roles: dict[int, str] = {}
    for role in ("id", "treatment", "availability", *["outcome"] * has_own_outcome):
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
    texts = {name: getattr(request, name) for name in ("moderators", "controls")}
    changes: dict[str, Any] = {
        name: with_constants(text, {**constants_of(text), **whole})
        for name, text in texts.items()
        if request.states(name)
    }
    return dataclasses.replace(request, **changes)


def _refuse_what_follows_randomization(
    table: Table, request: Request, used: Mapping[tuple[str, bool], str], outcome: Sequence[str]
) -> None:
    """A change from baseline may have its baseline among the controls, but not both its parts."""
    positions = {table.position(field, name) for (name, _), field in used.items()}
    parts = {table.position("outcome", name) for name in outcome}
    for (name, _), field in used.items():
        position = table.position(field, name)
        if position in parts and parts <= positions:
            raise InputError(
                "`{field}` uses {name!r}, the outcome itself. Remove it.",
                code="outcome_in_formula",
                field=field,
                name=name,
            )
        if position == table.position("treatment", request.treatment):
            raise InputError(
                "`{field}` uses {name!r}, the treatment itself. Such a term is collinear with the "
                "effect, or takes part of it away. Remove it; for an effect that differs with x, "
                "put x alone in `moderators`.",
                code="treatment_in_formula",
                field=field,
                name=name,
            )


def _outcome(column: Column, request: Request) -> Floats:
    kind = request.kind
    if kind.is_valid is None:
        return column.numbers()
    fix = Phrase("Or give another `outcome_type`.")
    return column.numbers_that(kind.is_valid, f"a {kind.name} outcome", kind.words.values, fix)


def _probabilities(
    request: Request,
    table: Table,
    options: Options,
    decision: Floats | None,
    state: Factor | None,
    rows: int,
    chances: Callable[[str, Any], Floats],
) -> Floats:
    """With a design, its own stand in for any that the data do not record."""
    if request.design is None or request.design.adaptive or request.states("prob"):
        return np.column_stack([chances("prob", s) for s in by_arm("prob", request.prob, options)])
    last = request.design.days * request.design.per_day - 1
    at = np.zeros(rows) if decision is None else np.nan_to_num(decision).clip(0, last)
    planned = planned_prob(request.design, at.astype(np.int64), state)
    return np.column_stack(
        [
            chances("prob", name) if matching(table.names, name) else own
            for name, own in zip(prob_columns(request.design), planned.T, strict=True)
        ]
    )
