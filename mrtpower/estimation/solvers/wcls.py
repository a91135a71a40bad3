"""WCLS: weighted and centred least squares, for a difference in means (Boruvka et al. 2018).

It estimates the causal excursion effect Z'beta of a continuous outcome by solving

    sum over available rows of  W X (Y - X'theta) = 0,    X = (B, (A - rho~) Z)

for theta = (alpha, beta). B is the controls, Z the moderators, A the treatment and rho~ the
numerator probability. W is the chance of the option received under rho~, over its true chance.
"""

import numpy as np

from mrtpower.estimation.solvers.equations import NoVariation, Rows, SolvedEffect, check_rank


def wcls(rows: Rows) -> SolvedEffect:
    X = rows.regressors(rows.numerator)
    W = rows.weight
    WX = X if (W == 1).all() else X * W[:, None]
    bread = WX.T @ X
    check_rank(bread)
    # Taking the controls out first changes no effect, and spares a large mean from cancelling.
    on_controls = rows.outcome @ rows.controls
    outcome = rows.outcome - rows.controls @ on_controls
    theta = np.asarray(np.linalg.solve(bread, outcome @ WX), dtype=np.float64)
    errors = outcome - X @ theta
    if np.abs(errors).max() <= 1e-13 * np.abs(rows.outcome).max():
        raise NoVariation
    q = rows.controls.shape[1]
    theta[:q] += on_controls
    return SolvedEffect(theta, bread, WX, X, errors, X[:, q:], W, is_least_squares=True)
