"""A design as a table of (time, state, option) cells, and the sums that can be taken over it.

Arrays are (S, K + 1, T): S states, "no treatment" and the K arms, and T decisions, which come last
so that NumPy's inner loops are long. An axis along which nothing changes may have length 1.
Coefficients are ordered by state, then arm, then term. With c the arms' indicators less their
numerator probabilities, a cell's regressors are x = c ⊗ Z, in the place of its own state.

A stack of tables, which a sweep makes, has more axes in front, and so has every sum of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrtpower.checks.arrays import Floats
from mrtpower.design.layout.chain import Chain
from mrtpower.design.noise import Autoregression

WHOLE_TABLE = (-3, -2, -1)  # The axes of states, options and decisions


@dataclass(frozen=True)
class SharedEffect:
    """A random effect that a person's decisions, or a cluster's people, share.

    It moves each cell's outcome by `shift`. It is the same throughout the trial, or else it is
    correlated over time as `process` is. A cluster's is `shared_by` all its people.
    """

    shift: Floats
    process: Autoregression | None = None
    shared_by: int = 1


class Moderator(NamedTuple):
    """A number that the effect follows, with its slope in planned SDs."""

    slope: float
    icc: float


@dataclass(slots=True)
class Cells:
    """A design as a table of (time, state, option) cells, each with its chance and its mean.

    With one state there is no `chain`.

    Attributes:
        terms: Z, (K, p, T).
        seen: The chance of being in the state, available and observed, if still enrolled.
        prob: The chance of the option.
        numerator: The chance on which the analysis centres it.
        centred: c, (S, K + 1, K, T).
        effect: What the option adds on the scale of the link; 0 for no treatment.
        controls: B, (q, T); each state has its own copy.
        enrolled: (T,), the share not yet dropped out.
        weight: h, the link's weight.
        information: A row's weight in the slope of the controls' equations: h with no effect.
        variance: v, of the residual. None is the working assumption that makes W equal Q.
        missed_mean: m, what the controls miss. If it is None, what the effect's terms miss is
            ignored as well, as in the paper.
        relative_moments: The second and third central moments of Y over its mean, for a ratio.
        moderator: It is in none of the arrays. Its slope is one more coefficient, the last.
        side, margin: Those of the design's `Hypothesis`.
        per_day: The decisions in a day.
    """

    terms: Floats
    seen: Floats
    prob: Floats
    numerator: Floats
    centred: Floats
    effect: Floats
    controls: Floats
    enrolled: Floats | float = 1.0
    weight: Floats | float = 1.0
    information: Floats | float = 1.0
    variance: Floats | None = None
    missed_mean: Floats | None = None
    shared_effects: tuple[SharedEffect, ...] = ()
    relative_moments: tuple[Floats, Floats] | None = None
    chain: Chain | None = None
    moderator: Moderator | None = None
    side: int = 0
    margin: float = 0.0
    per_day: int = 1

    @property
    def arms(self) -> int:
        return int(self.centred.shape[-2])

    @property
    def mass(self) -> Floats:
        """Each cell's expected number of rows, weighted to the numerator."""
        return self.numerator * (self.seen * self.enrolled)

    @property
    def enrolled_by_time(self) -> Floats:
        """(1, T), to multiply what has time for its last axis and terms for the one before."""
        enrolled = np.asarray(self.enrolled)
        return enrolled[..., 0, :] if enrolled.ndim > 1 else enrolled.reshape(1, -1)

    @property
    def reweighting(self) -> Floats | float:
        """Each row's weight in the analysis: the numerator over the chance."""
        if self.numerator is self.prob:
            return 1.0
        return self.numerator / np.where(self.prob > 0, self.prob, 1)

    def about_average(self, values: Floats) -> Floats:
        """c'f: each option's value less the average over the options."""
        return np.asarray(values - np.add.reduce(self.numerator * values, -2, keepdims=True))

    def fitted(self, coefficients: NDArray[Any]) -> Floats:
        """The effect that these coefficients give each cell."""
        states, _, arms, _ = self.centred.shape[-4:]
        by_arm = coefficients.reshape(*coefficients.shape[:-1], states, arms, 1, -1)
        return with_no_treatment((by_arm @ self.terms)[..., 0, :])

    def missed_effect(self, Q: Floats, b: Floats) -> Floats:
        """c'delta: what the effect's terms miss, given Q and b."""
        return self.about_average(self.effect - self.fitted(solved(Q, b)))

    def windows(self, width: int) -> Iterator[tuple[slice, Floats]]:
        """Runs of decisions, each with its x in the state's own place, (S, K + 1, K p, width)."""
        for start in range(0, self.terms.shape[-1], width):
            window = slice(start, start + width)
            x = self.centred[..., None, window] * self.terms[..., window]
            yield window, x.reshape(*x.shape[:-3], -1, x.shape[-1])

    def _by_arm(self, weights: Floats) -> Floats:
        return np.asarray(np.add.reduce(weights[..., None, :] * self.centred, -3)[..., None, :])

    def sum_of_x(self, weights: Floats) -> Floats:
        """(P,) the weighted sum of x over all cells."""
        return (self._by_arm(weights) @ self.terms.mT).ravel()

    def x_by_time(self, weights: Floats) -> Floats:
        """(P, T) the weighted sum of x at each decision."""
        x = self._by_arm(weights) * self.terms
        return x.reshape(*x.shape[:-4], -1, x.shape[-1])

    def _arm_by_arm(self, weights: Floats, right: Floats) -> Iterator[tuple[int, Floats]]:
        """For each arm k, (S, K, p, T): the sum over options of weight * x * right_k.

        One at a time, so that memory grows with K and not its square.
        """
        for arm in range(self.arms):
            yield arm, self._by_arm(weights * right[..., arm, :]) * self.terms

    def sum_of_squares(self, weights: Floats, *, uncentred: bool = False) -> Floats:
        """(P, P) the weighted sum of x x'; with `uncentred`, the second x has bare indicators."""
        right = indicators(self.arms)[None] if uncentred else self.centred
        parts = self._arm_by_arm(weights, right)
        return _assembled([part @ self.terms[arm % len(self.terms)].T for arm, part in parts])

    def projection(self) -> tuple[Floats, Floats]:
        """Q and b, of which Q⁻¹b is the effect as its terms see it."""
        blocks = []
        totals = []
        mass = self.numerator * (self.seen * (self.enrolled * self.weight))
        for arm, part in self._arm_by_arm(mass, self.centred):
            blocks.append(part @ self.terms[arm % len(self.terms)].T)
            totals.append(part @ self.effect[..., arm + 1, None, :, None])
        b = reduce(np.add, totals)
        return _assembled(blocks), b.reshape(*b.shape[:-4], -1)


