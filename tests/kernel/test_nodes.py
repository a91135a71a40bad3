"""A few cells give the sums of products that all the cells give."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import HEARTSTEPS, TWO_ARMS, quiet

import mrtpower as mrt
from mrtpower.design.scenario import make_scenario
from mrtpower.simulation.recipe import make_recipe

EVENTS = {"outcome_type": "binary", "base_rate": 0.2}
ROUGH = np.random.default_rng(1).uniform(0.2, 0.7, 42)
SUBGROUPS = {"a": {"share": 0.3}, "b": {"share": 0.7}}
CASES = {
    "polynomials": (HEARTSTEPS, {}, 10),  # For each option, those of degree 0 to 4
    "many controls": (HEARTSTEPS, {"control_terms": 4}, None),
    "a probability that drifts": (HEARTSTEPS, {"prob": mrt.Linear(0.2, 0.4)}, None),
    "no pattern": (HEARTSTEPS, {"prob": ROUGH, "control_terms": 9}, 84),
    "arms": (TWO_ARMS, {}, None),
    "states": (HEARTSTEPS, {"states": SUBGROUPS, "transition": 1}, 20),
}


@cache
def terms_of(name):
    design, changes, _ = CASES[name]
    with quiet():
        return make_recipe(make_scenario(design.replace(**EVENTS, **changes), None), 40).terms


@pytest.mark.parametrize("name", CASES)
@given(seed=st.integers(0, 2**32))
def test_the_nodes_give_every_sum(name, seed):
    terms = terms_of(name)
    weights = np.random.default_rng(seed).lognormal(0, 2, len(terms.centred))
    at_nodes = weights @ terms.to_nodes if terms.to_nodes.size else weights
    effect = terms.centred[:, terms.constant.size :]
    for left, right in ((terms.centred, terms.uncentred), (effect, effect)):
        whole = left.T * weights @ right
        few = left[terms.nodes].T * at_nodes @ right[terms.nodes]
        np.testing.assert_allclose(few, whole, rtol=0, atol=1e-12 * np.abs(whole).max())


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[2]])
def test_they_are_as_few_as_can_be_or_else_every_cell(name):
    assert len(terms_of(name).nodes) == CASES[name][2]
