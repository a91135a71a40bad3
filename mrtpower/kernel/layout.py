"""What passes between Python and the kernel.

A *slot* is a run of decisions over which every term and true curve is constant: usually a day,
or the whole trial if nothing changes.
A *cell* is a slot and an option (0 for no treatment, then the K arms; or with states, each state's
two in turn). A person's rows in one cell share their regressors, so the fit needs only how many
there are and the sum of their outcomes. A *unit* is a person, or else a cluster.

With a moderator x they do not, so each cell becomes three, at x = 0, 1 and -1. Their counts and
totals are chosen to give the same sums of 1, x, x², Y and xY, and so may be negative.

An axis of length 2 holds the trial with its effect, then the same trial without it. Shapes leave
out the lanes. A *cut* stands for a probability: the event happens if a random word is at most that.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mrtpower.checks.arrays import Bools, Floats, Ints
from mrtpower.checks.fields import AUTO

Cuts: TypeAlias = NDArray[np.int32]
Codes: TypeAlias = NDArray[np.int8]
LANES = 8
# A word is one of this many numbers from 0, so a probability is honoured to within its inverse.
WORDS = 2.0**31
LAGS = 5
# How outcomes are drawn. POOLED is independent normal errors, drawn as one sum a cell.
POOLED, AUTOREGRESSIVE, STUDENT, EXPONENTIAL, BINARY, LATENT, POISSON, RESAMPLED = range(8)
POOLED_COUNTS = 8  # POISSON, likewise as one sum a cell
# An outcome's `draw`, and its code. With None, the truth's errors choose one of the first four.
DRAWS = {"errors": None, "bernoulli": BINARY, "latent": LATENT, "poisson": POISSON}
# What sets the chances of being available and treated.
PLANNED, FEEDBACK, STATES, ADAPTIVE = range(4)
OBSERVED, LOST, GONE = range(3)
# Each value of `correction`, and its code.
CORRECTIONS = {False: 0, True: 1, AUTO: 2}
FITTED, TOO_FEW_PEOPLE, SINGULAR_MODEL, LEVERAGE_OF_ONE, NO_SOLUTION, NO_VARIATION = range(6)
NO_P_VALUE = 6
FAILURES = {
    NO_P_VALUE: "your analysis gave no p-value",
    TOO_FEW_PEOPLE: "too few people had usable rows",
    SINGULAR_MODEL: "the terms were collinear",
    LEVERAGE_OF_ONE: "one person alone informed a term",
    NO_SOLUTION: "the estimate did not converge",
    NO_VARIATION: "the covariance was singular",
}


def cuts_of(probability: Any) -> Cuts:
    return np.ascontiguousarray(np.round(np.clip(probability, 0, 1) * WORDS) - 1, dtype=np.int32)


class Switches(NamedTuple):
    """What the drawing of people is compiled for. All else is data."""

    options: int  # In a slot. This number is also the option of one who is unavailable.
    arms: int
    chances: int
    errors: int
    memory: int  # How many past errors are kept: none, or a power of two
    effect_varies: bool
    has_losses: bool
    has_clusters: bool
    has_rules: bool = False
    has_moderator: bool = False
    logs_decisions: bool = False

    @property
    def is_pooled(self) -> bool:
        return self.errors in (POOLED, POOLED_COUNTS)

    @property
    def draws_counts(self) -> bool:
        return self.errors in (POISSON, POOLED_COUNTS)


class Process(NamedTuple):
    """What happens to a person at each of T decisions."""

    slot_start: Ints  # (slots + 1,)
    availability: Floats  # (T,)
    option_ends: Floats  # (T, options), their cumulative chances when available
    option_cuts: Cuts  # Likewise, for being available too
    gone: Cuts  # (T,), for having dropped out
    missing: Cuts  # (1,)
    df: float
    parameters: Floats  # From the outcome's `draw`
    ar_coefficients: Floats  # (order,)
    ar_start: Floats  # (order, order), a root of the stationary covariance
    ar_innovation_sd: float
    history_slope: Floats  # (T,), availability gained for each recent treatment
    history_mean: Floats  # (T,), E[C]
    error_slope: Floats  # (T,), availability gained for a unit of recent error
    error_mean: Floats  # (T,), the expectation of that truncated recent error
    history_if_available: Floats  # (T,), E[C | I = 1]
    error_if_available: Floats  # (T,), E[error | I = 1]


class Response(NamedTuple):
    """An outcome is level + scale * error + load * C + spread @ the person's own deviations.

    With a moderator, C is its value.
    """

    level: Floats  # (2, cells); from BINARY on, the mean
    scale: Floats  # (2, cells)
    load: Floats  # (2, cells)
    spread: Floats  # (cells, K)


class Features(NamedTuple):
    """States, adaptive probabilities, clusters, a latent outcome, rules and a moderator."""

    # (S + 1, S - 1), cumulative: from each state, and last into the first
    moves: Cuts = np.zeros((2, 0), np.int32)
    bounds: Floats = np.zeros((2, 0))  # (2, slots), if the probabilities are adaptive
    numerator: Floats = np.zeros(0)  # (slots,)
    is_morning: Bools = np.zeros(0, bool)  # (slots,)
    absorbed: Floats = np.zeros(0)  # (slots,), the part of the mean that `level` leaves out
    prior_precision: float = 0.0  # Of the learner, if there is one
    largest_z: float = 0.0  # A normal quantile that is past every bound
    cluster_size: int = 1
    cluster_share: float = 0.0  # Of the effect's variance
    quantiles: Floats = np.zeros((2, 0))  # (2, cells), for LATENT
    per_day: int = 1
    lockout: int = 0
    max_per_day: int = 1
    moderator_icc: float = 0.0
    log_ratio_sd: float = 0.0  # Between people
    # (people, T), for RESAMPLED: infinite where unavailable, and NaN where lost
    pilot_errors: Floats = np.zeros((0, 0))


class Population(NamedTuple):
    """All that decides who is drawn, but for the seed."""

    switches: Switches
    process: Process
    response: Response
    features: Features


class Sums(NamedTuple):
    """Units, each in a *place*, weighted as the analysis weights them."""

    cells: Floats  # (places, 3, cells): the rows, then the two trials' total outcomes
    counts: Floats  # (places, 2): all rows, and decisions at which availability left [0, 1]


class DecisionLog(NamedTuple):
    """The same people decision by decision, a row for each."""

    option: Codes  # (people, T)
    state: Codes  # (people, T): OBSERVED, LOST or GONE
    context: Codes  # (people, T): the design's state
    # (people, 2, T): the error and C, less their means if available; from BINARY on, the outcomes
    drawn: Floats
    pooled: Floats  # (people, 2, cells), the sums of POOLED errors, or each trial's POOLED_COUNTS
    deviation: Floats  # (people, K), standard normal; for POISSON, the multiple of the rate
    prob: Floats  # (people, slots), if adaptive
    gain: Floats  # (people, K), what multiplies the person's mean under each arm, from BINARY on


class Drawing(NamedTuple):
    """All the arrays that the program which draws people reads and writes."""

    key: NDArray[np.uint64]  # (2,), from the seed
    offsets: Ints  # (2,), what each lane adds to the replicate's number and to the unit's
    process: Process
    response: Response
    features: Features
    sums: Sums
    decision_log: DecisionLog
    normals: NDArray[np.float32]  # (cells + 1,), or for LATENT (T + 1,); room to work in


class Regressors(NamedTuple):
    """The analysis, with k = q + K p coefficients in orthonormal coordinates."""

    centred: Floats  # (cells, k): B and (A - prob) Z
    uncentred: Floats  # (cells, k): B and A Z
    constant: Floats  # (q,), the coefficients that bring B nearest to 1
    contrast: Floats  # (rank, K p)
    to_terms: Floats  # (K p, K p), to the coefficients that users see
    margin: float  # What the contrast's one row is tested against
    moderator: Floats  # (cells,), its value in each; empty if there is none
    constant_effect: Floats  # (K p,), with a moderator the coefficients of an effect of 1; else 0
    correction: int
    nodes: Ints  # The cells that stand for all in EMEE's sums of products; see `nodes.py`
    to_nodes: Floats  # (cells, nodes); with no columns if every cell is a node


class Fits(NamedTuple):
    """One column a replicate; or in the kernel, a batch of them."""

    status: Ints  # (2, replicates)
    statistic: Floats  # (2, replicates)
    estimate: Floats  # (2, K p, replicates)
    se: Floats  # (2, K p, replicates)
    participants: Ints  # (2, replicates)
    # Where a test rests on few people: each direction's t², and its df followed by each term's.
    is_few: Ints  # (2, replicates)
    few_statistic: Floats  # (2, rank, replicates)
    few_df: Floats  # (2, rank + K p, replicates)
    clipped: Floats  # (replicates,)
    rows: Floats  # (replicates,), usable


def new_fits(regressors: Regressors, replicates: int, zeros: Any = np.zeros) -> Fits:
    rank, coefficients = regressors.contrast.shape
    pair = (2, replicates)
    table = (2, coefficients, replicates)
    return Fits(
        status=zeros(pair, np.int64),
        statistic=zeros(pair),
        estimate=zeros(table),
        se=zeros(table),
        participants=zeros(pair, np.int64),
        is_few=zeros(pair, np.int64),
        few_statistic=zeros([2, rank, replicates]),
        few_df=zeros([2, rank + coefficients, replicates]),
        clipped=zeros([replicates]),
        rows=zeros([replicates]),
    )


class Settings(NamedTuple):
    """What an analysis is compiled for. The tolerances are `fit`'s own."""

    singular: float
    converged: float
    newton_steps: int
    redraws: bool  # Whether there are more units than places, so that they share the last


