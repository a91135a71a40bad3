"""Reading what a lag or a window needs from the decisions that follow each available one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError
from mrtpower.estimation import windows
from mrtpower.estimation.request import Request
from mrtpower.estimation.sequence import decisions_left, in_sequence, time_column
from mrtpower.files.column import Column
from mrtpower.files.factor import Factor
from mrtpower.files.table import Table


@dataclass(frozen=True)
class Ahead:
    """For each available row. A weight is 0 if the row is not usable, and NaN if not known."""

    outcome: Floats
    weight: Floats


def look_ahead(
    table: Table,
    request: Request,
    everyone: Factor,
    availability: Floats,
    untreated: Floats,
    read_outcome: Callable[[Column], Floats],
) -> Ahead:
    """`untreated` is f = 1(A = 0) / (1 - prob) on the available rows; the rest have every row."""
    name = time_column(table, request.time, "a lag or a window")
    sequence = in_sequence(table, everyone, name)
    order, all_left = sequence.order, decisions_left(table, sequence, name)
    _check_reach(request, all_left)
    rows = np.flatnonzero(availability == 1)
    place = np.zeros(len(table), np.int64)
    place[order] = np.arange(order.size)
    at = place[rows]
    left = np.where(everyone.codes[rows] < 0, 0, all_left[at])

    steps = range(request.window) if request.aggregate else range(request.lag, request.lag + 1)
    is_needed = windows.needed(at, left, steps, order.size)
    column, own = Column(table, "outcome", request.outcome, order[is_needed]), np.zeros(order.size)
    event = own if request.window_weight == "per_decision" else None
    if event is None:
        own[is_needed] = read_outcome(column)
    else:
        own[is_needed] = column.zero_or_one("an event", "Or use window_weight='standard'.")

    factor = np.where(np.isnan(availability), np.nan, 1.0)
    factor[rows] = untreated
    weight = windows.window_weights(factor[order], event, at, left, request.window)
    if request.aggregate:
        return Ahead(windows.aggregated(own, at, left, request.window, request.aggregate), weight)
    outcome = windows.lagged(own, at, left, request.lag)
    return Ahead(outcome, np.where(left < request.lag, 0.0, weight))


def _check_reach(request: Request, left: Ints) -> None:
    longest = int(left.max(initial=-1)) + 1
    for name, value, needs in (
        ("lag", request.lag, request.lag + 1),
        ("window", request.window, request.window),
    ):
        if needs > max(longest, 1):
            raise InputError(
                "`{name}` is {value}, but nobody has more than {longest} decision(s). Shorten it.",
                code="longer_than_data",
                name=name,
                value=value,
                longest=longest,
            )
