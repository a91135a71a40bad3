"""Intervals and tests, from estimates and a root of their covariance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.sizing.hypothesis_test import Test

TWO_SIDED = "two-sided"
_SIDES = {TWO_SIDED: 0, "greater": 1, "less": -1}


def side_of(alternative: Any) -> int:
    """1 if the alternative is an effect above 0, -1 if below, and 0 if either."""
    if isinstance(alternative, str):  # R writes two.sided.
        alternative = alternative.replace(".", "-").replace("_", "-")
    return _SIDES[valid.choice("alternative", alternative, _SIDES)]


@dataclass(frozen=True, repr=False)
class JointTest:
    """Hotelling's T² (`statistic`) for `null`, referred to F(`rank`, `df`).

    If `alternative` is one-sided, the p-value is from Student's t instead.
    """

    null: str
    statistic: float
    rank: int
    df: int
    p_value: float
    alternative: str = TWO_SIDED

    def __repr__(self) -> str:
        law = f"referred to F({self.rank}, {self.df})"
        if self.alternative != TWO_SIDED:
            law = f"one-sided ({self.alternative}) by t({self.df})"
        return (
            f"Test of {self.null}: T-squared = {self.statistic:.4g}, {law}, p = {self.p_value:.3g}."
        )


def intervals(
    estimate: Floats, root: Floats, df: int, level: float, alternative: str, is_ratio: bool
) -> dict[str, Any]:
    """The columns of a table with a row for each estimate."""
    test = Test(1, df, 1 - valid.fraction("level", level), side_of(alternative))
    se = np.linalg.norm(root, axis=1)
    half_width = se * test.critical_t
    t = test.t_ratio(estimate, se)
    lower = estimate - (np.inf if test.side < 0 else half_width)
    upper = estimate + (np.inf if test.side > 0 else half_width)
    columns = {"estimate": estimate, "se": se, "lower": lower, "upper": upper, "t": t, "df": df}
    columns["p_value"] = test.p_value(t**2, np.sign(t))
    if is_ratio:
        with np.errstate(over="ignore"):
            columns["relative_risk"] = np.exp(estimate)
            columns["relative_risk_lower"] = np.exp(lower)
            columns["relative_risk_upper"] = np.exp(upper)
    return columns
