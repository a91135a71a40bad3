"""Excel workbooks."""

import io
import itertools
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from mrtpower.checks import limits
from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import listed, suggestion
from mrtpower.files.options import ReadOptions
from mrtpower.files.spelling import proven_marks
from mrtpower.files.table import SAMPLE_ROWS, Table, cell_text, count_wanted, find_header, matching

Sheets = dict[str, Callable[[], Iterator[Sequence[Any]]]]
# Excel keeps 15 significant digits of a number.
_EXCEL_EXACT_BELOW = 1e15
# A cell costs far more as a Python object than as text, so workbooks stop sooner.
_MOST_CELLS = limits.FILE_CELLS // 10


def read_workbook(data: bytes, name: str, options: ReadOptions, wanted: Sequence[str]) -> Table:
    sheets = _xlsx_sheets(data, name) if data.startswith(b"PK") else _xls_sheets(data)
    title = _choose_sheet(sheets, name, options.sheet, wanted)
    rows = []
    width = 0
    for row in sheets[title]():
        rows.append(row)
        width = max(width, len(row))
        cells = len(rows) * max(width, 1)
        limits.check_limit(
            "The number of cells in {name}", cells, _MOST_CELLS, "Save it as CSV.", name=name
        )
    header = find_header(rows[:SAMPLE_ROWS], wanted)
    first = 0 if header is None else header + 1
    if not any(cell_text(cell) for row in rows[first:] for cell in row):
        raise InputError(
            "Sheet {title!r} of {name} has no rows of data. Choose another sheet.",
            code="no_rows",
            field="data",
            title=title,
            name=name,
        )
    names = [] if header is None else [cell_text(cell) for cell in rows[header]]
    frame = pd.DataFrame(rows[first:], dtype=object).reindex(columns=range(width))
    sample = (c for row in rows[first:SAMPLE_ROWS] for c in row if isinstance(c, str))
    return Table(
        names + [""] * (width - len(names)),
        frame,
        options,
        source=name,
        first_line=first + 1,
        decimal="," if proven_marks(sample) == {","} else ".",
        exact_below=_EXCEL_EXACT_BELOW,
    )


def _xlsx_sheets(data: bytes, name: str) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_limit(
        "The unpacked size of {name}", unpacked, limits.FILE_BYTES, "Drop columns.", name=name
    )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)

    def rows_of(sheet: Any) -> Callable[[], Iterator[Sequence[Any]]]:
        sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
        return lambda: sheet.iter_rows(values_only=True)

    return {sheet.title: rows_of(sheet) for sheet in book.worksheets}


def _xls_sheets(data: bytes) -> Sheets:
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True)

    def value(cell: Any) -> Any:
        """As openpyxl gives it. xlrd leaves errors, dates and true or false as numbers."""
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            layout = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
            with suppress(OverflowError, ValueError):
                return from_excel(cell.value, epoch, is_timedelta_format(layout))
            return "#VALUE!"
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows_of(sheet: Any) -> Callable[[], Iterator[Sequence[Any]]]:
        return lambda: ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: rows_of(sheet) for sheet in book.sheets()}


def _choose_sheet(sheets: Sheets, name: str, sheet: str | int | None, wanted: Sequence[str]) -> str:
    titles = list(sheets)
    if sheet is not None:
        if found := matching(titles, str(sheet)):
            return titles[found[0]]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise InputError(
            "`sheet` is {sheet!v}, not in {name}. {fix}",
            code="unknown_sheet",
            sheet=sheet,
            name=name,
            fix=suggestion(sheet, titles),
        )

    def merit(title: str) -> int:
        rows = itertools.islice(sheets[title](), SAMPLE_ROWS)
        return max((count_wanted(r, wanted) for r in rows if any(map(cell_text, r))), default=-1)

    merits = {title: merit(title) for title in titles}
    best = [title for title in titles if merits[title] == max(merits.values())]
    if len(best) > 1 and merits[best[0]] >= 0:
        raise InputError(
            "{name} has several sheets that could hold the data: {best}. Choose one with `sheet=`.",
            code="which_sheet",
            field="data",
            name=name,
            best=listed(best),
        )
    return best[0]
