"""Why the test of a ratio is not normal: the log of a mean is skewed, and its error moves with it.

A row moves the standardized estimate by u (Y / mean - 1). With v2 and v3 the moments of that
bracket, let A = sum of u³ v3 and B = sum of u³ v2². Then the estimate has bias -B / 2, third
cumulant A - 3 B, and covariance A - 2 B with its estimated variance. That is exact to first order
for two rates. With more terms, u is taken along the effect, and the other directions add traces.
"""

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.design.cells import Cells
from mrtpower.sizing.standard_formula import score_moments

_VALUES_AT_ONCE = 2**16


def skewness(cells: Cells, contrast: Floats) -> tuple[float, ...]:
    """The shift, tilt, skew and scarcity of `Correction`; none if the effect is a difference."""
    if cells.relative_moments is None:
        return ()
    Q, mean_score, W = score_moments(cells)
    L_Q_inverse = np.linalg.solve(Q, contrast.T).T
    standard = np.linalg.solve(np.linalg.cholesky(L_Q_inverse @ W @ L_Q_inverse.T), L_Q_inverse)
    direction = standard @ mean_score / (np.linalg.norm(standard @ mean_score) or 1.0)
    if cells.side or cells.margin:  # Towards where the test rejects
        direction = np.array([cells.side or np.sign(L_Q_inverse[0] @ mean_score - cells.margin)])
    states, options = cells.prob.shape[:2]
    by_state = standard.reshape(len(standard), states, 1, -1).transpose(1, 2, 0, 3)
    (second, third) = cells.relative_moments
    rows = cells.seen * cells.enrolled * cells.prob
    weight = np.asarray(cells.weight * cells.reweighting)

    cubes = np.zeros((2, 2))
    scarcity = 0.0
    for window, x in cells.windows(max(_VALUES_AT_ONCE // (options * len(Q)), 16)):
        u = by_state @ x * weight[:, :, None, window]
        along = direction @ u
        length = np.add.reduce(u * u, 2)
        moments = np.array([third[..., window], second[..., window] ** 2]) * rows[..., window]
        cubes += np.tensordot(moments * along, [along**2, length], axes=([1, 2, 3], [1, 2, 3]))
        scarcity += np.sum(moments[1] * second[..., window] * length**2)
    (a, a_trace), (b, b_trace) = cubes
    shift = -b_trace / 2 - (a_trace - 2 * b_trace - (a - 2 * b))
    return shift, a - 2 * b, a - 3 * b, scarcity / len(standard)
