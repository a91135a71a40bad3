"""Reading what a lag or a window needs from the decisions that follow each available one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError
from mrtpower.estimation.data.request import Request
from mrtpower.estimation.data.sequence import decisions_left, in_sequence, time_column
from mrtpower.estimation.data.trial_table import TrialTable
from mrtpower.estimation.solvers import window_weights as windows
from mrtpower.files.column import Column
from mrtpower.files.factor import Factor


@dataclass(frozen=True)
class LaterOutcomes:
    """Each available row's lagged or windowed outcome, and the weight that goes with it."""

    outcome: Floats
    weight: Floats  # 0 if the row is not usable, and NaN if that is not known


def later_outcomes(
    opened: TrialTable,
    everyone: Factor,
    untreated: Floats,
    read_outcome: Callable[[Column], Floats],
) -> LaterOutcomes:
    """`untreated` is f = 1(A = 0) / (1 - prob) on the available rows."""
    table = opened.table
    request = opened.request
    name = time_column(table, request.time, "a lag or a window")
    sequence = in_sequence(table, everyone, name)
    order = sequence.order
    all_left = decisions_left(table, sequence, name)
    _check_reach(request, all_left)
    rows = opened.rows
    place = np.zeros(len(table), np.int64)
    place[order] = np.arange(order.size)
    at = place[rows]
    left = np.where(everyone.codes[rows] < 0, 0, all_left[at])

    steps = range(request.window) if request.aggregate else range(request.lag, request.lag + 1)
    is_needed = windows.needed(at, left, steps, order.size)
    column = Column(table, "outcome", request.outcome, order[is_needed])
    own = np.zeros(order.size)
    event = own if request.window_weight == "per_decision" else None
    if event is None:
        own[is_needed] = read_outcome(column)
    else:
        own[is_needed] = column.zero_or_one("an event", "Or use window_weight='standard'.")

    factor = np.where(np.isnan(opened.availability), np.nan, 1.0)
    factor[rows] = untreated
    weight = windows.window_weights(factor[order], event, at, left, request.window)
    if request.aggregate:
        return LaterOutcomes(
            windows.aggregated(own, at, left, request.window, request.aggregate), weight
        )
    outcome = windows.lagged(own, at, left, request.lag)
    return LaterOutcomes(outcome, np.where(left < request.lag, 0.0, weight))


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
