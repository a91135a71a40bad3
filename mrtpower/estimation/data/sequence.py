"""Putting each person's decisions in order."""

from dataclasses import dataclass

import numpy as np

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError
from mrtpower.files.column import Column
from mrtpower.files.factor import Factor
from mrtpower.files.table import Table, matching


@dataclass(frozen=True)
class DecisionOrder:
    """The rows sorted by person and then by time."""

    order: Ints  # The table's rows that have an id, person by person and in time
    person: Ints  # For each of those
    time: Floats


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
            0, ", but time must count each person's decisions or days from 1. Add such a column."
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
                "in time a column that numbers each person's decisions through the whole trial.",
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
            "values missing.",
            code="time_gap",
            field="data",
            name=name,
            time=time[j],
            following=time[j + 1],
            expected=time[j] + 1,
            where=table.where(int(sequence.order[j + 1])),
        )
    return np.asarray(np.cumsum(np.bincount(person))[person] - 1 - np.arange(person.size))
