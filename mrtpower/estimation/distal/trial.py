"""A trial with an outcome at its end: every decision, available or not."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtpower.checks.arrays import Bools, Floats, Ints
from mrtpower.checks.problems import collect_warnings
from mrtpower.checks.quoting import shown
from mrtpower.estimation.data.reading import FormulaVariables, Readings
from mrtpower.estimation.data.trial_data import check
from mrtpower.estimation.diagnostics.diagnose import diagnose
from mrtpower.files.factor import Factor
from mrtpower.formula.terms import Formula, model_matrix


@dataclass(frozen=True)
class DistalTrial:
    """The decisions of the people who have an outcome."""

    source: Readings
    rows: Ints  # Positions in the table
    people: Factor
    outcome: Floats
    is_available: Bools
    is_treated: Bools
    prob: Floats  # One half where unavailable, which cancels
    time: Floats | None
    weight: Floats
    variables: FormulaVariables

    def where(self, index: int) -> str:
        return self.source.origin.where(int(self.rows[index]))

    def terms(self, formula: Formula, learnt: dict[str, Any] | None = None) -> dict[str, Floats]:
        return model_matrix(formula, self.variables, self.rows.size, self.where, learnt)


def differs_within_a_time(trial: DistalTrial, values: Floats | Ints) -> str | None:
    if trial.time is None:
        return None
    _, first, group = np.unique(trial.time, return_index=True, return_inverse=True)
    if not (differs := ~np.isclose(values, values[first][group], rtol=1e-9, atol=0)).any():
        return None
    row = int(differs.argmax())
    return (
        f"differs between people at time {shown(trial.time[row])}: compare "
        f"{trial.where(int(first[group[row]]))} with {trial.where(row)}"
    )


def check_as_fit_does(source: Readings, outcome: Floats, later: Collection[str]) -> None:
    found: Mapping[str, Floats | Factor] = {**source.by_column, source.request.outcome: outcome}
    earlier = {key: values for key, values in source.variables.items() if key[0] not in later}
    with collect_warnings():  # The people who are dropped have had their own.
        trial = check(
            dataclasses.replace(source, outcome=outcome, by_column=found, variables=earlier)
        )
    diagnose(trial)
