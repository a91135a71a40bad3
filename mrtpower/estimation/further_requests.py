"""What the analyses beside `fit` are asked: their fields, declared."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, ClassVar, Protocol, Self

from mrtpower.checks import valid
from mrtpower.checks.fields import SHARE, SWITCH, Range, Takes, declare, declared, parse_fields
from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import listed
from mrtpower.checks.seeds import check_seed
from mrtpower.estimation.request import (
    COLUMN,
    COUNT_OR_NONE,
    FIRST_OUTCOME_TYPE,
    FORMULA,
    NO_TERMS,
    PROB_COLUMN,
    PROBABILITY,
    Request,
)
from mrtpower.files.options import READ_KEYS

NONE, LINEAR = "none", "linear"
SEED = Takes("N", lambda field, value: check_seed(value))


class Regressor(Protocol):
    """As scikit-learn's are."""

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


def _span(field: str, value: Any) -> float:
    if not 0 < (span := valid.number(field, value)) <= 1:
        raise InputError(
            "`{field}` is {value!v}. Give a share above 0 and at most 1.",
            code="not_a_share",
            field=field,
            value=value,
        )
    return span


def _degree(field: str, value: Any) -> int:
    if (degree := valid.whole(field, value, 0)) > 2:
        raise InputError(
            "`{field}` is {value!v}. Give 0, 1 or 2.", code="bad_degree", field=field, value=value
        )
    return degree


def _as_in_fit(name: str) -> Any:
    about = declared(Request)[name]
    return declare(about.default, about.takes, about.help, common=about.common)


@dataclass(frozen=True, kw_only=True)
class OneTreatment:
    """The columns of a trial of one treatment and a continuous outcome."""

    caller: ClassVar[str]

    id: str = _as_in_fit("id")
    outcome: str = _as_in_fit("outcome")
    treatment: str = _as_in_fit("treatment")
    prob: float | str = declare(
        PROB_COLUMN, PROBABILITY, "Probability of treatment: a number or a column.", common=True
    )
    availability: str | None = _as_in_fit("availability")
    controls: str = declare(NO_TERMS, FORMULA, "R formula for the outcome's mean.", common=True)
    reference: str | int | None = _as_in_fit("reference")
    time: str | None = declare(
        None,
        COLUMN,
        "Column that numbers each person's decisions. Where it is needed, by default decision, or "
        "else day.",
        common=True,
    )

    def __post_init__(self) -> None:
        parse_fields(self)
        if isinstance(self.prob, Mapping):
            raise InputError(
                "`prob` has arms ({prob}), but {caller} covers one treatment. Recode the treatment "
                "as any prompt against none, and add up their probabilities.",
                code="arms_not_covered",
                prob=listed(self.prob),
                caller=self.caller,
            )

    @classmethod
    def of_call(cls, given: Mapping[str, Any]) -> tuple[Self, dict[str, Any]]:
        """What is asked, and how to read the data, from a function's arguments by name."""
        options = dict(given["options"])
        if options.get("outcome_type") == FIRST_OUTCOME_TYPE:
            del options["outcome_type"]
        for name in options.keys() & declared(Request).keys():
            raise InputError(
                "`{name}` is {value!v}, but {caller} does not cover that. It takes one treatment, "
                "a continuous outcome and independent people. Leave it out, or use `fit()`.",
                code="not_covered",
                name=name,
                value=options[name],
                caller=cls.caller,
            )
        names = [each.name for each in fields(cls)]
        valid.check_keys(cls.caller, options, (*names, *READ_KEYS))
        return cls(**{name: given[name] for name in names}), options

    @property
    def as_fit(self) -> Request:
        """The request under which `fit`'s stages read and check the same columns."""
        return Request(**{k: v for k, v in vars(self).items() if k in declared(Request)})


@dataclass(frozen=True, kw_only=True)
class DistalRequest(OneTreatment):
    caller = "fit_distal"

    moderators: str = _as_in_fit("moderators")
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
    correction: bool = _as_in_fit("correction")


@dataclass(frozen=True, kw_only=True)
class MediationRequest(DistalRequest):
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


@dataclass(frozen=True, kw_only=True)
class CurveRequest(OneTreatment):
    caller = "effect_curve"

    span: float = declare(
        0.25,
        Takes("SHARE", _span, Range(0, 1, with_high=True)),
        "The share of the times that each point is smoothed over.",
        common=True,
    )
    degree: int = declare(1, Takes("N", _degree, Range(0, 2, True, True)), "The smoother's degree.")
    smooth: bool = declare(True, SWITCH, "Smooth over time. Without it, each time stands alone.")
    replicates: int = declare(1000, COUNT_OR_NONE, "Resamples of people, for the limits.")
    seed: int | None = declare(None, SEED, "Seed for the resamples.")
    level: float = declare(0.95, SHARE, "Level of the limits.")
