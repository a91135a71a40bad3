"""R's own files: an rds, which holds one object, and a workspace, which holds several by name."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import listed, suggestion
from mrtpower.files.options import ReadOptions
from mrtpower.files.table import Table
from mrtpower.files.typed_formats import DECLARED, frame_table


@dataclass(frozen=True)
class _Labelled:
    """A column that the haven package made."""

    values: Any
    labels: dict[Any, str]


def _integer64(values: Any, _: Any) -> Any:
    # The bit64 package hides its integers in the bits of doubles.
    whole = np.asarray(values, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


def _factor(codes: Any, about: Mapping[str, Any]) -> Any:
    levels = _series(about["levels"]).astype(object)
    values = levels.reindex(np.ma.filled(codes, 0) - 1)
    return pd.Categorical(values, levels.dropna(), ordered="ordered" in about["class"])


def _series(values: Any) -> pd.Series:
    return pd.Series(np.ma.asarray(values, dtype=object).filled(np.nan)).infer_objects()


def _labelled(values: Any, about: Mapping[str, Any]) -> _Labelled:
    values = _series(values)
    is_missing = values.isin(_series(about.get("na_values", ())).dropna())
    if "na_range" in about:
        is_missing |= values.between(*np.asarray(about["na_range"]))
    labels = {}
    if (codes := about.get("labels")) is not None and len(codes):
        names = map(str, codes.coords[codes.dims[0]].values)
        labels = dict(zip(np.asarray(codes).tolist(), names, strict=True))
    return _Labelled(values.mask(is_missing).to_numpy(), labels)


def _as_vector(column: Any) -> Any:
    """scale() leaves a matrix of one column. Wider ones cannot be used, but need not be read."""
    shape = getattr(column, "shape", None)
    if shape is None or len(shape) == 1:
        return column
    return np.asanyarray(column)[:, 0] if shape[1:] == (1,) else None


def _data_frame(columns: Mapping[str, Any], about: Mapping[str, Any]) -> Any:
    from rdata.conversion import dataframe_constructor

    labels = {str(name): c.labels for name, c in columns.items() if isinstance(c, _Labelled)}
    flat = {name: c.values if name in labels else _as_vector(c) for name, c in columns.items()}
    frame = dataframe_constructor({name: c for name, c in flat.items() if c is not None}, about)
    texts = [str(name) for name in frame if pd.api.types.infer_dtype(frame[name]) == "string"]
    frame.attrs[DECLARED] = {"value_labels": labels, "text_columns": texts}
    return frame


def _converted(parsed: Any, options: ReadOptions) -> Any:
    import rdata

    own: dict[Any, Any] = {"integer64": _integer64, "factor": _factor, "ordered": _factor}
    own |= dict.fromkeys(("haven_labelled", "labelled", "labelled_spss"), _labelled)
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **own, "data.frame": _data_frame}
    return rdata.conversion.convert(parsed, classes, default_encoding=options.encoding or "utf-8")


def read_rds(data: bytes, name: str, options: ReadOptions) -> Table:
    import rdata

    frame = _converted(rdata.parser.parse_data(data, extension=".rds"), options)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            "{name} does not hold a data frame. Save one with saveRDS(data, file).",
            code="no_data_frame",
            field="data",
            name=name,
        )
    return frame_table(frame, options, source=name)


def _entries(pairs: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of an unconverted pairlist."""
    while pairs is not None and pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        yield symbol.value.value.decode(errors="replace"), pairs.value[0]
        pairs = pairs.value[1]


def _is_data_frame(unconverted: Any) -> bool:
    classes = dict(_entries(unconverted.attributes)).get("class")
    return classes is not None and any(each.value == b"data.frame" for each in classes.value)


def read_workspace(data: bytes, name: str, options: ReadOptions) -> Table:
    """Only the chosen data frame is converted, so models and functions beside it do no harm."""
    import rdata

    parsed = rdata.parser.parse_data(data, extension=".rda")
    frames = {key: value for key, value in _entries(parsed.object) if _is_data_frame(value)}
    if not frames:
        raise InputError(
            "{name} does not hold a data frame. Save one with save(data, file).",
            code="no_data_frame",
            field="data",
            name=name,
        )
    if options.sheet is None and len(frames) > 1:
        raise InputError(
            "{name} holds several data frames: {frames}. Choose one with `sheet=`.",
            code="which_sheet",
            field="data",
            name=name,
            frames=listed(frames, 25),
        )
    chosen = next(iter(frames)) if options.sheet is None else str(options.sheet)
    if chosen not in frames:
        raise InputError(
            "`sheet` is {chosen!v}, not in {name}. {fix}",
            code="unknown_sheet",
            chosen=chosen,
            name=name,
            fix=suggestion(chosen, frames),
        )
    frame = _converted(dataclasses.replace(parsed, object=frames[chosen]), options)
    return frame_table(frame, options, source=name)
