"""The analyses as MRTAnalysis's functions define them, with the working that their results hold.

They differ from `fit` in what that package documents: no gap is allowed, `wcls` corrects only a
small trial, and `emee` neither adds the moderators to the controls nor leaves anyone out of N.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize
from scipy.linalg import block_diag

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.doubts import DOUBTS
from mrtpower.checks.problems import InputError, warn
from mrtpower.design.design import Design, schedule_of
from mrtpower.estimation.data.model_matrices import ModelMatrices, build
from mrtpower.estimation.data.reading import Readings, read_columns
from mrtpower.estimation.data.trial_data import check
from mrtpower.estimation.data.trial_table import TrialTable, open_table
from mrtpower.estimation.diagnostics.diagnose import diagnose
from mrtpower.estimation.distal.excursion_effect import analyse_distal
from mrtpower.estimation.distal.mediation import analyse_mediation
from mrtpower.estimation.distal.projection import DistalAnalysis
from mrtpower.estimation.distal.request import DistalRequest, MediationRequest
from mrtpower.estimation.proximal.excursion_effect import solve, solved, split_arguments
from mrtpower.estimation.proximal.reporting import report
from mrtpower.estimation.results.fit import Estimates
from mrtpower.estimation.solvers.few_people import FewPeople
from mrtpower.estimation.solvers.sandwich import information
from mrtpower.files.factor import is_missing
from mrtpower.sizing.power_curve import PowerCurve, check_people, check_target

_CORRECTED_UP_TO = 50
_READING = {"allow": tuple(DOUBTS)}  # That package gives its numbers regardless, so we only warn.
Working = dict[str, Any]


def _opened(data: Any, arguments: Mapping[str, Any]) -> TrialTable:
    return open_table(data, *split_arguments("The analysis", {**arguments, **_READING}))


def _matrices(opened: TrialTable, add_moderators: bool) -> ModelMatrices:
    source = read_columns(opened)
    _refuse_gaps(opened, source)
    trial = check(source)
    diagnose(trial)
    return build(trial, add_moderators=add_moderators)


def _refuse_gaps(opened: TrialTable, source: Readings) -> None:
    found = [(name, values, source.rows) for name, values in source.by_column.items()]
    for name, values, rows in [(source.request.availability, source.availability, None), *found]:
        if (gaps := is_missing(values)).any():
            opened.column("data", name, rows).refuse(
                int(gaps.argmax()),
                ", a missing value at a decision that may be available. Fill it in or remove the "
                "row; mrt_fit() drops such rows, and counts them.",
            )


def _fitted(matrices: ModelMatrices, correction: bool) -> Estimates:
    trial = matrices.trial
    source = matrices.trial.source
    request = dataclasses.replace(source.request, correction=correction)
    trial = dataclasses.replace(trial, source=dataclasses.replace(source, request=request))
    matrices = dataclasses.replace(matrices, trial=trial)
    return report(matrices, solve(matrices), [])


def _warn_if_few(each: Floats, usual_df: int, ours: str) -> None:
    if FewPeople(each).are_too_few(usual_df):
        warn(
            "Few people inform a term of this effect, so this test gives too many false "
            "positives. The numbers are MRTAnalysis's own. {ours}() gives a test that holds.",
            code="few_people",
            field="data",
            ours=ours,
        )


def _warn_if_few_rows(matrices: ModelMatrices) -> None:
    rows = matrices.rows
    solution = solved(rows, matrices.trial.source.request)
    _warn_if_few(information(solution.x, solution.precision, rows.person), rows.usual_df, "mrt_fit")


def _all_coefficients(result: Estimates) -> Working:
    """The controls' and then the effect's, with their covariance."""
    model = result.model
    effect = result.model.effect
    assert effect.controls is not None and effect.controls_root is not None
    to_terms = block_diag(model.to_controls, model.to_terms)
    root = to_terms @ np.vstack(
        [effect.controls_root, np.pad(effect.root, [(0, 0), (0, effect.controls.size)])]
    )
    theta = np.append(effect.controls, effect.estimate)
    return {"theta": theta, "coefficients": to_terms @ theta, "covariance": root @ root.T}


def wcls(data: Any, **arguments: Any) -> tuple[Estimates, Working]:
    matrices = _matrices(_opened(data, arguments), add_moderators=True)
    trial = matrices.trial
    rows = matrices.rows
    result = _fitted(matrices, len(trial.people.levels) <= _CORRECTED_UP_TO)
    _warn_if_few_rows(matrices)
    working = _all_coefficients(result)
    plain = _fitted(matrices, False) if result.correction else result
    working["plain_covariance"] = _all_coefficients(plain)["covariance"]
    by_row = np.full((3, len(trial.source.origin.index)), [[np.nan], [np.nan], [0.0]])
    by_row[:, trial.rows] = result.fitted.to_numpy(), rows.outcome, rows.weight
    del working["theta"]
    return result, working | {"by_row": dict(zip(("fitted", "y", "weight"), by_row, strict=True))}


def emee(data: Any, **arguments: Any) -> tuple[Estimates, Working]:
    opened = _opened(data, arguments)
    matrices = _matrices(opened, add_moderators=False)
    everyone = opened.everyone()
    source = matrices.trial.source
    rows = matrices.rows
    result = _fitted(matrices, True)
    _warn_if_few_rows(matrices)
    working = _all_coefficients(result)
    working["plain_covariance"] = _all_coefficients(_fitted(matrices, False))["covariance"]
    q = len(result.controls)
    theta = working.pop("theta")
    # What the estimating equations come to at the root, in the formulas' own terms.
    raw = rows.regressors(rows.prob if source.request.centred else 0.0)
    left = rows.outcome * np.exp(-raw[:, q:] @ theta[q:]) - np.exp(raw[:, :q] @ theta[:q])
    score = (
        left @ raw
        if source.request.centred
        else (left * rows.weight) @ rows.regressors(rows.numerator)
    )
    working["score"] = score @ block_diag(matrices.controls.weights, matrices.moderators.weights)
    return dataclasses.replace(result, participants=len(everyone.levels)), working


def _with_models(analysis: DistalAnalysis, ours: str) -> tuple[Estimates, Working]:
    trial = analysis.onto.trial
    origin = trial.source.origin
    if (dropped := np.delete(np.arange(len(origin.index)), trial.rows)).size:
        raise InputError(
            "Column {column!r} holds a missing value in {row}. Fill it in, or remove that person.",
            code="bad_cell",
            field="outcome",
            column=trial.source.request.outcome,
            row=origin.where(int(dropped[0])),
        )
    _warn_if_few(analysis.onto.information, analysis.onto.usual_df, ours)
    by_row = {name: each.values for name, each in analysis.models.items()}
    models = {name: each.coefficients for name, each in analysis.models.items()}
    by_row |= {
        "prob": trial.prob,
        "weight": trial.weight,
        "available": trial.is_available.astype(float),
    }
    return analysis.fit, {"models": models, "by_row": by_row}


def dcee(data: Any, **arguments: Any) -> tuple[Estimates, Working]:
    request = DistalRequest(correction=False, **arguments)
    return _with_models(analyse_distal(data, request, _READING), "mrt_fit_distal")


def mcee(data: Any, **arguments: Any) -> tuple[Estimates, Working]:
    request = MediationRequest(correction=False, **arguments)
    return _with_models(
        analyse_mediation(data, request, _READING, strict=False), "mrt_fit_mediation"
    )


PEERS = {each.__name__: each for each in (wcls, emee, dcee, mcee)}


def binary_answer(design: Design, n: float | None = None, power: float | None = None) -> float:
    """The standard formula's power with `n` people; or else the exact N for `power`."""
    curve = PowerCurve.of(design, None)
    if n is not None:
        check_people(design, int(valid.number("n", n)))
        return float(curve.at(n))
    target = check_target(design, power)
    whole = curve.size(target)[0]
    if whole == schedule_of(design).fewest_people:
        return whole
    return float(optimize.brentq(lambda people: curve.at(people) - target, whole - 1, whole))
