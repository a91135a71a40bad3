"""The designs and truths behind the tables of Liao et al. (2016).

The paper's figures are not in its source, so the curves that they showed are reconstructed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.design.curves import CurveLike, Quadratic, Ramp, Weekly, evaluate
from mrtpower.design.design import Design

# What every table shares; each row replaces the rest.
BASE = Design(42, 5, 0.4, 0.5, Quadratic(0, 0.1, 29), effect_terms=3, control_terms=3)
_RETAINED = {"maintained": 1.0, "slightly_degraded": 0.5, "severely_degraded": 0.0}
_FEEDBACK = ("eta", "eta1", "eta2", "gamma1", "gamma2")


def _availability(pattern: int, mean: float, days: int) -> CurveLike:
    falling = evaluate("availability", Quadratic(mean + 0.1, mean, 43), days, 1)
    weekly = mean + 0.1 * np.sin(2 * np.pi * np.arange(days) / 7)
    return mean if pattern == 1 else _rounded({2: weekly, 3: falling, 4: falling[::-1]}[pattern])


def _rounded(values: Floats) -> Floats:
    # A cell's seed follows its values, which must not depend on a platform's last bit.
    return values.round(12)


def _effect(row: Mapping[str, Any], mean: float) -> CurveLike:
    if row["shape"] == "quadratic":
        return Quadratic(0, mean, row["peak_day"])
    return Ramp(0, mean, row["peak_day"], _RETAINED[row["shape"]])


def _errors(row: Mapping[str, Any]) -> dict[str, Any]:
    kind = row["errors"]
    if kind.startswith("ar"):
        return {"kind": "ar", "order": int(kind[2:]), "phi": row["phi"]}
    return {"kind": "t", "df": 3} if kind == "t" else {"kind": kind}


def _sd(trend: float, days: int) -> CurveLike:
    if trend == 3:  # The paper says that it scaled this one, but its powers show that it did not.
        return Weekly(0.8, 1.5)
    line = np.linspace(0.8, 1.2, days) if trend == 1 else np.linspace(1.2, 0.8, days)
    return _rounded(line / np.sqrt(np.mean(line**2)))


def _mean(shape: float, days: int) -> Floats:
    """Three smooth curves of our own that start at 2.5, average 2.6 and are not quadratic."""
    time = np.linspace(0, 1, days)
    rise = {1: 1 - np.exp(-6 * time), 2: time * np.exp(-5 * time), 3: np.sin(2 * np.pi * time) ** 2}
    return _rounded(2.5 + 0.1 * rise[int(shape)] / rise[int(shape)].mean())


def scenario(row: Mapping[str, Any]) -> dict[str, Any]:
    """The changes to BASE for one row, whose empty cells are left out.

    The paper's quadratic mean lies in the span of the controls, so it has no bearing on any test.
    """
    days = int(row["days"])
    changes: dict[str, Any] = {
        "days": days,
        "availability": _availability(row["pattern"], row["availability"], days),
        "effect": _effect(row, row["effect"]),
    }
    truth = {name: row[name] for name in (*_FEEDBACK, "sd_ratio") if name in row}
    if "errors" in row:
        truth["errors"] = _errors(row)
    if "theta" in row:
        truth["mean"] = Weekly(2.5, 2.5 + row["theta"])
    if "mean_shape" in row:
        truth["mean"] = _mean(row["mean_shape"], days)
    if row.get("sd_trend"):
        truth["sd"] = _sd(row["sd_trend"], days)
    if "true_effect" in row:
        truth["effect"] = _effect(row, row["true_effect"])
    if "true_availability" in row:
        truth["availability"] = _availability(row["pattern"], row["true_availability"], days)
    return changes | {f"truth.{name}": value for name, value in truth.items()}


def reconstructed(row: Mapping[str, Any]) -> str:
    """Which of a row's curves are reconstructions, and how far each can be trusted."""
    labels = {
        "availability (gives the printed sizes)": row["pattern"] != 1,
        "effect (approximate)": row["shape"] != "quadratic",
        "SD (approximate)": row.get("sd_trend") in (1, 2),
        "mean (our own choice)": "mean_shape" in row,
    }
    return "; ".join(label for label, applies in labels.items() if applies)
