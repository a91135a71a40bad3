"""`simulate_trial`: one of the kernel's trials, written out row by row."""

from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks import limits, valid
from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import warn
from mrtpower.checks.seeds import check_seed
from mrtpower.design.contrasts import NO_TREATMENT
from mrtpower.design.plan import Design, without_effect
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import Truth
from mrtpower.estimation.request import prob_columns
from mrtpower.simulation.custom import generated
from mrtpower.simulation.drawn import Drawn
from mrtpower.simulation.feedback import clipping_note
from mrtpower.simulation.learner import learn
from mrtpower.simulation.recipe import Recipe, check_trial_size, make_recipe
from mrtpower.simulation.users_code import Generator
from mrtpower.sizing.targets import check_whole_clusters


def simulate_trial(
    design: Design,
    n: int,
    *,
    truth: Truth | Generator | None = None,
    seed: int | None = None,
    replicate: int = 0,
    null: bool = False,
) -> pd.DataFrame:
    """One simulated trial, with the columns id, day, decision, available, prob, treatment, outcome.

    It is replicate number `replicate` (from 0) of `simulate_power` with the same seed; `null` gives
    its twin without the tested effect. `.attrs["seed"]` records the seed. With several arms,
    `treatment` holds their names or "none", and each has a column `prob_<name>`. States and
    clusters have the columns state and cluster.
    """
    n, seed, null = valid.whole("n", n, 1), check_seed(seed), valid.switch("null", null)
    replicate = valid.whole("replicate", replicate, 0)
    limits.check_limit("`replicate`", replicate, limits.REPLICATES, "Give a smaller number.")
    check_whole_clusters(design, n)
    if callable(truth):
        check_trial_size(design, n)
        trial = generated(truth, without_effect(design) if null else design, n, seed, replicate)
    else:
        trial = kernel_trial(make_recipe(make_scenario(design, truth), n), seed, replicate, null)
    trial.attrs["seed"] = seed
    return trial


def kernel_trial(recipe: Recipe, seed: int, replicate: int, null: bool) -> pd.DataFrame:
    drawn = Drawn(recipe, seed, replicate, int(null))
    if note := clipping_note(recipe.scenario, recipe.n, drawn.clipped, drawn.rows):
        warn(note)
    if callable(learner := recipe.scenario.truth.learner):
        return _frame(drawn, *learn(learner, drawn))
    return _frame(drawn, drawn.prob, drawn.option, drawn.outcomes())


def _frame(drawn: Drawn, prob: Floats, option: Ints, outcome: Floats) -> pd.DataFrame:
    """From arrays that start (T, n)."""
    design, (decisions, n) = drawn.recipe.scenario.design, option.shape
    decision, person = np.tile(np.arange(decisions), n), np.arange(n).repeat(decisions)
    available = drawn.is_available.T.ravel()
    received = np.where(available, option.T.ravel(), 0).astype(np.int64)
    arms = np.array([NO_TREATMENT, *(design.arms or ())], dtype=object)
    columns: dict[str, Any] = {"id": person + 1}
    if design.cluster_size is not None:
        columns["cluster"] = person // design.cluster_size + 1
    columns |= {"day": decision // design.per_day + 1, "decision": decision + 1}
    if design.states is not None:
        columns["state"] = np.array(list(design.states), dtype=object)[drawn.context.T.ravel()]
    return pd.DataFrame(
        {
            **columns,
            "available": available.astype(np.int64),
            **{name: prob[..., j].T.ravel() for j, name in enumerate(prob_columns(design))},
            "treatment": arms[received] if design.arms else received,
            "outcome": np.where(drawn.is_observed, outcome, np.nan).T.ravel(),
        }
    )
