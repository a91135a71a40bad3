"""CSV and TSV: find the delimiter and the header, then let pandas read the rest."""

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks import limits
from mrtpower.checks.doubts import refuse_unless_allowed
from mrtpower.checks.problems import InputError, Note, warn
from mrtpower.files.factor import MISSING_MARKERS, NumberText
from mrtpower.files.source import ReadOptions, as_utf8, is_delimiter
from mrtpower.files.table import (
    SAMPLE_ROWS,
    Table,
    count_wanted,
    find_header,
    marks_in_used_columns,
    matching,
    names_all,
)

_SEP_LINE = re.compile(rb'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
# Characters that no file uses, to stand for a delimiter and a decimal mark that are not there.
_NO_DELIMITER = "\x1f"
_NO_DECIMAL = "\x1e"
_SAMPLE_BYTES = 2**21
_CONTENT = re.compile(rb"\S")


def read_delimited(
    data: bytes,
    name: str,
    options: ReadOptions,
    wanted: Sequence[str],
    numeric: Sequence[str],
    as_text: Sequence[Any] | None,
) -> Table:
    """`numeric` are those of the `wanted` columns that may hold numbers."""
    data, assumed_encoding = as_utf8(data, name, options.encoding)
    delimiter = options.delimiter
    if (declared := _SEP_LINE.match(data)) and is_delimiter(mark := declared[1].decode("latin-1")):
        delimiter = delimiter or mark
        data = data[declared.end() - 1 :]
    top = _top_of(data)
    try:
        delimiter = delimiter or _find_delimiter(top, wanted)
        rows, ends = _sample(top, delimiter)
        header = find_header(rows, wanted)
        first = 0 if header is None else header + 1
        names = _column_names(None if header is None else rows[header], rows[first:])
        body = _Body(data, 0 if header is None else len(top[: ends[header]].encode()), delimiter)
        if not names or not _CONTENT.search(data, body.start):
            raise InputError(
                "{name} has no rows of data. Check that it is the right file.",
                code="no_rows",
                field="data",
                name=name,
            )
        marks = marks_in_used_columns(names, rows[first:], numeric)
        decimal = options.decimal or _decimal_mark(marks, delimiter)
        text_columns = as_text and [j for each in as_text for j in matching(names, str(each))]
        # A column with a word in it stays text anyway, and pandas is far quicker if left to itself.
        text_columns = text_columns and [j for j in text_columns if not _has_word(rows[first:], j)]
        width = max(len(names), *map(len, rows[first:]), 0)
        frame = _parse(body, name, decimal, width, text_columns)
        table = Table(
            names, frame, options, name, first + 1, decimal, assumed_encoding=assumed_encoding
        )
        _check_no_rows_are_quoted(table, body)
        _check_row_lengths(table, body)
    except (csv.Error, pd.errors.ParserError) as error:
        raise _malformed(name, data, delimiter or ",", error) from None
    return table


def _top_of(data: bytes) -> str:
    """Enough for the sample. Most files have short rows, none of which spans lines."""
    start = data[: _SAMPLE_BYTES // 32]
    is_enough = start.count(b"\n") > SAMPLE_ROWS and b'"' not in start
    return (start if is_enough else data[:_SAMPLE_BYTES]).decode(errors="ignore")


@dataclass(frozen=True)
class _Body:
    """The rows under the header. A large file is slow to copy, so this only points into it."""

    data: bytes
    start: int
    delimiter: str

    def open(self) -> io.BytesIO:
        stream = io.BytesIO(self.data)
        stream.seek(self.start)
        return stream

    def count(self, character: str) -> int:
        letters = np.frombuffer(self.data, np.uint8, offset=self.start)
        pieces = np.split(letters, range(_SAMPLE_BYTES, letters.size, _SAMPLE_BYTES))
        return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)

    @property
    def may_have_padding(self) -> bool:
        """Skipping spaces is slow. One that comes later does no harm, unless a quote follows it."""
        top = self.data[: self.start + _SAMPLE_BYTES // 32]
        marks = (f"{self.delimiter} ".encode(), b"\n ")
        return self.delimiter == " " or self.has_quotes or any(mark in top for mark in marks)

    @cached_property
    def has_quotes(self) -> bool:
        return b'"' in self.data

    @cached_property
    def line_ends(self) -> int:
        return self.count("\n")


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _sample(text: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the offset at which each ends."""
    lines = io.StringIO(text)
    rows = []
    ends = []
    for row in itertools.islice(_records(lines, delimiter), SAMPLE_ROWS):
        rows.append(row)
        ends.append(lines.tell())
    return rows, ends


def _find_delimiter(text: str, wanted: Sequence[str]) -> str:
    def merit(delimiter: str) -> tuple[int, int]:
        try:
            rows = _sample(text, delimiter)[0] if delimiter in text else []
        except csv.Error:
            return 0, 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        named = (count_wanted(row, wanted) for row in rows[:100] if len(row) > 1)
        return max(named, default=0), max(widths.values(), default=0)

    first_line = text.partition("\n")[0]
    if fitting := [mark for mark in "\t;,|" if names_all(first_line.split(mark), wanted)]:
        return fitting[0]
    merits = {delimiter: merit(delimiter) for delimiter in "\t;,|"}
    best = max(merits, key=merits.__getitem__)
    if merits[best][0] == 0 and len(wanted) > 1 and merit(" ")[0] > 1:
        return " "
    if best == "," and merits[best][0] == 0 and _is_one_column_of_numbers(text):
        return _NO_DELIMITER
    return best


def _is_one_column_of_numbers(text: str) -> bool:
    """Whether the commas are decimal commas: each line is one number, under a one-word header."""
    lines = [line.strip() for line in text[:20_000].split("\n")[:-1] if line.strip()]
    words = list(itertools.takewhile(lambda line: not NumberText.of(line).is_number, lines))
    numbers = lines[len(words) :]
    return bool(words) and "," not in words[-1] and all(NumberText.of(n).is_number for n in numbers)


def _column_names(header: list[str] | None, rows: list[list[str]]) -> list[str]:
    filled = [row for row in rows if "".join(row).strip()]
    if header is None:
        return [""] * max(map(len, filled), default=0)
    names = [cell.strip() for cell in header]
    # R's write.table gives the row names a column but no header.
    longer = filled and all(len(row) == len(names) + 1 for row in filled)
    distinct = longer and len({row[0] for row in filled}) == len(filled)
    return ["", *names] if distinct and any(row[-1].strip() for row in filled) else names


def _has_word(rows: Sequence[Sequence[str]], column: int) -> bool:
    """As P001 is. None of these could be read as a number, a truth value or a gap."""
    return any(
        re.fullmatch(r"[A-Za-z]+[-_]?\d+", row[column]) for row in rows[:5] if column < len(row)
    )


def _decimal_mark(marks: set[str], delimiter: str) -> str | None:
    if len(marks) == 1:
        return marks.pop()
    # Where commas do not part the cells, 1.234 may well be over a thousand.
    return "." if delimiter == "," else None


def _parse(
    body: _Body, name: str, decimal: str | None, width: int, as_text: Sequence[int] | None
) -> pd.DataFrame:
    limits.check_limit(
        "The width of {name}", width, limits.FILE_COLUMNS, "Drop columns.", name=name
    )
    if len(body.data) * width >= limits.FILE_CELLS:  # Otherwise the lines need no counting.
        cells = (body.line_ends + 1) * width
        limits.check_limit(
            "The number of cells in {name}", cells, limits.FILE_CELLS, "Drop columns.", name=name
        )
    read = partial(
        pd.read_csv,
        sep=body.delimiter,
        header=None,
        names=range(width),
        index_col=False,
        dtype=object if as_text is None else dict.fromkeys(as_text, object),
        na_filter=as_text is not None,
        decimal=decimal if decimal and decimal != body.delimiter else _NO_DECIMAL,
        keep_default_na=False,
        na_values=[form for m in MISSING_MARKERS for form in (m, m.upper(), m.title())] + ["NaN"],
        skip_blank_lines=False,
        skipinitialspace=body.may_have_padding,
    )
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning):
            return read(body.open())
    except pd.errors.DtypeWarning:
        # Reading in pieces is twice as fast, but a column must not be text in only some of them.
        return read(body.open(), low_memory=False)


def _check_no_rows_are_quoted(table: Table, body: _Body) -> None:
    """Two stray quotes make one cell of all the rows between them."""
    if not body.has_quotes or body.line_ends - body.data.endswith(b"\n") < len(table):
        return  # No cell has a second line.
    width = len(table.names)
    numbers_in_a_row = 0
    records = _records(io.TextIOWrapper(body.open(), "utf-8"), body.delimiter)
    for row, cells in enumerate(records):
        if row < SAMPLE_ROWS:
            numbers_in_a_row = max(numbers_in_a_row, _count_numbers(cells))
        # A diary can have as many commas as a row has, but not as many numbers between them too.
        enough = max(2, numbers_in_a_row - 1)
        pieces = (cell.replace("\n", body.delimiter) for cell in cells if "\n" in cell)
        if not any(_count_numbers(each.split(body.delimiter)) >= enough for each in pieces):
            continue
        for line in body.delimiter.join(cells).split("\n")[1:]:
            parts = line.split(body.delimiter)
            if len(parts) == width and _count_numbers(parts) >= enough:
                note = Note(
                    "A quote opens in {where} and closes on a later line, so one cell holds whole "
                    "rows of the table. Remove that quote, and the one that closes it.",
                    code="rows_in_a_cell",
                    field="data",
                    where=table.where(row),
                )
                refuse_unless_allowed(note, table.options.allow)
                return


def _count_numbers(cells: Iterable[str]) -> int:
    return sum(NumberText.of(cell.strip()).is_number for cell in cells)


def _check_row_lengths(table: Table, body: _Body) -> None:
    """A row with too many or too few cells may have its values in the wrong columns."""
    width = len(table.names)
    delimiter = body.delimiter
    if table.frame.shape[1] == width:  # Then pandas has refused any longer row.
        last = table.frame.iloc[:, -1]
        ends_in_a_number = last.dtype.kind in "fiu" and not last.hasnans
        if ends_in_a_number or body.count(delimiter) == len(table) * (width - 1):
            return
    short = []
    for row, cells in enumerate(_records(io.TextIOWrapper(body.open(), "utf-8"), delimiter)):
        if len(cells) == width:
            continue
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                "{where} has {count} cells, but the header has {width}. Put quotes round any value "
                "that holds {delimiter!r}, or give the right delimiter.",
                code="long_row",
                field="data",
                where=table.where(row),
                count=len(cells),
                width=width,
                delimiter=delimiter,
            )
        if len(cells) < width and any(cell.strip() for cell in cells):
            short.append(row)
    if short:
        warn(
            "{count:,} row(s) have fewer cells than the header, the first being {where}. Their "
            "last columns are read as missing.",
            code="short_rows",
            field="data",
            count=len(short),
            where=table.where(short[0]),
        )


def _malformed(name: str, data: bytes, delimiter: str, error: Exception) -> InputError:
    place = ""
    if match := re.search(r"Expected (\d+) fields", str(error)):
        lines = enumerate(data.decode().split("\n"), 1)
        line = next((i for i, each in lines if each.count(delimiter) >= int(match[1])), None)
        place = f": line {line} has more cells than the header" if line else ""
    return InputError(
        "{name} is not well-formed{place}. Close every quote, put quotes round any value that "
        "holds {delimiter!r}, or give the right delimiter.",
        code="malformed_file",
        field="data",
        name=name,
        place=place or f" ({str(error).strip()})",
        delimiter=delimiter,
    )
