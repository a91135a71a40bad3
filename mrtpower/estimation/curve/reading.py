"""The first stage of an effect curve, which reads the time of the unavailable decisions too."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mrtpower.checks.arrays import Floats
from mrtpower.estimation.curve.request import CurveRequest
from mrtpower.estimation.data.reading import Readings, read_columns
from mrtpower.estimation.data.sequence import time_column, times_in
from mrtpower.estimation.data.trial_table import open_table


def read_with_times(
    data: Any, request: CurveRequest, options: Mapping[str, Any]
) -> tuple[Readings, str, Floats]:
    """The typed columns, the time column's name, and the time on every row of the table."""
    opened = open_table(data, request.as_fit, options)
    source = read_columns(opened)
    name = time_column(opened.table, request.time, "an effect curve")
    time = times_in(opened.column("time", name))
    by_column = {**source.by_column, name: time[source.rows]}
    return dataclasses.replace(source, by_column=by_column), name, time