class FewWorkspace(NamedTuple):
    """What the test for few people works in, by the letters of `solvers/few_people.py`.

    P is K p. An array is (P, P) unless its shape is given.
    """

    h: Floats  # (places, P, P), each unit's S_i A_i
    root: Floats  # Of H, lower triangular
    R: Floats
    A: Floats  # Of the unit in hand
    unevenness: Floats  # The sum of S_i²
    lone: Floats  # It projects on the directions that one unit informs alone.
    meat: Floats  # (2, P, P), V in the coordinates in which H is I
    inverse: Floats  # (P, k), the effect's rows of M⁻¹
    basis: Floats  # C' by rows; or afterwards, sums of the products of h_i
    quantities: Floats  # (rank + P, P): directions, then terms, in those same coordinates
    matrix: Floats  # Whose eigenvalues are wanted
    vectors: Floats  # Its eigenvectors, by rows
    product: Floats
    spare: Floats  # (3, P)


class Workspace(NamedTuple):
    """What an analysis works in. A *system* is (k + 2, k): a matrix, then two right-hand sides."""

    kept: Floats  # (places,) systems, each a unit's
    counts: Floats  # (places, 3), each unit's `Sums.counts`, and its sum of any moderator
    # (places, K p + 2, k): each unit's H_i, which becomes its S_i, and then its two scores
    by_unit: Floats
    quantities: Floats  # (rank + K p, K p): `contrast`, then `to_terms`, at the moderator's mean
    few: FewWorkspace
    whole: Floats  # (2,) systems, summed over the units
    work: Floats  # A system
    theta: Floats  # (2, k)
    meat: Floats  # (2, K p, K p)
    cells: Floats  # (4, 3, cells), for EMEE: the pooled sums, the rates, the blips, and spare room


class AtNodes(NamedTuple):
    """The regressors of `Regressors.nodes`, padded with columns of zeros."""

    centred: Floats
    uncentred: Floats
    effect: Floats  # The effect's columns of `centred`


class Analysis(NamedTuple):
    """All the arrays that the program which analyses trials reads and writes."""

    draw: Any  # The program `draw_unit`
    sums: Sums  # Its own
    regressors: Regressors  # Whose regressors are padded with columns of zeros
    at_nodes: AtNodes
    sizes: Ints  # Rising numbers of units. A larger trial holds a smaller one, so they share draws.
    workspace: Workspace
    fits: Fits  # One size's batches, then the next's
