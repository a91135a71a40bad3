"""A test that rests on few people (Bell and McCaffrey, 2002; Pustejovsky and Tipton, 2018).

Unit i, a person or a cluster, has the plain influence u_i and the information H_i. With H their
sum and R H R' = I,

    S_i = R H_i R'      A_i = (I - S_i)^(-1/2)      v_i = R' A_i R H u_i      V = sum of v_i v_i'

A contrast L of rank r, with C an orthonormal basis of the columns of R L', has

    h_i = S_i A_i C     P_ii = C' S_i C     P_ij = -h_i' h_j
    eta = r (r + 1) / sum over i, j of  (tr P_ij)² + tr(P_ij P_ij)

degrees of freedom. That is about N - 1 when people are alike, and near 2 for a subgroup of three.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.design.bases import orthonormalized
from mrtpower.estimation.solvers.equations import SINGULAR, NoSolution
from mrtpower.sizing.hypothesis_test import Test

_PLENTY_OF_DF = 15.0
# A group of m people who are alike has exactly m - 1 degrees of freedom, which may be the limit.
_PAST_ROUNDING = 1 + 1e-9
# Where directions tie, rounding error would choose among them. This share of their size does.
TIE_BREAK = 1e-9
_CHUNK_VALUES = 2**20


def are_enough(weakest_df: Any, joint_df: Any, usual_df: Any) -> Any:
    """Whether the usual test holds. The kernel traces this, and so it has no `min` and no `and`."""
    weakest_df, joint_df = weakest_df * _PAST_ROUNDING, joint_df * _PAST_ROUNDING
    for_weakest = (weakest_df >= _PLENTY_OF_DF) | (weakest_df >= 0.25 * usual_df)
    for_all = (joint_df >= _PLENTY_OF_DF) | (joint_df >= 0.5 * usual_df)
    return for_weakest & for_all


def lower_bounds(
    traces: Any, squares: Any, largest: Any, unevenness: Any, terms: Any
) -> tuple[Any, Any]:
    """On eta for any one direction, and for L = I. They spare most fits the eigenvectors.

    `traces` is the sum of (tr S_i)², and `squares` that of tr(S_i²). No S_i has an eigenvalue above
    `largest`, which is at most 1, and the sum of S_i² has none above `unevenness`.
    """
    rest = (1 - largest) * (1 - largest)
    one = rest / (unevenness * rest + unevenness * unevenness)
    joint = terms * (terms + 1) * rest / ((traces + squares) * rest + 2 * largest * traces)
    return one, joint


class FewPeople:
    """How the units share the information on an effect. `information` is (N, P, P), each H_i."""

    def __init__(self, information: Floats) -> None:
        self.information = information
        try:
            self._root = np.linalg.cholesky(information.sum(axis=0))  # H = root root'
        except np.linalg.LinAlgError:
            raise NoSolution from None
        self._R = np.linalg.inv(self._root)
        self._S = self._R @ information @ self._R.T

    @cached_property
    def _eigen(self) -> tuple[Floats, Floats]:
        values, vectors = np.linalg.eigh(self._S)
        return values, vectors

    @cached_property
    def _A(self) -> Floats:
        """Without any direction that the unit informs alone, where S_i has an eigenvalue of 1."""
        values, vectors = self._eigen
        roots = np.where(1 - values < SINGULAR, np.inf, 1 - values) ** -0.5
        return np.asarray((vectors * roots[:, None]) @ vectors.mT)

    @cached_property
    def _h(self) -> Floats:
        return self._S @ self._A

    @cached_property
    def _lone_directions(self) -> Floats:
        values, vectors = self._eigen
        return np.asarray(vectors.mT[1 - values < SINGULAR])

    def are_too_few(self, usual_df: float) -> bool:
        """The switch. It does not depend on how the terms are coded."""
        terms = len(self._R)
        squares = np.einsum("ijk,ijk->i", self._S, self._S)
        sums = np.sum(np.einsum("ijj->i", self._S) ** 2), squares.sum()
        largest = min(squares.max() ** 0.5, 1)
        stacked = self._S.reshape(-1, terms)
        unevenness = min(np.abs(stacked.T @ stacked).sum(axis=1).max(), largest)  # By Gershgorin
        if are_enough(*lower_bounds(*sums, largest, unevenness, terms), usual_df):
            return False
        if len(self._lone_directions):
            return True
        weakest = self.df(self.directions(np.eye(terms))[-1:])[0]
        if not are_enough(weakest, np.inf, usual_df):
            return True
        _, joint = lower_bounds(*sums, self._eigen[0].max(), unevenness, terms)
        if are_enough(weakest, joint, usual_df):
            return False
        return not are_enough(weakest, self.joint_df(), usual_df)

    def adjusted(self, plain: Floats) -> Floats:
        """(N, P) each v_i, from each u_i."""
        return np.asarray(np.einsum("ijk,ik->ij", self._A, plain @ self._root) @ self._R)

    def df(self, weights: Floats) -> Floats:
        """Eta for each row. It is NaN for one that takes in what a unit informs alone."""
        c = weights @ self._R.T
        lengths = np.linalg.norm(c, axis=1, keepdims=True)
        c = c / np.where(lengths > 0, lengths, 1)
        chunks = np.array_split(c, 1 + len(c) * self._S[:, 0].size // _CHUNK_VALUES)
        spread = np.concatenate([self._spread(chunk) for chunk in chunks])
        is_alone = np.sum((c @ self._lone_directions.T) ** 2, axis=1) > SINGULAR
        with np.errstate(divide="ignore"):  # A row of zeros is known exactly.
            return np.where(is_alone, np.nan, 1 / spread)

    def _spread(self, c: Floats) -> Floats:
        """The sum of P_ij² for each unit vector, in time linear in N."""
        h = (self._h @ c.T).transpose(2, 0, 1)
        own = np.einsum("ijm,mj->mi", self._S @ c.T, c)
        every_pair = np.sum((h.mT @ h) ** 2, axis=(1, 2))
        return np.asarray(every_pair + np.sum(own**2 - np.sum(h**2, axis=2) ** 2, axis=1))

    def joint_df(self) -> float:
        """Eta for L = I."""

        def summand(P: Floats) -> float:
            return float(np.sum(np.einsum("ijj->i", P) ** 2) + np.sum(P * P))

        h = self._h
        terms = len(self._R)
        every_pair = 0.0
        for row in range(terms):
            moments = np.tensordot(h[:, row], h, (0, 0))
            every_pair += np.sum(moments * (moments + moments.T))
        return terms * (terms + 1) / (summand(self._S) + every_pair - summand(h @ h))

    def directions(self, contrast: Floats) -> Floats:
        """(r, P) the contrasts by which a joint test is made. The weakest comes last."""
        if len(contrast) == 1:
            return contrast
        C = orthonormalized(self._R @ contrast.T).basis
        shares = (self._S @ C).reshape(-1, len(contrast))
        unevenness = shares.T @ shares
        unevenness += np.diag(TIE_BREAK * np.trace(unevenness) * np.linspace(0, 1, len(contrast)))
        return np.asarray((self._root @ C @ np.linalg.eigh(unevenness)[1]).T)


def by_bonferroni(
    t_squared: Floats, df: Floats, side: int = 0, sign: Any = 1
) -> tuple[Floats, Floats, Floats]:
    """The t² and df of the direction with the least p-value, and r times that p-value.

    The r directions lie along the first axis. One whose df is NaN has a p-value of 1.
    """
    each = np.nan_to_num(Test(1, df, side=side).p_value(t_squared, sign), nan=1.0)
    best = each.argmin(axis=0)[None]
    statistic, own_df, least = (np.take_along_axis(x, best, 0)[0] for x in (t_squared, df, each))
    return np.where(np.isnan(own_df), 0.0, statistic), own_df, np.minimum(len(each) * least, 1)
