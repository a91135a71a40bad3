"""Keeping a contrast and a transition matrix with their names when the arms or states change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrtpower.checks import valid
from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import listed
from mrtpower.design.contrasts import parse_contrast


def regrouped(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a design's `fields` that go by position, for the groups that `changes` gives."""
    kind = "arms" if fields.get("arms") else "states"
    before = fields.get(kind)
    after = changes.get(kind)
    if not (isinstance(before, Mapping) and isinstance(after, Mapping)):
        return {}
    old = list(before)
    new = list(after)
    is_renamed = len(old) == len(new) and all(
        was == now or (was not in new and now not in old) for was, now in zip(old, new, strict=True)
    )
    if is_renamed:
        return {}
    moved: dict[str, Any] = {}
    if _is_positional(fields.get("contrast")) and "contrast" not in changes:
        rows = parse_contrast(fields["contrast"], old, of_states=kind == "states")
        _check_kept("contrast", kind, [old[j] for j in np.flatnonzero(rows.any(axis=0))], new)
        by_name = (dict(zip(old, row, strict=True)) for row in rows.tolist())
        moved["contrast"] = [[weights.get(name, 0.0) for name in new] for weights in by_name]
    if valid.is_sequence(fields.get("transition")) and "transition" not in changes:
        _check_kept("transition", kind, old, new)
        if len(new) == len(old):
            order = [old.index(name) for name in new]
            matrix = valid.array("transition", fields["transition"], 2)
            if matrix.shape == (len(old), len(old)):  # Otherwise the design refuses it.
                moved["transition"] = matrix[order][:, order].tolist()
    return moved


def _is_positional(contrast: Any) -> bool:
    return valid.is_sequence(contrast) and not all(
        isinstance(row, str | Mapping) for row in contrast
    )


def _check_kept(field: str, kind: str, needed: list[str], new: list[str]) -> None:
    if lost := [name for name in needed if name not in new]:
        raise InputError(
            "`{field}` is about {lost}, which the new `{kind}` lack: they are {new}. Give "
            "`{field}` again with them.",
            code="group_removed",
            field=field,
            lost=listed(lost),
            kind=kind,
            new=listed(new),
        )
