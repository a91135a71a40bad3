"""Reading a column as categories or as people's ids, and telling categories from numbers."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mrtpower.checks.arrays import Bools, Floats
from mrtpower.checks.problems import warn
from mrtpower.files.column import Column, is_typed
from mrtpower.files.factor import (
    MISSING_MARKERS,
    TRUTH_WORDS,
    Factor,
    NumberText,
    alphabetical,
    factor_of,
    label,
)
from mrtpower.files.missing_codes import measurements

_ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+\d\d")
_LEADING_ZEROS = re.compile(r"(?<![\d.])0+(?=\d)")
_PLAIN_ID = re.compile(r"[1-9][0-9]*")  # No check below has anything to say of such ids.
_WHOLE_ID = re.compile(r"(\d+)\.0")
# Among yes and no, other words this rare are slips, not a third category.
_STRAY_SHARE = 0.05


def categories(column: Column) -> Factor:
    codes, distinct = column.distinct
    names = column.table.value_labels.get(column.name, {})
    is_coded = bool(names) and column.cells.dtype.kind in "fiu"
    if is_coded:
        order = np.argsort(distinct)  # A labelled code keeps its place in the order.
        codes = np.append(order.argsort(), -1)[codes]
        distinct = [distinct[j] for j in order]
    labels = [None if _is_gap(column, v) else label(names.get(v, v)) for v in distinct]
    factor = factor_of(codes, labels, sort=not (column.is_categorical or is_coded))
    _warn_of_doubtful_labels(column, factor.levels)
    is_factor = column.is_factor
    if is_factor:  # A level that no row holds still has its number in as.numeric.
        declared = (label(v) for v in column.cells.categories if not _is_gap(column, v))
        factor = factor.with_levels(list(dict.fromkeys(declared)))
    elif column.is_text and not column.is_categorical:
        factor = factor.with_levels(sorted(factor.levels, key=alphabetical))
    numbers = {text: v for text, v in zip(labels, distinct, strict=True) if text}
    has_numbers = (is_coded or _is_logical(column)) and len(numbers) == sum(map(bool, labels))
    return dataclasses.replace(
        factor,
        ordered=is_factor and column.cells.ordered,
        numbers=numbers if has_numbers else None,
        is_text=not (is_factor or has_numbers),
        contrasts=column.table.contrasts.get(column.name) if is_factor else None,
    )


def _is_gap(column: Column, value: Any) -> bool:
    text = label(value)
    is_code = NumberText.of(text).with_point in column.missing_numbers
    # Whoever made a factor meant "NA" or "" as a level.
    return is_code or text.lower() in (
        column.stated_codes if column.is_factor else column.missing_texts
    )


def _is_logical(column: Column) -> bool:
    """Typed as true and false. In a text file or a workbook those are just words for 1 and 0."""
    return column.table.first_line is None and column.cells.dtype.kind == "b"


def _warn_of_doubtful_labels(column: Column, levels: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for level in levels:
        if (first := seen.setdefault(level.casefold(), level)) != level:
            warn(
                "Column {column!r} has both {first!r} and {level!r}. They are kept apart.",
                code="similar_levels",
                field="data",
                column=column.name,
                first=first,
                level=level,
            )
            break
    if column.table.assumed_encoding and not all(map(str.isascii, levels)):
        warn(column.table.encoding_note)


def variable(column: Column) -> Floats | Factor:
    """Numbers or categories, whichever the column holds."""
    return categories(column) if holds_categories(column) else measurements(column)


def holds_categories(column: Column) -> bool:
    if column.is_factor or _is_logical(column):
        return True
    if column.is_text and len({cell.is_number for cell in column.texts.values()}) == 1:
        return True
    names = column.table.value_labels.get(column.name)
    if names and all(v in names or _is_gap(column, v) for v in column.distinct[1]):
        return True
    if column.cells.dtype.kind in "fiubmM":
        return False
    codes, distinct = column.distinct
    counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
    words = {j: cell.text.lower() for j, cell in column.texts.items() if not cell.is_number}
    numeric = [j for j, value in enumerate(distinct) if is_typed(value)]
    numeric += [j for j in column.texts if j not in words]
    # Words among mostly numbers are strays, which `numbers` reports.
    if len(numeric) > len(words) or counts[numeric].sum() >= counts[list(words)].sum():
        return False
    # Initials are too often something else, such as F for female.
    others = [j for j, word in words.items() if len(word) == 1 or word not in TRUTH_WORDS]
    return bool(counts[others].sum() > _STRAY_SHARE * counts[list(words)].sum())


def says_one(column: Column) -> Bools:
    """Which cells plainly say 1. Unlike `numbers`, this lets any other cell pass."""
    if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind in "iub":
        return np.asarray(column.cells == 1)
    codes, distinct = column.distinct
    texts = [label(value).lower() for value in distinct]
    ones = [TRUTH_WORDS.get(text, NumberText.of(text).with_point) == 1 for text in texts]
    return np.array([*ones, False])[codes]


def people(column: Column) -> Factor:
    """Ids, compared as text. Codes for missing values do not apply: 99 may be a person."""
    codes, distinct = column.distinct
    if all(type(each) is str and _PLAIN_ID.fullmatch(each) for each in distinct):
        return Factor(codes, tuple(distinct))
    exact_below = 2.0**24 if column.cells.dtype == np.float32 else column.table.exact_below
    in_workbook = column.table.exact_below < 2.0**53
    for j, value in enumerate(distinct):
        if isinstance(value, str):
            rounded = bool(_ROUNDED_ID.fullmatch(label(value)))
        else:
            inexact = isinstance(value, float) or (in_workbook and isinstance(value, int))
            rounded = inexact and abs(value) >= exact_below
        if rounded:
            fix = "Export or read the ids as text."
            column.refuse_value(
                j, ", a long id that has been rounded, so people may merge. {fix}", fix=fix
            )
    texts = map(_id_text, distinct)
    gaps = () if column.is_factor else MISSING_MARKERS
    ids = factor_of(codes, [None if t.lower() in gaps else t for t in texts], sort=False)
    _warn_of_doubtful_labels(column, ids.levels)
    if column.cells.dtype.kind not in "fiu":
        _warn_of_leading_zeros(column, ids.levels)
    return ids


def _warn_of_leading_zeros(column: Column, ids: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    pairs = [(seen.setdefault(_LEADING_ZEROS.sub("", each), each), each) for each in ids]
    if twins := [pair for pair in pairs if pair[0] != pair[1]]:
        warn(
            "Column {column!r} has {count} pair(s) of ids that differ only by leading zeros, such "
            "as {first!r} and {second!r}. They count as different people. If they are one, write "
            "the id one way, or the standard errors are wrong.",
            code="similar_ids",
            field="data",
            column=column.name,
            count=len(twins),
            first=twins[0][0],
            second=twins[0][1],
        )


def _id_text(value: Any) -> str:
    text = repr(value) if isinstance(value, float) and value % 1 else label(value)
    # A file joined from several exports may write one person as both 12 and 12.0.
    whole = _WHOLE_ID.fullmatch(text)
    return whole[1] if whole else text
