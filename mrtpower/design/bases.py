"""Orthonormal bases. Working in them keeps badly scaled terms from costing accuracy.

Products here use `einsum`, not BLAS, so that their bits do not depend on a thread count.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import listed

# A column is dependent when this share of its length, or less, lies outside the others' span.
DEPENDENT = 1e-11


@dataclass(frozen=True)
class Orthonormalized:
    """Some columns, rewritten in an orthonormal basis.

    `basis` (rows, kept) is orthonormal, and `columns = basis @ weights` (kept, all).
    """

    basis: Floats
    weights: Floats
    kept: list[int]
    dependent: list[int]


def _remove(column: Floats, earlier: Floats) -> Floats:
    """Take the rows of `earlier` out of `column`, in place; returns how much of each."""
    total = np.zeros(len(earlier))
    for _ in range(2 if len(earlier) else 0):  # The second pass removes the first's rounding.
        overlap = np.einsum("jt,t->j", earlier, column)
        column -= np.einsum("j,jt->t", overlap, earlier)
        total += overlap
    return total


def _length(column: Floats) -> float:
    return float(np.sqrt(np.einsum("t,t->", column, column)))


def orthonormalized(matrix: Floats | list[Floats]) -> Orthonormalized:
    """Gram-Schmidt from left to right, setting aside each column that adds nothing.

    A list of columns spares the copy that would make them one array.
    """
    columns = matrix if isinstance(matrix, list) else matrix.T
    rows, count = (len(matrix[0]), len(matrix)) if isinstance(matrix, list) else matrix.shape
    basis = np.empty((min(count, rows + 1), rows))
    weights = np.zeros((count, count))
    kept: list[int] = []
    dependent: list[int] = []
    for j in range(count):
        rank = len(kept)
        column = basis[rank]
        column[:] = columns[j]
        before = _length(column)
        weights[:rank, j] = _remove(column, basis[:rank])
        after = _length(column)
        if after <= DEPENDENT * before or rank == rows:
            dependent.append(j)
        else:
            column /= after
            weights[rank, j] = after
            kept.append(j)
    return Orthonormalized(basis[: len(kept)].T, weights[: len(kept)], kept, dependent)


def check_independent(field: str, span: Orthonormalized, names: Sequence[str], fix: str) -> None:
    """Refuse the first dependent column among those named, saying what it repeats."""
    if not span.dependent or span.dependent[0] >= len(names):
        return
    j = span.dependent[0]
    square = span.weights[:j, :j]
    parts = np.abs(np.linalg.solve(square, span.weights[:j, j])) * np.linalg.norm(square, axis=0)
    others = [names[i] for i in range(j) if parts[i] > 1e-7 * parts.sum()]
    cause = f"a combination of {listed(others)}" if others else "zero throughout"
    raise InputError(
        "`{field}` has collinear terms: {name} is {cause}. {fix}",
        code="collinear_terms",
        field=field,
        name=names[j],
        cause=cause,
        fix=fix,
    )


def residual(values: Floats, basis: Floats) -> Floats:
    """What an orthonormal basis misses of `values`."""
    left = np.array(values, dtype=np.float64)
    _remove(left, basis.T)
    return left


def polynomials(x: Floats, terms: int) -> Floats:
    """Orthonormal polynomials in x of degree 0 to terms - 1, as R's `poly` signs them."""
    basis = np.empty((terms, x.size))
    basis[0] = x.size**-0.5
    centred = x - x.mean()
    for j in range(1, terms):
        column = centred * basis[j - 1]
        _remove(column, basis[:j])
        basis[j] = column / _length(column)
    return basis.T


@lru_cache(maxsize=256)
def _short_day_polynomials(days: int, per_day: int, terms: int) -> Floats:
    by_day = polynomials(np.arange(float(days)), terms).T * per_day**-0.5
    basis: Floats = by_day.repeat(per_day, axis=1).T
    basis.flags.writeable = False
    return basis


def day_polynomials(days: int, per_day: int, terms: int) -> Floats:
    """(decisions, terms): polynomials in the day, orthonormal over the decisions."""
    is_short = days * per_day * terms <= 20_000
    build = _short_day_polynomials if is_short else _short_day_polynomials.__wrapped__
    return build(days, per_day, terms)
