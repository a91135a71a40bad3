"""A pilot tells dropout from unavailability, and names its scales."""

import numpy as np
import pytest

import mrtpower as mrt

DESIGN = mrt.Design(42, 5, 0.4, 0.7, 0.1)
pytestmark = pytest.mark.filterwarnings("ignore::mrtpower.MRTWarning")


def pilot_of(data, days=42, **more):
    return mrt.from_pilot(data, days=days, per_day=5, availability="available", **more)


@pytest.mark.parametrize("silence", ["unavailable", "no outcome"])
def test_dropout_is_estimated_apart(silence):
    data = mrt.simulate_trial(DESIGN, 400, truth=mrt.Truth(dropout=0.5), seed=1)
    if silence == "no outcome":
        is_gone = data.available[::-1].groupby(data.id).cummax()[::-1] == 0
        whole = mrt.simulate_trial(DESIGN, 400, seed=2)
        data = whole.assign(outcome=whole.outcome.mask(is_gone))
    pilot = pilot_of(data.sample(frac=1, random_state=1))
    assert pilot.design.availability == pytest.approx(0.7, abs=4 * np.sqrt(0.21 / 63_000))
    assert pilot.truth.dropout == pytest.approx(0.5, abs=4 * np.sqrt(0.25 / 400))
    assert pilot.truth.missing < 0.01 and pilot.truth.dropout_day is None
    assert pilot_of(data, days=21).truth.dropout_day == 42


@pytest.mark.parametrize("availability", [0.7, 0.1, mrt.Linear(0.9, 0.47), mrt.Weekly(0.8, 0)])
def test_unavailability_is_not_dropout(availability):
    data = mrt.simulate_trial(DESIGN.replace(availability=availability), 200, seed=1)
    pilot = pilot_of(data)
    assert pilot.truth.dropout == 0
    assert pilot.design.availability == pytest.approx(data.available.mean())


def test_rows_that_end_early_are_pointed_out():
    data = mrt.simulate_trial(DESIGN, 40, seed=1)
    notes = pilot_of(data[(data.id > 10) | (data.day < 20)]).notes
    assert "rows of 10 of the people end early" in " ".join(notes)


def test_a_ratio_is_given_as_a_ratio():
    design = mrt.Design(30, 5, 0.6, outcome_type="binary", base_rate=0.05, relative_risk=3.5)
    pilot = pilot_of(mrt.simulate_trial(design, 60, seed=1), outcome_type="binary")
    effect, ratio = (pilot.estimates.loc[name] for name in ("effect", "relative_risk"))
    assert ratio.lower == pytest.approx(np.exp(effect.lower))
    assert "effect, as a log relative risk" in str(pilot)
    assert f"from {ratio.lower:.3g} to {ratio.upper:.3g} (as a relative risk)" in str(pilot)
