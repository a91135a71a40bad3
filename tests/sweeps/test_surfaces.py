"""A sweep's shortcuts give what each cell gives alone."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import ADAPTIVE, CLUSTERS, COUNT, HEARTSTEPS, STATES, TWO_ARMS, quiet, warnings_of

import mrtpower as mrt
from mrtpower.simulation import pairing
from mrtpower.sweeps import blocks, stacks, surface, tally

SMALL = mrt.Design(14, 2, 0.4, 0.8, mrt.Linear(0.1, 0.2))
EVENTS = SMALL.replace(outcome_type="binary", base_rate=0.3)
DESIGNS = [
    SMALL,
    SMALL.replace(control_terms=1),
    SMALL.replace(hypothesis="average", alternative="greater", margin=0.05, outcome_sd=2),
    SMALL.replace(hypothesis="trend", prob=mrt.TimeOfDay([0.3, 0.5])),
    EVENTS,
    EVENTS.replace(risk_difference=0.05),
    COUNT.replace(days=14),
]
TRUTHS = [
    None,
    mrt.Truth(dropout=0.3, missing=0.1, effect_sd=0.05),
    mrt.Truth(sd_ratio=1.3, errors={"kind": "ar", "phi": 0.5}),
    mrt.Truth(errors="exponential"),
    mrt.Truth(icc=0.2),
    mrt.Truth(effect=mrt.Linear(0.3, 0.1), availability=0.4),
    mrt.Truth(effect_sd=0.1, effect_sd_standardized=True, errors={"kind": "ar", "phi": 0.5}),
]
# Each axis has values that are usual, values that bring a warning, and values that are refused.
AXES = {
    "effect.mean": [0, 0.02, 0.2, 0.3, 0.9, -0.2, 2],
    "risk_difference": [0.02, 0.1, 0.8],
    "prob": [0.02, 0.3, 0.6, 1, "a", mrt.Linear(0.2, 0.4), mrt.Weekly(0.2, 0.6)],
    "availability": [0, 0.05, 0.5, 1, 1.2, mrt.Linear(0.9, 0.6), mrt.Weekly(0.6, 0), None],
    "alpha": [0.01, 0.05, 0.6, 0],
    "n": [3, 5, 7, 11, 30, 150, 20.5, None],
    "power": [0.03, 0.5, 0.9, 1],
    "days": [1, 7, 20],
    "truth.dropout": [0, 0.4, 1],
    "truth.availability": [0.3, 0.6, 0, None, mrt.Weekly(0.6, 0), mrt.Linear(0.9, 0.6)],
    "truth.availability.mean": [0.3, 0.6, 2],
    "truth.missing": [0, 0.2, 0.9, 1],
    "truth.sd": [1, 1.5, 0, mrt.Linear(0.8, 1.1)],
    "truth.sd_ratio": [1, 0.7, 1.4, -1],
    "truth.effect_sd": [0, 0.05, 0.3],
    "truth.effect": [0, 0.1, 3, None, mrt.Linear(-0.1, 0.1), mrt.Weekly(0.1, 0.3)],
    "truth.effect.mean": [0.02, 0.2, -0.2, 2],
    "truth.dropout_day": [3, 10, 30],
    "truth": [None, mrt.Truth(missing=0.3), mrt.Truth(mean=0.4), mrt.Truth(eta=0.01)],
    "scenario": [{}, {"truth.missing": 0.1}, {"truth.missing": 0.5}],
}
CLASHES = [("power", "n"), ("scenario", "truth.missing")]


def swept(*arguments, **keywords):
    return warnings_of(mrt.sweep, *arguments, **keywords)


@st.composite
def grids(draw):
    names = draw(st.lists(st.sampled_from(list(AXES)), min_size=2, max_size=3, unique=True))
    return {
        name: dict(enumerate(draw(st.permutations(AXES[name]))[:4]))
        for name in names
        if all(name != one or other not in names for one, other in CLASHES)
    }


@given(st.sampled_from(DESIGNS), st.sampled_from(TRUTHS), grids(), st.booleans())
def test_stacked_cells_equal_cells_built_one_by_one(design, truth, over, small_sample):
    asked = {"truth": truth, "replicates": 0, "small_sample": small_sample}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stacks, "_FEWEST_CELLS", 1)
        patch.setattr(stacks, "_CELLS_AT_ONCE", 7)
        together, said = swept(design, over, **asked)
        patch.setattr(stacks, "_FEWEST_CELLS", np.inf)
        alone, said_alone = swept(design, over, **asked)
    xr.testing.assert_allclose(together, alone, rtol=1e-10)
    assert together["n"].equals(alone["n"])
    assert (together.attrs, said) == (alone.attrs, said_alone)


@pytest.mark.parametrize("design", [HEARTSTEPS, EVENTS])
def test_a_surface_of_sizes_builds_few_designs_and_agrees_with_sample_size(design, monkeypatch):
    over = {"effect.mean": [0.2, 0.25, 0.3], "prob": [0.2, 0.4, 0.5], "availability": [0.5, 0.9]}
    monkeypatch.delattr(surface.Surface, "_fill")
    found = mrt.sweep(design, over, replicates=0)
    for (mean, prob, availability), n in found["n"].to_series().items():
        effect = design.to_dict()["effect"] | {"mean": mean}
        own = design.replace(effect=effect, prob=prob, availability=availability)
        with quiet():
            alone = mrt.sample_size(own, small_sample=True)
        cell = found.sel(effect_mean=mean, prob=prob, availability=availability)
        assert (n, cell["small_sample_power"]) == (alone.n, pytest.approx(alone.power, rel=1e-12))


@pytest.mark.parametrize(
    "over",
    [
        {"truth.dropout": [0, 0.2, 0.5], "truth.missing": [0, 0.1, 0.3]},
        {"truth.sd_ratio": [0.8, 1, 1.3], "truth.effect_sd": [0, 0.05, 0.1], "prob": [0.3, 0.5]},
        {"truth.availability": [0.3, 0.5, 0.7], "truth.effect": [0.05, 0.1, 0.2]},
    ],
)
def test_a_surface_of_truths_builds_few_and_agrees_with_power(over, monkeypatch):
    monkeypatch.delattr(surface.Surface, "_fill")
    found = mrt.sweep(HEARTSTEPS, over, n=40, replicates=0)["small_sample_power"]
    for values, power in found.to_series().items():
        own = dict(zip((name.removeprefix("truth.") for name in over), values, strict=True))
        design = HEARTSTEPS.replace(prob=own.pop("prob", 0.4))
        alone = mrt.power(design, 40, truth=mrt.Truth(**own), small_sample=True)
        assert power == pytest.approx(alone, rel=1e-12)


SURFACES = {
    "continuous": (SMALL, None, "effect.mean"),
    "true effect": (SMALL, mrt.Truth(errors="exponential", dropout=0.2), "truth.effect.mean"),
    "feedback": (SMALL, mrt.Truth(eta=-0.02, gamma2=0.1), "effect.mean"),
    "a margin": (DESIGNS[2], None, "effect.mean"),
    "binary": (EVENTS, None, "effect.mean"),
    "correlated events": (EVENTS, mrt.Truth(icc=0.3), "effect.mean"),
    "large counts": (COUNT.replace(base_rate=20), None, "effect"),
    "a learner": (ADAPTIVE, mrt.Truth(learner="thompson"), "effect"),
    "clusters": (CLUSTERS.replace(cluster_size=2), None, "effect"),
    "arms": (TWO_ARMS.replace(days=10), None, "arms.walk.effect"),
    "few in a state": (
        STATES.replace(transition=[[0.99, 0.01], [0.05, 0.95]]),
        None,
        "states.stressed.effect",
    ),
}


@pytest.mark.parametrize("kind", SURFACES)
def test_cells_that_share_their_random_numbers_are_what_they_are_alone(kind):
    design, truth, axis = SURFACES[kind]
    asked = {"truth": truth, "replicates": 43, "seed": 1, "keep_replicates": True}
    over = {"n": [16, 40, 24], axis: [0.1, 0.2, 0.3, 0.4]}
    with quiet():
        whole = mrt.sweep(design, over, **asked)
        assert np.unique(whole["cell_seed"]).size == 1
        for n, size in [(16, 0.4), (24, 0.2), (40, 0.3), (24, 0.1)]:
            alone = mrt.sweep(design, {"n": [n], axis: [size]}, **asked)
            for name in ("power", "type1", "failed", "statistic", "estimate", "cell_seed"):
                assert whole[name].sel(alone[name].indexes).equals(alone[name]), name


def test_nine_effects_and_their_one_twin_take_five_runs_for_all_sizes(monkeypatch):
    runs, run_trials = [], pairing.run_trials
    monkeypatch.setattr(pairing, "run_trials", lambda *job: runs.append(job[4]) or run_trials(*job))
    over = {"n": range(20, 41), "effect.mean": np.linspace(0.12, 0.28, 9)}
    with quiet():
        found = mrt.sweep(SMALL, over, replicates=200, seed=1)
    assert runs == [list(range(20, 41))] * 5
    assert (found["type1"] == found["type1"].isel(effect_mean=0)).all()


def test_a_large_grid_keeps_each_effect_s_sizes_together(monkeypatch):
    runs, run_trials = [], pairing.run_trials
    monkeypatch.setattr(pairing, "run_trials", lambda *job: runs.append(job[4]) or run_trials(*job))
    monkeypatch.setattr(tally, "_CELLS_TOGETHER", 12)
    monkeypatch.setattr(blocks, "_LEAST_WORK", 1)  # Or one task would take them all.
    with quiet():
        mrt.sweep(SMALL, {"n": [20, 25, 30, 35], "effect": np.linspace(0.1, 0.3, 9)}, replicates=8)
    assert runs == [[20, 25, 30, 35]] * 6


def test_a_cell_too_large_to_simulate_leaves_its_neighbours(monkeypatch):
    monkeypatch.setattr(mrt.checks.limits, "SIMULATED_VALUES", 2000)
    design = SMALL.replace(per_day=1, control_terms=2)  # Its cells outnumber its decisions.
    with quiet():
        found = mrt.sweep(design, {"n": [30, 75]}, replicates=20, seed=1)
    assert found["power"].notnull().values.tolist() == [True, False]


def test_aims_that_differ_only_in_their_effects_are_simulated_apart():
    aims = {"a": SMALL, "b": SMALL.replace(effect=mrt.Linear(0.1, 0.25))}
    with quiet():
        found = mrt.sweep(aims, {"n": [30, 40]}, replicates=20, seed=1)
    assert np.unique([found["aim_a_seed"], found["aim_b_seed"]]).size == 2
