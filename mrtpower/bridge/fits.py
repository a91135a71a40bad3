"""A fit as text and back, and the arrays from which another program can redo it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mrtpower.bridge.state import as_state, opened
from mrtpower.checks.problems import InputError
from mrtpower.estimation.data.reading import read
from mrtpower.estimation.proximal.excursion_effect import prepare, split_arguments
from mrtpower.estimation.results.effect_model import EffectModel, Profile
from mrtpower.estimation.results.fit import PROXIMAL, Fit
from mrtpower.estimation.results.prediction import EffectTerms
from mrtpower.estimation.solvers.sandwich import EffectEstimate
from mrtpower.plots.series import fit_series as fit_series


def fit_state(result: Fit) -> str:
    model = vars(result._model) | {"effect": vars(result._model.effect)}
    model["profiles"] = {name: vars(each) for name, each in result._model.profiles.items()}
    model["terms"] = result._model.terms and vars(result._model.terms)
    kept = {f.name: getattr(result, f.name) for f in fields(Fit) if f.name != "_by_row"}
    return as_state(kept | {"_model": model})


def fit_from(text: str) -> Fit:
    content = opened(text)
    model = content.pop("_model")
    model["effect"] = EffectEstimate(
        **{k: np.array(v) for k, v in model["effect"].items() if v is not None}
    )
    model["terms"] = model.get("terms") and EffectTerms(**model["terms"])
    arrays = "to_terms", "contrast", "to_design", "averages", "to_controls", "within"
    model |= {name: np.array(model[name]) for name in arrays if model.get(name) is not None}
    model["profiles"] = {
        name: Profile(each["values"], np.array(each["terms"], dtype=np.float64))
        for name, each in model["profiles"].items()
    }
    return Fit(**content, _model=EffectModel(**model))


def least_squares_rows(result: Fit, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `Rows` for the call of `fit` with these arguments, in the fit's own terms."""
    if result.analysis != PROXIMAL:
        raise InputError(
            "The analysis is {analysis!r}, but R checks only those of fit.",
            code="r_cannot_check",
            field="data",
            analysis=result.analysis,
        )
    if not result._kind.link.is_linear:
        raise InputError(
            "`outcome_type` is {outcome_type!r}, but R's geepack checks continuous fits only.",
            code="r_cannot_check",
            outcome_type=result.outcome_type,
        )
    if "data" not in arguments:
        raise InputError(
            "`data` is missing. Give the arguments of the call to fit, with data=.", code="missing"
        )
    given = dict(arguments)
    matrices = prepare(read(given.pop("data"), *split_arguments("verify", given)))
    if matrices.effect_names != result._model.names:
        raise InputError(
            "The arguments give another model than the fit's. Give those of its call.",
            code="other_model",
            field="data",
        )
    if matrices.rows.moderators.ndim == 3:
        raise InputError(
            "The arms have their own terms, but R checks only terms that they share.",
            code="r_cannot_check",
            field="data",
        )
    return vars(matrices.rows) | {
        "moderators": matrices.moderators.basis @ matrices.moderators.weights
    }
