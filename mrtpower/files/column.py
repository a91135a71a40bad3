"""One column's cells, and reading them as numbers."""

import datetime
import decimal
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mrtpower.checks import valid
from mrtpower.checks.arrays import Bools, Floats, Ints
from mrtpower.checks.problems import InputError, Note, Phrase
from mrtpower.files.factor import MISSING_MARKERS, OTHER_MARK, TRUTH_WORDS, NumberText, label, plain
from mrtpower.files.table import Table

_FOR_CATEGORIES = Note(
    " For categories in a formula, use factor().", code="use_factor", field="data"
)
_TIMES = (datetime.date, datetime.time, datetime.timedelta)


class Column:
    """One column of a table, which can be read as text, numbers or truth values.

    Cells are read only for `rows` (all, if None), so what stands elsewhere is never judged.
    """

    def __init__(self, table: Table, role: str, name: Any, rows: Ints | None = None) -> None:
        position = table.position(role, name)
        self.table = table
        self.name = table.names[position]
        self.rows = rows
        self.role = role
        if self.name in table.unreadable:
            raise InputError(
                "Column {column!r} of {source} holds a date or another value that cannot be read "
                "({cause}). Correct it there.",
                code="unreadable_column",
                field=role,
                column=self.name,
                source=table.source,
                cause=table.unreadable[self.name],
            )
        cells = table.cells(position)
        self.cells = cells if rows is None else cells.take(rows)
        self.is_categorical = isinstance(cells.dtype, pd.CategoricalDtype)
        self.is_text = self.name in table.text_columns
        self.is_factor = self.is_categorical and not self.is_text
        codes = [] if self.name in table.computed else table.options.codes_for(self.name)
        self.stated_codes = {label(code).lower() for code in codes}
        self.missing_texts = self.stated_codes | MISSING_MARKERS
        texts = (NumberText.of(label(code)) for code in codes)
        self.missing_numbers = [s.with_point for s in texts if s.with_point is not None]

    def refuse(
        self, index: int, problem: str, /, code: str = "bad_cell", **values: Any
    ) -> NoReturn:
        """`problem` is the rest of the sentence, as a template for the `values`."""
        row = index if self.rows is None else int(self.rows[index])
        raise InputError(
            "Column {column!r} holds {cell!v} in {row}" + problem,
            code=code,
            field=self.role,
            column=self.name,
            cell=self.cells[index],
            row=self.table.where(row),
            **values,
        )

    @cached_property
    def distinct(self) -> tuple[Ints, list[Any]]:
        """Each cell's index (-1 if empty) among the distinct values. Text is read once a value."""
        if self.is_categorical:
            used = self.cells.remove_unused_categories()
            return used.codes.astype(np.int64), used.categories.tolist()
        try:
            codes, values = pd.factorize(self.cells[starts := starts_of_runs(self.cells)])
        except (TypeError, NotImplementedError):
            self.refuse(0, ", which is neither a number nor text. Give one value a cell.")
        return codes.repeat(np.diff(starts, append=len(self.cells))), values.tolist()

    def refuse_value(self, value_index: int, problem: str, /, **values: Any) -> NoReturn:
        self.refuse(int(np.argmax(self.distinct[0] == value_index)), problem, **values)

    @cached_property
    def texts(self) -> dict[int, NumberText]:
        """The distinct values that are text, other than markers of a gap."""
        texts = ((j, plain(v)) for j, v in enumerate(self.distinct[1]) if not is_typed(v))
        return {
            j: NumberText.of(text) for j, text in texts if text.lower() not in self.missing_texts
        }

    def numbers(self) -> Floats:
        """NaN where missing. Yes and true are 1, no and false 0, and times are in seconds."""
        if isinstance(self.cells, np.ndarray) and self.cells.dtype.kind in "fiub":
            values = self.cells.astype(np.float64, copy=False)
        elif self.cells.dtype.kind in "fiub":
            values = self.cells.to_numpy(np.float64, na_value=np.nan)
        elif self.cells.dtype.kind in "mM":
            times = pd.Series(self.cells)
            start = pd.Timestamp(0, tz=times.dt.tz) if times.dtype.kind == "M" else pd.Timedelta(0)
            values = (times - start).dt.total_seconds().to_numpy(np.float64, na_value=np.nan)
        else:
            values = self._parse_numbers()
        if self.missing_numbers:
            values = np.where(np.isin(values, self.missing_numbers), np.nan, values)
        can_be_huge = self.cells.dtype.kind not in "iub"
        if can_be_huge and (huge := np.abs(values) > valid.LARGEST).any():
            self.refuse(int(huge.argmax()), ". Give a finite number, or name it in `na_values`.")
        return np.asarray(values)

    def numbers_that(
        self, is_valid: Callable[[Floats], Bools], role: str, words: str, fix: str
    ) -> Floats:
        """`numbers`, where `role` must be what `words` say."""
        try:
            values = self.numbers()
        except InputError as error:
            cause = error.note.replace_values(for_categories="")
            sentence = "`{role}` must be {words}. {note} {fix}"
            raise InputError(cause.within(sentence, role=role, words=words, fix=fix)) from None
        if (other := ~is_valid(values) & ~np.isnan(values)).any():
            self.refuse(
                int(other.argmax()),
                ", but `{role}` must be {words}. Recode it. {fix}",
                role=role,
                words=words,
                fix=fix,
            )
        return values

    def zero_or_one(self, role: str, fix: str) -> Floats:
        words = "binary (0/1, yes/no or true/false)"
        return self.numbers_that(lambda values: (values == 0) | (values == 1), role, words, fix)

    @property
    def holds_times(self) -> bool:
        if self.cells.dtype == object:
            return any(isinstance(value, _TIMES) for value in self.distinct[1])
        return self.cells.dtype.kind in "mM"

    def _parse_numbers(self) -> Floats:
        self._check_types_agree()
        codes, distinct = self.distinct
        values = [_as_float(value) if is_typed(value) else math.nan for value in distinct]
        mark = self._decimal_mark()
        for j, cell in self.texts.items():
            value = cell.value(mark)
            if value is None and self._is_yes_no:
                value = TRUTH_WORDS.get(cell.text.lower())
            if value is None:
                self.refuse_value(
                    j,
                    ", which is not a number. Correct it; or, if it means missing, name it in "
                    "`na_values`.{for_categories}",
                    code="not_a_number",
                    for_categories=_FOR_CATEGORIES,
                )
            values[j] = value
        return np.array([*values, math.nan])[codes]

    def _check_types_agree(self) -> None:
        """A spreadsheet turns 3.4 into a date, which must not then count as billions of seconds."""
        types = set(map(type, self.cells)) if self.cells.dtype == object else set()
        numbers = {kind for kind in types if issubclass(kind, int | float) and kind is not bool}
        strays: set[type] = {
            kind for kind in types if issubclass(kind, _TIMES) and kind is not type(pd.NaT)
        }
        if bool in types and not self._is_yes_no:
            strays.add(bool)
        if strays and any(type(value) in numbers for value in self.distinct[1]):
            first = next(row for row, cell in enumerate(self.cells) if type(cell) in strays)
            self.refuse(first, ", but other rows hold plain numbers. Correct it.")

    @cached_property
    def _is_yes_no(self) -> bool:
        """Whether words for 1 and 0 belong here. Among other numbers, "no" is a stray word."""
        numbers = [_as_float(v) for v in self.distinct[1] if is_typed(v)]
        numbers += [s.with_point or s.with_comma or 0.0 for s in self.texts.values()]
        return set(numbers) <= {0, 1, *self.missing_numbers}

    def _decimal_mark(self) -> str:
        """The column's decimal mark; refuses any value that it would leave in doubt."""
        if self.table.options.decimal:
            return self.table.options.decimal
        proofs = {j: cell.proves for j, cell in self.texts.items() if cell.proves}
        marks = list(proofs.values())
        mark = max(".,", key=marks.count) if marks else self.table.decimal
        fix = Phrase("Settle it with `decimal='.'` or `decimal=','`.")
        for j, proved in proofs.items():
            if proved != mark:
                self.refuse_value(j, ", but other rows use another decimal mark. Use one only.")
        groups = mark and any(OTHER_MARK[mark] in self.texts[j].text for j in proofs)
        for j, cell in self.texts.items():
            if cell.is_ambiguous and not groups and not (mark and mark in cell.text):
                low, high = sorted((cell.with_point or 0.0, cell.with_comma or 0.0), key=abs)
                self.refuse_value(
                    j,
                    ", which is ambiguous: {low:g} or {high:g}? {fix}",
                    low=low,
                    high=high,
                    fix=fix,
                )
        return mark or "."


def starts_of_runs(cells: Any) -> Ints:
    """The rows that may differ from the one above. A person's rows mostly stand together."""
    is_new = np.ones(len(cells), bool)
    if isinstance(cells, np.ndarray):
        # Objects are compared by their addresses, which is quick and never fails.
        values = np.frombuffer(cells.tobytes(), np.intp) if cells.dtype == object else cells
        is_new[1:] = values[1:] != values[:-1]
    return np.flatnonzero(is_new)


def is_typed(value: Any) -> bool:
    """Whether a cell is something other than text."""
    return not isinstance(value, str)


def _as_float(value: Any) -> float:
    if isinstance(value, datetime.date):
        return float(pd.Timestamp(value).timestamp())
    if isinstance(value, datetime.time):
        return value.hour * 3600.0 + value.minute * 60 + value.second
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, int | float | decimal.Decimal | np.number | np.bool_):
        return float(value) if not isinstance(value, int) or value.bit_length() < 999 else math.inf
    return math.inf  # Reported with its row, as no finite number.
