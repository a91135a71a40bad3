"""`simulate_trial`: one of the kernel's trials, written out row by row."""

from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks import limits, valid
from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import warn
from mrtpower.checks.seeds import check_seed
from mrtpower.design.contrasts import NO_TREATMENT
from mrtpower.design.design import Design
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import Truth
from mrtpower.estimation.data.request import prob_columns
from mrtpower.simulation.custom import generated
from mrtpower.simulation.drawn import Drawn
from mrtpower.simulation.feedback import clipping_note
from mrtpower.simulation.learner import learn
from mrtpower.simulation.null import null_design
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
    """Simulate one trial's data.

    Args:
        design: The trial as planned.
        n: The number of people.
        truth: What really happens, where that departs from the plan.
        seed: Decides the trial. By default a fresh one, which `.attrs["seed"]` records.
        replicate: Which of `simulate_power`'s trials with that seed to give, from 0.
        null: Give that trial's twin without the tested effect.

    Returns:
        A DataFrame with the columns id, day, decision, available, prob, treatment and outcome. With
        several arms, `treatment` holds their names or "none", and each has a column `prob_<name>`.
        States, clusters and a moderator have the columns state, cluster and moderator.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> mrt.simulate_trial(design, n=40, seed=1).shape
        (8400, 7)
    """
    n = valid.whole("n", n, 1)
    seed = check_seed(seed)
    null = valid.switch("null", null)
    replicate = valid.whole("replicate", replicate, 0)
    limits.check_limit("`replicate`", replicate, limits.REPLICATES, "Give a smaller number.")
    check_whole_clusters(design, n)
    if callable(truth):
        check_trial_size(design, n)
        trial = generated(truth, null_design(design) if null else design, n, seed, replicate)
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
    design = drawn.recipe.scenario.design
    (decisions, n) = option.shape
    decision = np.tile(np.arange(decisions), n)
    person = np.arange(n).repeat(decisions)
    available = drawn.is_available.T.ravel()
    received = np.where(available, option.T.ravel(), 0).astype(np.int64)
    arms = np.array([NO_TREATMENT, *(design.arms or ())], dtype=object)
    columns: dict[str, Any] = {"id": person + 1}
    if design.cluster_size is not None:
        columns["cluster"] = person // design.cluster_size + 1
    columns |= {"day": decision // design.per_day + 1, "decision": decision + 1}
    if design.states is not None:
        columns["state"] = np.array(list(design.states), dtype=object)[drawn.context.T.ravel()]
    if design.moderator is not None:
        columns["moderator"] = drawn.moderator.T.ravel()
    return pd.DataFrame(
        {
            **columns,
            "available": available.astype(np.int64),
            **{name: prob[..., j].T.ravel() for j, name in enumerate(prob_columns(design))},
            "treatment": arms[received] if design.arms else received,
            "outcome": np.where(drawn.is_observed, outcome, np.nan).T.ravel(),
        }
    )
