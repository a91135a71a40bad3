"""`fit`: read, check, build the matrices, solve and report."""

from collections.abc import Mapping
from typing import Any, Unpack

from mrtpower.checks import valid
from mrtpower.checks.fields import declared, described
from mrtpower.checks.problems import collect_warnings, warn_of_each
from mrtpower.design.contrasts import ContrastLike
from mrtpower.design.plan import Design
from mrtpower.estimation.doubts import warn_of_doubts
from mrtpower.estimation.matrices import Matrices, build
from mrtpower.estimation.reading import read
from mrtpower.estimation.reporting import report
from mrtpower.estimation.request import (
    FIRST_OUTCOME_TYPE,
    NO_TERMS,
    PROB_COLUMN,
    Probability,
    Request,
)
from mrtpower.estimation.result import Fit
from mrtpower.estimation.solving import solve
from mrtpower.estimation.trial_data import check
from mrtpower.files.options import READ_KEYS, ReadArguments, ReadOptions
from mrtpower.files.reader import Data


def fit(
    data: Data,
    *,
    id: str = "id",
    outcome: str = "outcome",
    treatment: str = "treatment",
    prob: Probability = PROB_COLUMN,
    availability: str | None = None,
    moderators: str = NO_TERMS,
    controls: str = NO_TERMS,
    numerator_prob: Probability | None = None,
    correction: bool = True,
    outcome_type: str = FIRST_OUTCOME_TYPE,
    reference: str | int | None = None,
    contrast: ContrastLike | None = None,
    design: Design | None = None,
    time: str | None = None,
    state: str | None = None,
    cluster: str | None = None,
    cluster_weight: str = "cluster",
    lag: int = 0,
    window: int = 1,
    window_weight: str = "standard",
    aggregate: str | None = None,
    centred: bool = False,
    **options: Unpack[ReadArguments],
) -> Fit:
    """Estimate and test the proximal effect of treatment.

    `data` is a pandas, Polars or Arrow table, or the path of a file, with a row for each person and
    decision. A difference is estimated by weighted and centred least squares, and a ratio by EMEE.
    With `design` this is the test whose power was planned, and `controls` adds to its terms.
    """
    given = dict(locals())
    request, reading = split_arguments(
        "fit", {k: given[k] for k in declared(Request)} | {**options}
    )
    with collect_warnings() as warnings:
        matrices = prepare(data, request, reading)
    warn_of_each(warnings)
    return report(matrices, solve(matrices), warnings)


fit.__doc__ = f"{fit.__doc__}{described(Request, ReadOptions)}"


def split_arguments(caller: str, given: Mapping[str, Any]) -> tuple[Request, dict[str, Any]]:
    """What is asked, and how to read the data."""
    valid.check_keys(caller, given, (*declared(Request), *READ_KEYS))
    request = Request(**{name: v for name, v in given.items() if name not in READ_KEYS})
    return request, {name: v for name, v in given.items() if name in READ_KEYS}


def prepare(data: Any, request: Request, options: Mapping[str, Any]) -> Matrices:
    """The stages before solving, which every estimator shares."""
    trial = check(read(data, request, options))
    warn_of_doubts(trial)
    return build(trial)
