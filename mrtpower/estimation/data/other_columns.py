"""The columns that a diagnostic may look into, whether or not the analysis uses them.

A file can have hundreds, so each is typed only when a diagnostic asks, and only as far as it asks.
"""

from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.estimation.data.trial_table import TrialTable
from mrtpower.files.column import Column
from mrtpower.files.table import Table, matching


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


class OtherColumns:
    """A table's columns, by what the analysis does not use them for."""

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
