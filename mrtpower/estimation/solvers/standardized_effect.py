"""The effect b and the SD s at each time on its own (Luers, Klasnja and Murphy 2019).

    b  = the coefficient of A in the regression of Y on (B, A), weighted by 1 / P(option received)
    s² = ((n_1 - 1) s_1² + (n_0 - 1) s_0²) / (n_1 + n_0 - 2),  from each option's weighted variance

Both follow from sums over a time's rows, so a resample only changes how often each person counts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mrtpower.checks.arrays import Bools, Floats, Ints

# A term adds nothing at a time when this share of its sum of squares, or less, is its own.
_DEPENDENT = 1e-10


@dataclass(frozen=True)
class RowsByTime:
    """Rows in the order of their cells: each time's untreated rows, then its treated."""

    person: Ints
    starts: Ints  # (2 times + 1,)
    people: int
    weight: Floats
    is_first: Bools  # Of a person's rows in its cell
    columns: Floats  # (q + 1, n): 1, the other controls and Y, each less its mean at that time

    @property
    def times(self) -> int:
        return self.starts.size // 2

    def sums(self, values: Any, counts: Floats) -> Floats:
        """(2, times, resamples), from how often each person is drawn, (people, resamples)."""
        by_person = sparse.csr_array(
            (values, self.person, self.starts), (2 * self.times, self.people)
        )
        return np.asarray(by_person @ counts).reshape(self.times, 2, -1).transpose(1, 0, 2)


def rows_by_time(
    person: Ints, time: Ints, times: int, treated: Bools, prob: Floats, columns: list[Floats]
) -> RowsByTime:
    """`columns` are the controls but for the intercept, then the outcome."""
    cell = 2 * time + treated
    people = int(person.max()) + 1
    key = cell * people + person
    order = np.argsort(key)
    size = np.bincount(time).clip(1)
    centred = np.ones((len(columns) + 1, time.size))
    for own, values in zip(centred[1:], columns, strict=True):
        left = values - (np.bincount(time, values) / size)[time]
        # What is constant at a time must leave no rounding to be fitted.
        own[:] = np.where(np.abs(left) > 1e-12 * np.abs(values), left, 0.0)[order]
    return RowsByTime(
        person=person[order],
        starts=np.append(0, np.cumsum(np.bincount(cell, minlength=2 * times))),
        people=people,
        weight=1 / np.where(treated, prob, 1 - prob)[order],
        is_first=np.append(True, np.diff(key[order]) > 0),
        columns=centred,
    )


def effects_and_sds(by_time: RowsByTime, counts: Floats) -> Floats:
    """(2, times, resamples): b and s, or NaN where a time is too thin."""
    w = by_time.weight
    columns = by_time.columns
    q = len(by_time.columns) - 1
    rows = by_time.sums(np.ones(w.size), counts)
    people = rows if by_time.is_first.all() else by_time.sums(by_time.is_first * 1.0, counts)
    # The weighted products of (1, the other controls, A, Y), above the diagonal.
    gram = np.zeros((q + 2, q + 2, *rows.shape[1:]))
    place = [*range(q), q + 1]
    by_option = {}
    for i in range(q + 1):
        for j in range(i, q + 1):
            sums = by_time.sums(w * columns[i] * columns[j], counts)
            gram[place[i], place[j]] = sums[0] + sums[1]
            if i == 0:
                gram[min(j, q), max(place[j], q)] = sums[1]
            if i in (0, q) and j in (0, q):
                by_option[i, j] = sums
    gram[q, q] = by_option[0, 0][1]
    with np.errstate(divide="ignore", invalid="ignore"):
        effect, terms = _coefficient_of_treatment(gram)
        total = by_option[0, 0]
        first = by_option[0, q]
        second = by_option[q, q]
        variance = (second - first**2 / total).clip(0) / (
            total - by_time.sums(w * w, counts) / total
        )
        sd = np.sqrt(((rows - 1) * variance).sum(axis=0) / (rows.sum(axis=0) - 2))
    is_usable = (people >= 2).all(axis=0) & (rows.sum(axis=0) > terms + 1) & ~np.isnan(effect)
    return np.where(is_usable, [effect, sd], np.nan)


def _coefficient_of_treatment(gram: Floats) -> tuple[Floats, Any]:
    """And the number of controls that were used. Each is taken out of the later columns in turn."""
    q = len(gram) - 2
    terms = 0
    least = _DEPENDENT * np.einsum("jj...->j...", gram)
    for k in range(q):
        is_used = gram[k, k] > least[k]
        inverse = np.where(is_used, 1 / gram[k, k], 0.0)
        terms = terms + is_used
        for i in range(k + 1, q + 1):
            gram[i, i:] -= gram[k, i] * inverse * gram[k, i:]
    return np.where(gram[q, q] > least[q], gram[q, q + 1] / gram[q, q], np.nan), terms
