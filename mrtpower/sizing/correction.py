"""What a small trial needs beyond the F approximation. The manual derives it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mrtpower.checks.arrays import Floats
from mrtpower.design.cells import Cells
from mrtpower.sizing.distributions import noncentral_f_tail
from mrtpower.sizing.hypothesis_test import Test
from mrtpower.sizing.leverage import leverage
from mrtpower.sizing.skewness import skewness

# What scarce events cost at second order. Fitted to simulation; the other terms are derived.
_SCARCITY_COST = 1.75
# An expansion says nothing of the far tails, so its terms are held at their values here.
_FARTHEST_Z = 2.5


class Correction(NamedTuple):
    """Numbers for one person, or arrays of them. The last four are 0 unless the effect is a ratio.

    Attributes:
        gamma: How much people's designs differ, as `leverage` gives it.
        gamma_l: The same within the tested terms.
        shift: The bias of the test statistic's root.
        tilt: The covariance of the estimate and its estimated variance.
        skew: The estimate's third cumulant.
        scarcity: Roughly, one over the events in the rarer option.
    """

    gamma: Any
    gamma_l: Any
    shift: Any = 0.0
    tilt: Any = 0.0
    skew: Any = 0.0
    scarcity: Any = 0.0

    def for_clusters(self, size: Any) -> "Correction":
        """The same numbers for a cluster of independent people."""
        powers = 1, 1, 0.5, 0.5, 0.5, 1
        return Correction(*(value / size**k for value, k in zip(self, powers, strict=True)))

    def power(self, test: Test, noncentrality: Any, n: Any) -> Floats:
        """The test's power with n units: P(F(r, n - r; noncentrality / (1 + gamma / n)) > c).

        c is the critical T² on the scale of Hotelling's exact law for n units, raised because the
        corrected sandwich is too large by n / (n - 1) and more so where people's designs differ.
        """
        rank, inflation = test.rank, 1 + (1 + self.gamma - self.gamma_l) / (n - 1)
        critical = test.critical_t_squared * (n - rank) / (rank * (n - 1)) * inflation
        noncentrality = noncentrality / (1 + self.gamma / n)
        power = noncentral_f_tail(noncentrality, rank, n - rank, critical)
        if not np.any(self.scarcity):
            return power
        z = special.ndtri(power)
        return np.asarray(special.ndtr(z + self.on_probit(z, np.sqrt(noncentrality), n)))

    def on_probit(self, z: Floats, root: Floats, n: Floats) -> Floats:
        """Edgeworth's change to z, the normal quantile of power, at a noncentrality of root²."""
        near = np.clip(z, -_FARTHEST_Z, _FARTHEST_Z)
        critical = root - np.minimum(z, root)
        first = self.shift + self.tilt * near * np.minimum(critical, 2 * _FARTHEST_Z) / 2
        first += self.skew * (near**2 - 1) / 6
        # With no effect the test's two tails gain and lose alike.
        change = first / np.sqrt(n) * np.tanh(root**2) - _SCARCITY_COST * self.scarcity / n
        return np.asarray(np.where(np.isfinite(z), change, 0.0))


def correction_of(cells: Cells, contrast: Floats) -> Correction:
    return Correction(*leverage(cells, contrast), *skewness(cells, contrast))
