"""The formula's curves, moved to pass through a simulated answer, for its plots and stress test."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mrtpower.checks.problems import collect_warnings
from mrtpower.planning.answer import Answer
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.precision import PrecisionCurve, WidthTarget

_REACH = 12.0  # The logarithm of the farthest that a curve is moved


@dataclass(frozen=True)
class AnchoredFormulas:
    """The formulas for power and width, scaled to pass through a simulated answer.

    The binding truth's curves. The factors multiply the noncentrality and the variance.
    """

    power: PowerCurve
    precision: PrecisionCurve | None
    on_noncentrality: float = 1.0
    on_variance: float = 1.0


def curves_through(answer: Answer, goal: WidthTarget | None) -> AnchoredFormulas:
    design = answer.design
    truth = answer.known_truth
    n = answer.n
    with collect_warnings():
        power = PowerCurve.of(design, truth, small_sample=True)
        precision = PrecisionCurve.of(design, truth, small_sample=True) if goal else None
    if answer.simulated is None:
        return AnchoredFormulas(power, precision)
    on_noncentrality = _factor(lambda factor: power.scaled(factor).at(n) - answer.power)
    if precision is None:
        return AnchoredFormulas(power.scaled(on_noncentrality), None, on_noncentrality)
    on_variance = float((answer.half_width / precision.half_width(n)) ** 2)
    moved = power.scaled(on_noncentrality), precision.scaled(on_variance)
    return AnchoredFormulas(*moved, on_noncentrality, on_variance)


def _factor(gap: Callable[[float], Any]) -> float:
    """The one that closes the gap; or 1 if none does, as at a power of 100%."""
    from scipy.optimize import brentq  # Slow to import.

    def at_log(log_factor: float) -> float:
        return float(gap(math.exp(log_factor)))

    if not at_log(-_REACH) < 0 < at_log(_REACH):
        return 1.0
    return math.exp(brentq(at_log, -_REACH, _REACH))
