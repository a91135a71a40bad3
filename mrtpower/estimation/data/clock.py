"""Reading where each row stands in a design's calendar."""

from collections.abc import Callable

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError, warn
from mrtpower.design.design import Design, schedule_of
from mrtpower.files.column import Column
from mrtpower.files.table import Table, matching


def changes_within(design: Design, decisions: int, effect_only: bool = False) -> bool:
    """Whether the planned analysis tells apart the decisions in each run of so many."""
    schedule = schedule_of(design)
    others = [(schedule.prob > 0) * 1.0] if effect_only else [schedule.prob, schedule.control_basis]
    return any(
        np.ptp(values.reshape(-1, decisions, values.shape[1]), axis=1).max()
        > 1e-12 * np.abs(values).max()
        for values in (*schedule.own_terms, *others)
    )


def read_decisions(
    design: Design,
    table: Table,
    time: str | None,
    column_of: Callable[[str, str], Column],
    effect_only: bool = False,
) -> tuple[str, Floats] | None:
    """The column used, and each row's decision from 0 (NaN if missing). None if not needed."""
    is_day = time is not None and bool(matching([time], "day"))
    found = {name: name for name in ("decision", "day") if matching(table.names, name)}
    if time is not None:
        found = {"day" if is_day else "decision": time}
    counts = {key: _counted(column_of("time", name)) for key, name in found.items()}
    decision = counts.get("decision")
    day = counts.get("day")
    per_day = design.per_day
    if decision is not None and (day is None or not (np.abs(decision // per_day - day) > 0).any()):
        return found["decision"], decision
    if decision is not None and day is not None and not (decision >= per_day).any():
        return "day and decision", day * per_day + decision  # Numbered anew each day
    if day is not None and not changes_within(design, per_day, effect_only):
        if decision is not None:
            warn(
                "The columns day and decision do not agree with the design's {per_day} decision(s) "
                "a day. The analysis goes by day; check that this is its design.",
                code="clocks_disagree",
                field="data",
                per_day=per_day,
            )
        return found["day"], day * per_day
    if changes_within(design, design.days * per_day, effect_only):
        raise InputError(
            "`time` is {time}, and no column of {source} places each row in the design. Name one "
            "that numbers each person's decisions from 1 to {decisions}, unavailable ones "
            "included.",
            code="no_clock",
            time=time or "missing",
            source=table.source,
            decisions=design.days * per_day,
        )
    return None


def _counted(column: Column) -> Floats:
    values = column.numbers()
    if (bad := (values < 1) | (values % 1 > 0)).any():
        column.refuse(
            int(bad.argmax()),
            ", but a design counts days and decisions in whole numbers from 1. Renumber it, or "
            "name another column in `time`.",
        )
    return values - 1
