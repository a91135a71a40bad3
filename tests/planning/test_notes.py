import pytest
from support import HEARTSTEPS, cli, heartsteps, warnings_of

import mrtpower as mrt
from mrtpower.design.curves import evaluate


def test_fewer_controls_than_the_analysis_uses():
    design = heartsteps(0.3).replace(control_terms=1)
    power, text = warnings_of(mrt.power, design, 10)
    assert power == pytest.approx(0.87492, abs=1e-5)
    assert mrt.power(design.replace(control_terms=3), 10) == pytest.approx(0.739, abs=5e-4)
    assert "which makes 3. Then 10 people have 73.9% power" in text
    results = mrt.sample_size(design), mrt.detectable_effect(design, 50), mrt.fewest_days(design, 9)
    assert all("Set control_terms to 3" in str(result) for result in results)
    flags = "--days 42 --prob 0.4 --effect 0.3 --effect-terms 3 --control-terms 1 -n 60"
    assert "Set --control-terms to 3" in cli("power", *flags.split()).stdout


def test_an_effect_basis_outside_the_controls_counts_too():
    weekend = [[1, day % 7 > 4] for day in range(42)]
    assert "which makes 4" in str(mrt.sample_size(HEARTSTEPS.replace(effect_basis=weekend)))
    assert "which makes" not in str(mrt.sample_size(HEARTSTEPS))


def test_a_rescaled_curve_is_noted_with_the_length_that_the_planned_one_needs():
    result = mrt.fewest_days(HEARTSTEPS, 200)
    listed = HEARTSTEPS.replace(effect=evaluate("effect", HEARTSTEPS.effect, 42, 1))
    assert (result.days, mrt.fewest_days(listed, 200).days) == (7, 18)
    assert "steeper" in result.notes[0]
    assert "needs 18 days" in result.notes[0]
    assert f"needs {mrt.plan(HEARTSTEPS, 'days', n=40).standard_days} days" in str(
        mrt.fewest_days(HEARTSTEPS, 40)
    )
    assert "plan, these days give" in mrt.fewest_days(HEARTSTEPS, 36).notes[0]
    assert "rescales" not in str(mrt.fewest_days(listed, 200))
    constant, truth = HEARTSTEPS.replace(effect=0.1), mrt.Truth(availability=mrt.Linear(0.7, 0.5))
    assert "rescales" not in str(mrt.fewest_days(constant, 200))
    assert "rescales" in str(mrt.fewest_days(constant, 200, truth=truth))
