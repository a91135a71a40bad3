"""Formats that store each column's type: a DataFrame, Parquet, SAS, Stata and SPSS."""

import codecs
import datetime
import io
import re
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks import limits
from mrtpower.checks.problems import InputError
from mrtpower.files.frames import DECLARED, from_arrow
from mrtpower.files.options import ReadOptions
from mrtpower.files.table import Table

_FIRST_DAY = datetime.date(1970, 1, 1)
_RENAMED = re.compile(r"column '(.*)' is duplicated, renamed to '(.*)'")
# Where iconv's name for an encoding is not Python's own, in capitals and with hyphens.
_ICONV_NAMES = {"mac-roman": "MACINTOSH", "utf-8-sig": "UTF-8", "shift_jis": "SHIFT_JIS"}


def frame_table(frame: pd.DataFrame, options: ReadOptions, **details: Any) -> Table:
    """A DataFrame as a table. A named index counts as columns."""
    details |= frame.attrs.get(DECLARED, {})
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    return Table([str(name) for name in frame.columns], frame, options, **details)


def _check_cells(name: str, rows: int | None, columns: int) -> None:
    cells = (rows or 0) * columns
    limits.check_limit(
        "The number of cells in {name}", cells, limits.FILE_CELLS, "Drop columns.", name=name
    )


def read_parquet(data: bytes, name: str, options: ReadOptions) -> Table:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            "{name} is a Parquet file, which needs mrtpower's extra 'parquet'. Run: pip install "
            "pyarrow",
            code="missing_extra",
            field="data",
            name=name,
        ) from None
    file = parquet.ParquetFile(io.BytesIO(data))
    about = file.metadata
    _check_cells(name, about.num_rows, about.num_columns)
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    limits.check_limit(
        "The unpacked size of {name}", unpacked, limits.FILE_BYTES, "Drop columns.", name=name
    )
    return frame_table(from_arrow(file.read()), options, source=name)


def _in_days(day: datetime.date) -> int:
    return (day - _FIRST_DAY).days


def _iconv_name(encoding: str | None) -> str | None:
    try:
        name = encoding and codecs.lookup(encoding).name
    except (LookupError, TypeError):
        return encoding  # It may be iconv's already.
    own = name and name.upper().replace("_", "-").replace("ISO8859", "ISO-8859")
    return _ICONV_NAMES.get(name or "", own)


def _sparing_bad_dates(read: Callable[..., Any]) -> tuple[pd.DataFrame, Any, dict[str, str]]:
    """Where a date is out of range, halve the columns until those at fault are found."""
    try:
        frame, about = read()
    except (OverflowError, ValueError):
        frame, about = read(disable_datetime_conversion=True)
    else:
        return frame, about, {}
    unreadable = {}
    groups = [list(frame.columns)]
    for names in groups:
        try:
            frame[names] = read(usecols=names)[0][names]
        except (OverflowError, ValueError) as error:
            if half := len(names) // 2:
                groups += [names[:half], names[half:]]
            else:
                unreadable[names[0]] = str(error)[:200]
    return frame, about, unreadable


def read_statistical(kind: str, data: bytes, name: str, options: ReadOptions) -> Table:
    """`kind` is pyreadstat's name for the format: sas7bdat, xport, dta or sav."""
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        path = Path(folder, "data")
        path.write_bytes(data)
        encoding = _iconv_name(options.encoding)
        read = partial(getattr(pyreadstat, f"read_{kind}"), str(path), encoding=encoding)
        about = read(metadataonly=True)[1]
        _check_cells(name, about.number_rows, about.number_columns)
        frame, about, unreadable = _sparing_bad_dates(read)
    for column in frame.columns[frame.dtypes == np.dtype(object)]:
        if set(map(type, frame[column].dropna())) == {datetime.date}:  # In days, as R has them
            frame[column] = frame[column].map(_in_days, na_action="ignore").astype(float)
    texts = [key for key, stored in about.readstat_variable_types.items() if stored == "string"]
    labels = about.variable_value_labels
    renamed = {m[2]: m[1] for each in said if (m := _RENAMED.search(str(each.message)))}
    names = [renamed.get(column, column) for column in frame.columns]
    declare(frame, names, options, value_labels=labels, text_columns=dict.fromkeys(texts))
    return frame_table(frame, options, source=name, unreadable=unreadable)


def declare(frame: pd.DataFrame, names: list[str], options: ReadOptions, **known: Any) -> None:
    """Give the columns these names, which may repeat. What is `known` goes by their present ones.

    Under a repeated name it is that of the column which `duplicates` would choose.
    """
    pairs = list(zip(names, frame.columns, strict=True))
    chosen = dict(pairs if options.duplicates == "last" else reversed(pairs))
    frame.attrs[DECLARED] = {
        what: {name: own[column] for name, column in chosen.items() if column in own}
        for what, own in known.items()
    }
    frame.columns = pd.Index(names)
