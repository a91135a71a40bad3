"""Power bought with false positives is no answer."""

import numpy as np
import pandas as pd
from scipy import stats
from support import HEARTSTEPS, cli, quiet, rate_error, refused, warnings_of

import mrtpower as mrt
from mrtpower.simulation import pairing
from mrtpower.simulation.power import Simulation
from mrtpower.simulation.running import exceeds_level
from mrtpower.simulation.search import Search

RARELY_TREATED = mrt.Design(
    14, 1, 0.1, 0.5, outcome_type="binary", base_rate=0.9, relative_risk=1.1, control_terms=1
)
FLAGS = [
    "--days",
    "14",
    "--prob",
    "0.1",
    "--availability",
    "0.5",
    "--outcome-type",
    "binary",
    "--base-rate",
    "0.9",
    "--relative-risk",
    "1.1",
    "--control-terms",
    "1",
    "--seed",
    "1",
    "--replicates",
    "2000",
]


def test_calibrate_goes_on_to_a_size_that_holds_its_level():
    result, text = warnings_of(mrt.calibrate, RARELY_TREATED, seed=1, replicates=4000)
    assert "N is raised until the test holds its level" in text
    with quiet():
        check = mrt.simulate_power(RARELY_TREATED, result.n, seed=2, replicates=20_000)
    assert check.type1 < 0.06 + rate_error(0.06, 4000) / 2
    assert check.power > 0.8


def test_every_truth_must_hold_it():
    design = RARELY_TREATED.replace(base_rate=0.5, relative_risk=1.7)
    truths = {"easy": None, "common": mrt.Truth(mean=0.93, effect=0.07)}
    with quiet():
        n = mrt.calibrate(design, truth=truths, seed=1, replicates=4000).n
        for truth in truths.values():
            check = mrt.simulate_power(design, n, truth=truth, seed=2, replicates=20_000)
            assert check.type1 < 0.06 + rate_error(0.06, 4000) / 2


def test_where_no_size_does_it_says_why():
    def confounded(design, n, rng):
        treated = rng.random(n * 8) < 0.5
        columns = {"id": np.arange(n).repeat(8), "decision": np.tile(np.arange(1, 9), n)}
        outcome = rng.normal(size=n * 8) + treated * (design.effect + 0.5)
        return pd.DataFrame(columns).assign(available=1, treatment=treated, outcome=outcome)

    design = mrt.Design(8, 1, 0.5, effect=1.0, control_terms=1)
    with refused("level_out_of_reach", "alpha"), quiet():
        mrt.calibrate(design, truth=confounded, seed=1, replicates=100)


def test_the_flag_is_a_one_sided_binomial_test():
    for trials in (100, 1000, 40_000):
        first = stats.binom.isf(0.025, trials, 0.06) + 1
        assert exceeds_level(first / trials, trials, 0.05)
        assert not exceeds_level((first - 1) / trials, trials, 0.05)
    assert not exceeds_level(0.0, 10, 0.05)


def test_wherever_it_is_printed_a_high_rate_is_flagged(tmp_path):
    with quiet():
        assert "too high" in str(mrt.simulate_power(RARELY_TREATED, 15, seed=1, replicates=500))
        mrt.report(RARELY_TREATED, tmp_path / "plan.html", n=15, seed=1, replicates=1000)
    assert "the type I error is too high" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    dataset, text = warnings_of(mrt.sweep, RARELY_TREATED, {"n": [15, 400]}, seed=1)
    assert "too high in 1 of 2 cells" in text
    assert "at n=15." in dataset.attrs["notes"]
    assert "too high" in cli("simulate", *FLAGS, "-n", 15).output
    assert "too high" in cli("sweep", *FLAGS, "--over", "n=15,400").stdout
    assert "notes" not in mrt.sweep(HEARTSTEPS, {"n": [30, 42]}, seed=1).attrs


def test_sizes_that_share_their_draws_get_the_trials_that_they_would_get_alone(monkeypatch):
    design = mrt.Design(
        10, 2, 0.3, effect=mrt.Linear(0, 0.9), outcome_type="count", base_rate=3, control_terms=2
    )

    def searched():
        search = Search(design, mrt.Truth(rate_cv=1.2), 0.8, 4000, seed=1, threads=1)
        n = search.smallest_valid_above(30)
        return n, {size: (run.replicates, run.type1) for size, run in search.runs.items()}

    drawn = []
    run_trials = pairing.run_trials

    def counted(*given):
        sizes, start, stop = given[-3:]
        drawn.append(max(sizes) * (stop - start))
        return run_trials(*given)

    monkeypatch.setattr(pairing, "run_trials", counted)
    shared, people_shared = searched(), sum(drawn)
    drawn.clear()
    monkeypatch.setattr(Simulation, "draws_slowly", False)
    assert searched() == shared
    assert people_shared < 0.8 * sum(drawn)
