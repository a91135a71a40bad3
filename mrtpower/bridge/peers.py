"""The analyses as MRTAnalysis's functions define them, with the working that their results hold.

They differ from `fit` in what that package documents: no gap is allowed, `wcls` corrects only a
small trial, and `emee` neither adds the moderators to the controls nor leaves anyone out of N.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from mrtpower.estimation.distal import analyse_distal
from mrtpower.estimation.doubts import warn_of_doubts
from mrtpower.estimation.fit import split_arguments
from mrtpower.estimation.further_requests import DistalRequest, MediationRequest
from mrtpower.estimation.matrices import Matrices, build
from mrtpower.estimation.mediation import analyse_mediation
from mrtpower.estimation.projection import DistalAnalysis
from mrtpower.estimation.reading import Readings, read
from mrtpower.estimation.reporting import report
from mrtpower.estimation.result import Fit
from mrtpower.estimation.solving import solve
from mrtpower.estimation.trial_data import check
from mrtpower.files import categories
from mrtpower.files.column import Column
from mrtpower.files.factor import is_missing

_CORRECTED_UP_TO = 50
Working = dict[str, Any]


def _matrices(data: Any, arguments: Mapping[str, Any], add_moderators: bool) -> Matrices:
    source = read(data, *split_arguments("The analysis", arguments))
    _refuse_gaps(source)
    trial = check(source)
    warn_of_doubts(trial)
    return build(trial, add_moderators=add_moderators)


def _refuse_gaps(source: Readings) -> None:
    found = [(name, values, source.rows) for name, values in source.by_column.items()]
    for name, values, rows in [(source.request.availability, source.availability, None), *found]:
        if (gaps := is_missing(values)).any():
            Column(source.table, "data", name, rows).refuse(
                int(gaps.argmax()),
                ", a missing value at a decision that may be available. Fill it in or remove the "
                "row; mrt_fit() drops such rows, and counts them.",
            )


def _fitted(matrices: Matrices, correction: bool) -> Fit:
    trial, source = matrices.trial, matrices.trial.source
    request = dataclasses.replace(source.request, correction=correction)
    trial = dataclasses.replace(trial, source=dataclasses.replace(source, request=request))
    matrices = dataclasses.replace(matrices, trial=trial)
    return report(matrices, solve(matrices), [])


def _all_coefficients(result: Fit) -> Working:
    """The controls' and then the effect's, with their covariance."""
    model, effect = result._model, result._model.effect
    assert effect.controls is not None and effect.controls_root is not None
    to_terms = block_diag(model.to_controls, model.to_terms)
    root = to_terms @ np.vstack(
        [effect.controls_root, np.pad(effect.root, [(0, 0), (0, effect.controls.size)])]
    )
    theta = np.append(effect.controls, effect.estimate)
    return {"theta": theta, "coefficients": to_terms @ theta, "covariance": root @ root.T}


def wcls(data: Any, **arguments: Any) -> tuple[Fit, Working]:
    matrices = _matrices(data, arguments, add_moderators=True)
    trial, rows = matrices.trial, matrices.rows
    result = _fitted(matrices, len(trial.people.levels) <= _CORRECTED_UP_TO)
    working = _all_coefficients(result)
    plain = _fitted(matrices, False) if result.correction else result
    working["plain_covariance"] = _all_coefficients(plain)["covariance"]
    by_row = np.full((3, len(trial.source.table)), [[np.nan], [np.nan], [0.0]])
    by_row[:, trial.rows] = result.fitted.to_numpy(), rows.outcome, rows.weight
    del working["theta"]
    return result, working | {"by_row": dict(zip(("fitted", "y", "weight"), by_row, strict=True))}


def emee(data: Any, **arguments: Any) -> tuple[Fit, Working]:
    matrices = _matrices(data, arguments, add_moderators=False)
    source, rows = matrices.trial.source, matrices.rows
    result = _fitted(matrices, True)
    working = _all_coefficients(result)
    working["plain_covariance"] = _all_coefficients(_fitted(matrices, False))["covariance"]
    q, theta = len(result.controls), working.pop("theta")
    # What the estimating equations come to at the root, in the formulas' own terms.
    raw = rows.regressors(rows.prob if source.request.centred else 0.0)
    left = rows.outcome * np.exp(-raw[:, q:] @ theta[q:]) - np.exp(raw[:, :q] @ theta[:q])
    score = (
        left @ raw
        if source.request.centred
        else (left * rows.weight) @ rows.regressors(rows.numerator)
    )
    working["score"] = score @ block_diag(matrices.controls.weights, matrices.moderators.weights)
    everyone = categories.people(Column(source.table, "id", source.request.id))
    return dataclasses.replace(result, participants=len(everyone.levels)), working


def _with_models(analysis: DistalAnalysis) -> tuple[Fit, Working]:
    trial = analysis.trial
    if trial.rows.size < len(trial.source.table):
        first = int(np.setdiff1d(np.arange(len(trial.source.table)), trial.rows)[0])
        Column(trial.source.table, "outcome", trial.source.request.outcome).refuse(
            first, ", a missing value. Fill it in, or remove that person."
        )
    by_row = {name: each.values for name, each in analysis.models.items()}
    models = {name: each.coefficients for name, each in analysis.models.items()}
    by_row |= {
        "prob": trial.prob,
        "weight": trial.weight,
        "available": trial.is_available.astype(float),
    }
    return analysis.fit, {"models": models, "by_row": by_row}


def dcee(data: Any, **arguments: Any) -> tuple[Fit, Working]:
    return _with_models(analyse_distal(data, DistalRequest(correction=False, **arguments), {}))


def mcee(data: Any, **arguments: Any) -> tuple[Fit, Working]:
    request = MediationRequest(correction=False, **arguments)
    return _with_models(analyse_mediation(data, request, {}, strict=False))


PEERS = {each.__name__: each for each in (wcls, emee, dcee, mcee)}
