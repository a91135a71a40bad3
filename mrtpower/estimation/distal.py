"""`fit_distal`: the effect of one treatment on an outcome at the end of the trial (Qian 2025).

psi = I (A - prob) / (prob (1 - prob)) * (Y - (1 - prob) mu_1 - prob mu_0)
"""

from collections.abc import Mapping
from typing import Any, Unpack

from mrtpower.checks.fields import described
from mrtpower.checks.problems import collect_warnings, warn_of_each
from mrtpower.estimation.every_row import every_row
from mrtpower.estimation.further_requests import (
    LINEAR,
    NONE,
    DistalRequest,
    Regressor,
)
from mrtpower.estimation.projection import DistalAnalysis, as_fit, project, projection_of
from mrtpower.estimation.reading import read
from mrtpower.estimation.request import NO_TERMS, PROB_COLUMN
from mrtpower.estimation.result import DISTAL, Fit
from mrtpower.estimation.working_models import WorkingModels
from mrtpower.files.options import ReadArguments, ReadOptions
from mrtpower.files.reader import Data


def fit_distal(
    data: Data,
    *,
    id: str = "id",
    outcome: str = "outcome",
    treatment: str = "treatment",
    prob: float | str = PROB_COLUMN,
    availability: str | None = None,
    controls: str = NO_TERMS,
    reference: str | int | None = None,
    time: str | None = None,
    moderators: str = NO_TERMS,
    outcome_model: str | Regressor = LINEAR,
    time_weight: str | None = None,
    folds: int | None = None,
    seed: int | None = None,
    correction: bool = True,
    **options: Unpack[ReadArguments],
) -> Fit:
    """Estimate the effect of treating at one decision on an outcome measured once, at the end.

    It compares "treat if available" with "do not treat", while every other decision is randomized
    as in the trial. Unavailable decisions count, with no effect. A wrong `outcome_model` costs only
    precision. A regressor is any object with scikit-learn's `fit` and `predict`.
    """
    return analyse_distal(data, *DistalRequest.of_call(locals())).fit


fit_distal.__doc__ = f"{fit_distal.__doc__}{described(DistalRequest, ReadOptions)}"


def analyse_distal(data: Any, request: DistalRequest, options: Mapping[str, Any]) -> DistalAnalysis:
    with collect_warnings() as warnings:
        source = read(data, request.as_fit, options, [request.time_weight])
        trial = every_row(source, request, request.time)
        onto, controls = projection_of(trial), trial.terms(source.controls)
    warn_of_each(warnings)
    y, a, prob = trial.outcome, trial.is_treated, trial.prob
    working = WorkingModels.of(request, trial.people)
    models = working.fitted(
        lambda regress: {"mu_1": regress(controls, y, a), "mu_0": regress(controls, y, ~a)}
    )
    left = y - (1 - prob) * models["mu_1"].values - prob * models["mu_0"].values
    effect = project(onto, [trial.is_available * (a - prob) / (prob * (1 - prob)) * left])
    used = [] if request.outcome_model == NONE else list(controls)
    return DistalAnalysis(
        as_fit(onto, effect, DISTAL, used, [*warnings, working.note]), trial, models
    )
