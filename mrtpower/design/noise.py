"""Error models. Each has mean 0 and variance 1 from the first decision on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtpower.checks import limits, valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.checks.valid import FrozenMap

ERROR_KEYS = {"normal": (), "t": ("df",), "exponential": (), "ar": ("order", "phi")}
NORMAL_ERRORS: Mapping[str, Any] = FrozenMap({"kind": "normal"})


def parse_errors(errors: Any) -> Mapping[str, Any]:
    if errors is None:
        return NORMAL_ERRORS
    given = dict(errors) if isinstance(errors, Mapping) else {"kind": errors}
    valid.check_keys("errors", given, ("kind", "df", "order", "phi"))
    if "phi" in given:
        implied = "ar"
    elif "df" in given:
        implied = "t"
    else:
        implied = "normal"
    kind = valid.choice("errors.kind", given.pop("kind", implied), ERROR_KEYS)
    for key, value in given.items():
        if key not in ERROR_KEYS[kind]:
            raise InputError(
                "`errors.{key}` is {value!v}, but {kind} errors have none. Drop it.",
                code="not_of_this_kind",
                key=key,
                value=value,
                kind=kind,
            )
    if kind == "t":
        df = valid.number("errors.df", given.get("df", 3))
        if df <= 2:
            raise InputError(
                "`errors.df` is {df:g}, so the variance is infinite. Give more than 2.",
                code="infinite_variance",
                df=df,
            )
        return FrozenMap({"kind": kind, "df": df})
    return _parse_autoregression(given) if kind == "ar" else FrozenMap({"kind": kind})


def _parse_autoregression(given: dict[str, Any]) -> Mapping[str, Any]:
    phi: float | tuple[float, ...]
    if valid.is_sequence(given.get("phi")):
        phi = tuple(valid.array("errors.phi", given["phi"], 1).tolist())
    else:
        phi = valid.number("errors.phi", given.get("phi"))
    order = valid.whole("errors.order", given.get("order", np.size(phi)), 1)
    limits.check_limit("`errors.order`", order, limits.AR_ORDER, "Use fewer lags.")
    if isinstance(phi, tuple) and len(phi) != order:
        raise InputError(
            "`errors.phi` has {count} values. Give one, or one a lag ({order}).",
            code="phi_length",
            count=len(phi),
            order=order,
        )
    errors: Mapping[str, Any] = FrozenMap({"kind": "ar", "order": order, "phi": phi})
    if np.abs(np.roots([1, *-_coefficients(errors)])).max() > 1 - 1e-6:
        raise InputError(
            "`errors.phi` is {phi!v}, which makes the AR({order}) process non-stationary: its "
            "variance grows without bound. Bring `phi` closer to 0.",
            code="not_stationary",
            phi=phi,
            order=order,
        )
    return errors


def _coefficients(errors: Mapping[str, Any]) -> Floats:
    phi = errors["phi"]
    order = errors["order"]
    return np.array(phi) if isinstance(phi, tuple) else np.full(order, phi / order)


@dataclass(frozen=True)
class Autoregression:
    """A stationary autoregressive process of errors, with variance 1."""

    coefficients: Floats  # (order,), for lags 1 to order
    correlations: Floats  # (order + 1,), at lags 0 to order
    innovation_sd: float


def autoregression(errors: Mapping[str, Any]) -> Autoregression | None:
    """Solve the Yule-Walker equations. None for errors that are independent over time."""
    if errors["kind"] != "ar" or not (coefficients := _coefficients(errors)).any():
        return None
    order = coefficients.size
    equations = np.eye(order + 1)
    lags = np.arange(1, order + 1)
    for lag in lags:
        np.subtract.at(equations[lag], np.abs(lag - lags), coefficients)
    correlations = np.asarray(np.linalg.solve(equations, np.eye(order + 1)[0]), dtype=np.float64)
    innovation_variance = 1 - float(np.sum(coefficients * correlations[1:]))
    return Autoregression(coefficients, correlations, innovation_variance**0.5)