def _assembled(blocks: list[Floats]) -> Floats:
    """(P, P) from each arm's columns (S, K, p, p). No decision is in two states."""
    *stack, states, arms, p, _ = blocks[0].shape
    columns = blocks[0] if arms == 1 else np.concatenate(blocks, axis=-1)
    by_state = columns.reshape(*stack, states, arms * p, -1)
    if states == 1:
        return np.asarray(by_state[..., 0, :, :])
    spread: Floats = np.einsum("...sij,st->...sitj", by_state, np.eye(states))
    return spread.reshape(*stack, states * arms * p, -1)


def in_each_state(matrix: Floats, states: int) -> Floats:
    """From (r, P) to (S, 1, r, K p): the columns that multiply each state's x."""
    split = matrix.reshape(*matrix.shape[:-1], states, -1)
    return split.swapaxes(-3, -2)[..., None, :, :]


def solved(matrix: Floats, vector: Floats) -> Floats:
    """matrix⁻¹ vector, where either may be a stack."""
    return np.asarray(np.linalg.solve(matrix, vector[..., None])[..., 0])


@cache
def indicators(arms: int) -> Floats:
    """(K + 1, K, 1): which arm each option is."""
    return np.eye(arms + 1)[:, 1:, None]


def with_no_treatment(by_arm: Floats, value: Floats | float = 0.0) -> Floats:
    """From (S, K, T) to (S, K + 1, T)."""
    *front, arms, decisions = by_arm.shape
    options = np.empty((*front, arms + 1, decisions))
    options[..., 0, :] = value
    options[..., 1:, :] = by_arm
    return options


def randomization(prob: Floats) -> tuple[Floats, Floats]:
    """Each option's chance, and c, in a trial centred on its own probabilities (S, K, T)."""
    chance = with_no_treatment(prob, 1 - np.add.reduce(prob, -2))
    return chance, indicators(prob.shape[-2]) - prob[..., None, :, :]
