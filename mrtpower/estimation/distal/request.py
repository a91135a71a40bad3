"""What `fit_distal` and `fit_mediation` are asked: their fields, declared."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from mrtpower.checks import valid
from mrtpower.checks.fields import Takes, declare
from mrtpower.checks.problems import InputError
from mrtpower.estimation.data.one_treatment import SEED, OneTreatment, as_in_fit
from mrtpower.estimation.data.request import (
    COLUMN,
    FORMULA,
    NO_TERMS,
)

NONE = "none"
LINEAR = "linear"


class Regressor(Protocol):
    """Anything with `fit` and `predict`, as scikit-learn's regressors have."""

    def fit(self, x: Any, y: Any, /) -> Any: ...
    def predict(self, x: Any, /) -> Any: ...


def _outcome_model(field: str, value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() in (NONE, LINEAR):
        return value.strip().lower()
    if isinstance(value, type):
        raise InputError(
            "`{field}` is the class {kind}. Give one: {kind}().",
            code="class_for_model",
            field=field,
            kind=value.__name__,
        )
    if not all(callable(getattr(value, name, None)) for name in ("fit", "predict")):
        raise InputError(
            "`{field}` is {value!v}. Give 'none' or 'linear'; in Python, an object with fit and "
            "predict, such as scikit-learn's; or in R, a function(x, y, new_x).",
            code="not_an_outcome_model",
            field=field,
            value=value,
        )
    return value


def _times(field: str, value: Any) -> tuple[float, ...]:
    return tuple(valid.array(field, value if valid.is_sequence(value) else [value], 1).tolist())


@dataclass(frozen=True, kw_only=True)
class DistalRequest(OneTreatment):
    """The arguments of `fit_distal`."""

    caller = "fit_distal"

    moderators: str = as_in_fit("moderators")
    outcome_model: str | Regressor = declare(
        LINEAR,
        Takes("none|linear", _outcome_model),
        "How the controls predict the outcome: none, linear, or a regressor of your own.",
    )
    time_weight: str | None = declare(
        None, COLUMN, "Column of how much each decision counts. It should follow from the time."
    )
    folds: int | None = declare(
        None,
        Takes("N", partial(valid.whole, least=2)),
        "Cross-fit the outcome model on this many groups of people. By default 5 for a regressor "
        "of your own, and a linear model is not cross-fitted.",
    )
    seed: int | None = declare(None, SEED, "Seed for the folds and the regressor.")
    correction: bool = as_in_fit("correction")


@dataclass(frozen=True, kw_only=True)
class MediationRequest(DistalRequest):
    """The arguments of `fit_mediation`."""

    caller = "fit_mediation"

    moderators: str = declare(
        NO_TERMS,
        FORMULA,
        "R formula for the effect. With mediation it may follow time alone.",
        common=True,
    )
    mediator: str = declare(
        "mediator", COLUMN, "Column of the mediator, measured after each decision.", common=True
    )
    times: tuple[float, ...] | None = declare(
        None, Takes("TIMES", _times), "Count only the decisions at these times."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.times is not None and self.time_weight is not None:
            raise InputError(
                "`times` is {times!v} and `time_weight` is {time_weight!v}, but each sets how much "
                "a decision counts. Give one.",
                code="both_given",
                times=self.times,
                time_weight=self.time_weight,
            )
