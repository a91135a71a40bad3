"""Terms that let a number act along a curve: R's `poly`, `bs` and `ns`."""

from typing import Any

import numpy as np

from mrtpower.checks import limits, valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError, warn
from mrtpower.checks.quoting import listed
from mrtpower.design.bases import polynomials
from mrtpower.formula.memory import Memory
from mrtpower.formula.values import MatrixValue, as_fixed_numbers, as_numbers, as_switch


def _count(name: str, value: Any) -> int:
    count = valid.whole(name, value, 1)
    limits.check_limit("`{field}`", count, limits.DESIGN_TERMS, "Lower it", field=name)
    return count


def poly(memory: Memory, x: Any, degree: Any = 1, raw: Any = False) -> MatrixValue:
    x = as_numbers(x)
    degree = _count("degree", degree)
    is_new = not memory.knows("recurrence")
    if x.ndim != 1 or not np.isfinite(x).all() or (is_new and np.unique(x).size <= degree):
        raise InputError(
            "degree {degree} needs more than {degree} distinct, finite values",
            code="too_few_values",
            field="formula",
            degree=degree,
        )
    if as_switch(raw):
        memory.keep("recurrence", list)
        return MatrixValue.numbered(x[:, None] ** np.arange(1, degree + 1))
    centred = x - memory.keep("centre", lambda: float(x.mean()))
    constant = memory.keep("constant", lambda: x.size**-0.5)
    basis = polynomials(x, degree + 1) if is_new else np.full((x.size, degree + 1), constant)
    # x times polynomial j is a combination of the polynomials up to j + 1.
    steps = np.array(memory.keep("recurrence", lambda: ((basis.T * centred) @ basis).tolist()))
    for j in range(0 if is_new else degree):
        rest = centred * basis[:, j] - basis[:, : j + 1] @ steps[j, : j + 1]
        basis[:, j + 1] = rest / steps[j, j + 1]
    return MatrixValue.numbered(basis[:, 1:])


def _knots(memory: Memory, x: Floats, df: Any, knots: Any, ends: Any, least: int) -> Floats:
    """The two ends, and between them the knots: those given, or df - least at quantiles."""

    def learn() -> list[float]:
        span = np.array([x.min(), x.max()]) if ends is None else np.sort(as_fixed_numbers(ends))
        if span.size != 2 or not np.isfinite(span).all() or span[0] == span[1]:
            raise InputError(
                "it needs a column that varies, and two different Boundary.knots",
                code="constant_column",
                field="formula",
            )
        inner = np.zeros(0)
        within = x[(x >= span[0]) & (x <= span[1])]
        if knots is not None:
            inner = np.sort(as_fixed_numbers(knots))
            limits.check_limit("The number of knots", inner.size, limits.DESIGN_TERMS, "Use fewer")
        elif df is not None:
            count = _count("df", df) - least
            if count < 0:
                warn(
                    "In {expression}, df is too small. As in R, it is taken as {least}.",
                    code="spline_df_raised",
                    field="formula",
                    expression=memory.expression,
                    least=least,
                )
            shares = np.linspace(0, 1, max(count, 0) + 2)[1:-1]
            inner = np.quantile(within if within.size else span[:1], shares)
        if not ((inner > span[0]) & (inner < span[1])).all():
            raise InputError(
                "its knots ({knots}) are not all strictly between {low:g} and {high:g}. Give other "
                "knots, or a smaller df",
                code="knots_outside",
                field="formula",
                knots=listed(f"{knot:g}" for knot in inner),
                low=span[0],
                high=span[1],
            )
        return [float(knot) for knot in (span[0], *inner, span[1])]

    if x.ndim != 1 or not np.isfinite(x).all():
        raise InputError(
            "it needs a column of finite values", code="not_all_finite", field="formula"
        )
    return np.array(memory.keep("knots", learn))


def _splines(knots: Floats, degree: int, has_constant: bool) -> Any:
    from scipy.interpolate import BSpline  # Slow to import.

    each = np.eye(knots.size + degree - 1)[:, 0 if has_constant else 1 :]
    return BSpline(np.pad(knots, degree, "edge"), each, degree)


def bs(
    memory: Memory,
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    Boundary_knots: Any = None,
) -> MatrixValue:
    x = as_numbers(x)
    degree = _count("degree", degree)
    has_constant = as_switch(intercept)
    knots = _knots(memory, x, df, knots, Boundary_knots, degree + has_constant)
    if x.min() < knots[0] or x.max() > knots[-1]:
        warn(
            "{expression} is used beyond {low:g} to {high:g}, where it goes on as a polynomial "
            "that the data may not bear out.",
            code="spline_extrapolated",
            field="formula",
            expression=memory.expression,
            low=knots[0],
            high=knots[-1],
        )
    return MatrixValue.numbered(_splines(knots, degree, has_constant)(x))


def ns(
    memory: Memory,
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = False,
    Boundary_knots: Any = None,
) -> MatrixValue:
    """The cubic splines with no curvature at the two ends, and straight beyond them."""
    x = as_numbers(x)
    has_constant = as_switch(intercept)
    knots = _knots(memory, x, df, knots, Boundary_knots, 1 + has_constant)
    splines = _splines(knots, 3, has_constant)
    inside = x.clip(knots[0], knots[-1])
    values = splines(inside)
    if (beyond := x != inside).any():
        values[beyond] += (x - inside)[beyond, None] * splines(inside[beyond], 1)
    curvature = splines(knots[[0, -1]], 2).T + 0.0  # The sign of a zero would turn the basis.
    return MatrixValue.numbered(values @ np.linalg.qr(curvature, mode="complete")[0][:, 2:])
