"""The columns that stand for a factor's levels: R's contrasts."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError, warn
from mrtpower.checks.quoting import listed
from mrtpower.design.bases import polynomials
from mrtpower.files.factor import Factor, label

# The name of one of R's functions; or a table of `levels`, `suffixes` and `weights`, by level.
Coding: TypeAlias = str | Mapping[str, Any]
Coded: TypeAlias = tuple[list[str], Floats]
USUAL = {"unordered": "contr.treatment", "ordered": "contr.poly"}


def _numbered(weights: Floats) -> Coded:
    return [str(j + 1) for j in range(weights.shape[1])], weights


def _sum(levels: list[str]) -> Coded:
    return _numbered(np.vstack([np.eye(len(levels) - 1), -np.ones(len(levels) - 1)]))


def _helmert(levels: list[str]) -> Coded:
    count = len(levels)
    return _numbered((np.diag(np.arange(count)) - np.triu(np.ones((count, count)), 1))[:, 1:])


def _poly(levels: list[str]) -> Coded:
    count = len(levels)
    suffixes = [".L", ".Q", ".C", *(f"^{j}" for j in range(4, count))]
    return suffixes[: count - 1], polynomials(np.arange(float(count)), count)[:, 1:]


_BY_NAME: dict[str, Callable[[list[str]], Coded]] = {
    "contr.treatment": lambda levels: (levels[1:], np.eye(len(levels))[:, 1:]),
    "contr.SAS": lambda levels: (levels[:-1], np.eye(len(levels))[:, :-1]),
    "contr.sum": _sum,
    "contr.helmert": _helmert,
    "contr.poly": _poly,
}


def coding_of(name: str, factor: Factor, own: Coding | None, session: Mapping[str, str]) -> Coding:
    """As in `lm`, a factor loses its own table if the usable rows lack one of its levels."""
    if isinstance(own, Mapping) and tuple(map(label, own["levels"])) != factor.levels:
        warn(
            "The usable rows lack some level of {name!r}, so the contrasts set on it are not used.",
            code="contrasts_dropped",
            field="data",
            name=name,
        )
        own = None
    coding = own or {**USUAL, **session}["ordered" if factor.ordered else "unordered"]
    if isinstance(coding, str) and coding not in _BY_NAME:
        raise InputError(
            "The contrasts for {name} are {coding!v}. Use one of {known}; or make it a column, "
            "and set a matrix of contrasts on that.",
            code="unknown_contrasts",
            field="data",
            name=name,
            coding=coding,
            known=listed(_BY_NAME),
        )
    return coding


def coded(factor: Factor, coding: Coding) -> Coded:
    """The columns' suffixes, and (levels, columns) values."""
    if isinstance(coding, str):
        return _BY_NAME[coding](list(factor.levels))
    return list(coding["suffixes"]), np.array(coding["weights"], dtype=np.float64)
