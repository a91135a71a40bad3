"""Formats that store each column's type: a DataFrame, Parquet, SAS, Stata and SPSS."""

import datetime
import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks import limits
from mrtpower.checks.problems import InputError
from mrtpower.files.frames import from_arrow
from mrtpower.files.options import ReadOptions
from mrtpower.files.table import Table

# The key in a DataFrame's `attrs` for what pandas cannot hold: `text_columns` and `value_labels`.
DECLARED = "mrtpower.declared"
_FIRST_DAY = datetime.date(1970, 1, 1)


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


def read_statistical(kind: str, data: bytes, name: str, options: ReadOptions) -> Table:
    """`kind` is pyreadstat's name for the format: sas7bdat, xport, dta or sav."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(data)
        about = read(str(path), metadataonly=True, encoding=options.encoding)[1]
        _check_cells(name, about.number_rows, about.number_columns)
        frame, about = read(str(path), encoding=options.encoding)
    for column in frame.columns[frame.dtypes == np.dtype(object)]:
        if set(map(type, frame[column].dropna())) == {datetime.date}:  # In days, as R has them
            frame[column] = frame[column].map(_in_days, na_action="ignore").astype(float)
    texts = [key for key, stored in about.readstat_variable_types.items() if stored == "string"]
    labels = about.variable_value_labels
    return frame_table(frame, options, source=name, value_labels=labels, text_columns=texts)
