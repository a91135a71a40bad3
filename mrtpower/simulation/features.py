"""A scenario's states, bounds, clusters and latent outcome, as the kernel takes them."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from mrtpower.checks.arrays import Floats
from mrtpower.design.cells import Cells
from mrtpower.design.scenario import Scenario
from mrtpower.kernel.layout import Features, Process, Response, cuts_of


def features_of(
    scenario: Scenario, cells: Cells, process: Process, response: Response, absorbed: Floats
) -> Features:
    schedule = scenario.schedule
    chain = cells.chain
    learner = scenario.truth.learner
    starts = process.slot_start[:-1]
    bounds = np.zeros((2, 0))
    precision = 0.0
    if schedule.bounds is not None:
        bounds = np.array([cells.prob[0, 1, starts]] * 2)
        if isinstance(learner, Mapping):
            bounds = schedule.bounds[:, starts]
            precision = learner["prior_sd"] ** -2
    first, moves = (chain.share[:, 0], chain.transition) if chain else (np.ones(1), np.ones((1, 1)))
    between = scenario.cluster_sd**2
    return Features(
        moves=cuts_of(np.vstack([moves, first]).cumsum(axis=1)[:, :-1]),
        bounds=np.ascontiguousarray(bounds),
        numerator=schedule.prob[starts, 0],
        is_morning=starts % scenario.design.per_day == 0,
        absorbed=absorbed[0, starts],
        prior_precision=precision,
        largest_z=1.001 * float(np.abs(special.ndtri(bounds)).max(initial=0)),
        cluster_size=schedule.cluster_size,
        cluster_share=between / (between + scenario.effect_sd**2) if between else 0.0,
        quantiles=special.ndtri(response.level.clip(0, 1)),
    )
