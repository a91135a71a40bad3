"""Trials that a user's own function analyses."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mrtpower.checks import valid
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.kernel import layout
from mrtpower.simulation.custom import STATUS_OF_FAILURE, Trials
from mrtpower.simulation.replicates import Replicates
from mrtpower.simulation.users_code import ReplicateRange
from mrtpower.sizing.hypothesis_test import Test

OwnAnalysis: TypeAlias = Callable[[pd.DataFrame], Any]


class AnalysedRun:
    """Gives each trial to a function, and rejects where its p-value is below the level."""

    def __init__(self, trials: Trials, analysis: OwnAnalysis, alpha: float, seed: int) -> None:
        self.trials = trials
        self.analysis = analysis
        self.alpha = alpha
        self.seed = seed

    def run(self, span: ReplicateRange) -> Replicates:
        p = np.array([[self._p_value(r, null) for r in range(*span)] for null in (False, True)])
        count = p.shape[1]
        return Replicates(
            start=span[0],
            status=np.where(np.isnan(p), layout.NO_P_VALUE, layout.FITTED),
            rejected=p < self.alpha,
            statistic=p[0],  # It shows whether another process got the same trial.
            estimate=np.zeros((0, count)),
            se=np.zeros((0, count)),
            df=np.ones(count, np.int64),
            clipped=np.zeros(count),
            rows=np.zeros(count),
            test=Test(1, math.nan),
            sign=np.ones(count),
        )

    def _p_value(self, replicate: int, null: bool) -> float:
        trial = self.trials(replicate, null)
        try:
            with collect_warnings():  # Gaps are part of what is simulated.
                found = self.analysis(trial)
                p = getattr(found, "p_value", found)
        except Exception as error:
            if any(type(each) in STATUS_OF_FAILURE for each in (error, error.__context__)):
                return math.nan  # As the planned analysis may fail, by chance
            raise InputError(
                "`analysis` failed: {cause} Replay it by simulating one trial with `seed={seed}`, "
                "`replicate={replicate}` and `null={null}`.",
                code="analysis_failed",
                cause=error.note if isinstance(error, InputError) else f"{error}.",
                seed=self.seed,
                replicate=replicate,
                null=null,
            ) from error
        if p is None:
            return math.nan
        if isinstance(p, np.ndarray | pd.Series) and p.size == 1:
            p = p.item()
        if isinstance(p, bool | np.bool_) or not valid.is_number(p) or p < 0 or p > 1:
            raise InputError(
                "`analysis` returned {found!v}. Return one p-value, or a fit.",
                code="not_a_p_value",
                found=found,
            )
        return float(p)
