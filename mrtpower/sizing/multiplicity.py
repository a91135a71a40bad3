"""The power of several aims that share one level, from each one's power at the levels that count.

Aim j has P(p_j <= a) = G_j(a), its power at level a. With m aims it is rejected under

    none         when p_j <= alpha
    bonferroni   when p_j <= alpha w_j / sum of w
    sequence     when it and all before it have p <= alpha
    holm         when the k-th smallest p, and all before it, pass alpha / (m - k + 1) (Holm 1979).

Wherever chances are multiplied, the tests are taken to be independent.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from mrtpower.checks.arrays import Bools, Floats, Ints

PROCEDURES = ("holm", "bonferroni", "sequence", "none")


@dataclass(frozen=True)
class Multiplicity:
    """A way of testing several aims at one overall level. `weights` add up to 1."""

    procedure: str
    alpha: float
    weights: tuple[float, ...]

    def levels(self, aim: int) -> Floats:
        """Those at which its power matters, rising. The last is its own."""
        if self.procedure == "holm":
            return self.alpha / np.arange(len(self.weights), 0, -1)
        share = self.weights[aim] if self.procedure == "bonferroni" else 1.0
        return np.array([self.alpha * share])

    def powers(self, at_levels: Floats) -> tuple[Floats, float]:
        """Each aim's chance of being rejected, and that of all, given (aims, levels) powers."""
        own = at_levels[:, -1]
        if self.procedure == "sequence":
            return np.asarray(np.cumprod(own), np.float64), float(own.prod())
        if self.procedure != "holm":
            return own, float(own.prod())
        between_levels = np.diff(np.maximum.accumulate(at_levels, axis=1), prepend=0, append=1)
        ways, rejected = _holm_outcomes(len(own))
        chance = between_levels[np.arange(len(own)), ways].prod(axis=1)
        return chance @ rejected, float(chance @ rejected.all(axis=1))

    def adjusted(self, p_values: Floats) -> Floats:
        """The smallest overall level at which each aim would be rejected."""
        if self.procedure == "bonferroni":
            return np.minimum(p_values / self.weights, 1)
        if self.procedure == "sequence":
            return np.maximum.accumulate(p_values)
        adjusted = p_values.copy()
        if self.procedure == "holm":
            order = np.argsort(p_values)
            scaled = p_values[order] * np.arange(len(order), 0, -1)
            adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
        return adjusted


@cache
def _holm_outcomes(aims: int) -> tuple[Ints, Bools]:
    """Each way for the p-values to fall, by the first level that each passes; and the verdicts."""
    ways = np.array(list(itertools.product(range(aims + 1), repeat=aims)))
    passes_in_turn = np.sort(ways, axis=1) <= np.arange(aims)
    steps = np.cumprod(passes_in_turn, axis=1).sum(axis=1)
    return ways, ways < steps[:, None]
