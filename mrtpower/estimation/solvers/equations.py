"""What every estimator takes and gives, as arrays.

Rows are a trial's usable decisions. With B the controls, Z the moderators, A the arms' indicators
and rho the numerator probabilities, X = (B, (A - rho) ⊗ Z). An estimator solves sum of D r = 0.
"""

from dataclasses import dataclass

import numpy as np

from mrtpower.checks.arrays import Floats, Ints

# A matrix scaled to be near the identity is singular when a pivot or eigenvalue is this small.
SINGULAR = 1e-10


class SingularModel(Exception):
    """X has dependent columns."""


class LeverageOfOne(Exception):
    """Without one person X has dependent columns, so the correction is undefined."""

    def __init__(self, person: int, direction: Floats) -> None:
        super().__init__(person, direction)
        self.person = person
        self.direction = direction


class NoSolution(Exception):
    """The estimate does not converge."""


class NoVariation(Exception):
    """The covariance of the effect is singular."""


@dataclass(frozen=True)
class Centring:
    """A moderator that is centred on its own mean. That mean is an estimate too."""

    parts: Floats  # (N,), each unit's sum of (x - mean) / n
    slope: Floats  # (p,), weights on the coefficients that give the moderator's slope
    constant: Floats  # (p,), the coefficients of an effect that is 1 everywhere

    def influence(self, beta: Floats) -> Floats:
        """(N, p) what it adds to each u_i."""
        return np.outer((self.slope @ beta) * self.parts, self.constant)


@dataclass(frozen=True)
class Rows:
    """The available, complete rows of a trial, as the estimators take them.

    n rows, K active arms. `controls` and `moderators` have orthonormal columns.
    """

    person: Ints  # (n,), from 0, each value used; the cluster, if there are any
    outcome: Floats  # (n,)
    treated: Floats  # (n, K)
    prob: Floats  # (n, K)
    numerator: Floats  # (n, K)
    controls: Floats  # (n, q)
    moderators: Floats  # (n, p); or (K, n, p), if each arm has its own
    share: Floats | float = 1.0  # (n,), a factor in the weight
    centring: Centring | None = None

    @property
    def usual_df(self) -> int:
        """N - q - K p."""
        terms = self.controls.shape[1] + self.moderators.shape[-1] * self.treated.shape[1]
        return int(self.person.max() + 1 - terms)

    def from_centring(self, beta: Floats) -> Floats | float:
        return self.centring.influence(beta) if self.centring else 0.0

    @property
    def weight(self) -> Floats:
        def chance_of_option_received(prob: Floats) -> Floats:
            active = np.einsum("nk,nk->n", self.treated, prob)
            return np.asarray(active + (1 - self.treated.sum(axis=1)) * (1 - prob.sum(axis=1)))

        if np.array_equal(self.numerator, self.prob):
            return np.full(len(self.person), self.share, np.float64)
        ratio = chance_of_option_received(self.numerator) / chance_of_option_received(self.prob)
        return ratio * self.share

    def regressors(self, centre: Floats | float) -> Floats:
        """(n, q + K p): B, then for each arm (A - centre) Z."""
        q = self.controls.shape[1]
        p = self.moderators.shape[-1]
        x = np.empty((len(self.person), q + p * self.treated.shape[1]), order="F")
        x[:, :q] = self.controls
        for arm, indicator in enumerate((self.treated - centre).T):
            own = self.moderators[arm] if self.moderators.ndim == 3 else self.moderators
            np.multiply(own, indicator[:, None], out=x[:, q + arm * p :][:, :p])
        return x

    def fitted(self, controls: Floats, effect: Floats, centre: Floats | float) -> Floats:
        """`regressors(centre)` times the coefficients, without making that matrix."""
        by_arm = effect.reshape(self.treated.shape[1], -1, 1)
        effects = (self.moderators @ by_arm)[:, :, 0]
        fitted = self.controls @ controls
        fitted += np.einsum("nk,kn->n", self.treated - centre, effects)
        return fitted


@dataclass(frozen=True)
class SolvedEquations:
    """The estimating equations at their root.

    Person i has G_i = sum of left right', and score = sum of left r.
    """

    theta: Floats  # (k,)
    bread: Floats  # (k, k), M
    left: Floats  # (n, k)
    right: Floats  # (n, k)
    residual: Floats  # (n,)


@dataclass(frozen=True)
class SolvedEffect(SolvedEquations):
    """With each unit's information on the effect, H_i = sum of `precision` x x'."""

    x: Floats  # (n, K p), the effect's centred regressors
    precision: Floats  # (n,)
    is_least_squares: bool = False  # Then H_i is the effect's block of G_i.


def check_rank(bread: Floats) -> None:
    scale = np.sqrt(np.diag(bread))
    if not scale.all() or np.linalg.eigvalsh(bread / np.outer(scale, scale))[0] < SINGULAR:
        raise SingularModel
