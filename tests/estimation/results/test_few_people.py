"""The test for few people, against the reference values and a slow, literal implementation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from support import cli_json, quiet, reference, reference_data, refused

import mrtpower as mrt
from mrtpower.estimation.solvers.few_people import FewPeople
from mrtpower.interop.fits import fit_from, fit_state

CASES = [case for case in reference("study") if case["topic"] == "few people"]
FEW = pd.read_csv(reference_data("simulated/few.csv"))
RARE = {"outcome": "mood", "availability": "available", "moderators": "~ rare", "controls": "~ day"}


def codes(fit):
    return [note.code for note in fit.notes]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "rows", [FEW, FEW.sample(frac=1, random_state=1)], ids=["kept", "shuffled"]
)
def test_the_reference_values(case, rows):
    fit = mrt.fit(rows, **case["args"])
    assert fit.few_people == case["few"] == ("few_people" in codes(fit))
    assert ("Bell and McCaffrey" in fit.paragraph()) == case["few"]
    table = fit.tidy()[["estimate", "se", "df"]].to_numpy().T
    np.testing.assert_allclose(table, [case["estimate"], case["se"], case["term_df"]], rtol=1e-8)
    assert fit.p_value == pytest.approx(case["p_value"], rel=1e-7)
    papers = mrt.fit(rows, **case["args"], correction=True)
    assert papers.p_value == pytest.approx(case["paper_p_value"], rel=1e-8)
    assert not papers.few_people


class Literal:
    """Section by section as the method states it, with every pair of units, and another R."""

    def __init__(self, information):
        self.R = linalg.inv(linalg.sqrtm(information.sum(axis=0)))
        self.S = [self.R @ each @ self.R.T for each in information]
        self.A = [linalg.inv(linalg.sqrtm(np.eye(len(S)) - S)) for S in self.S]

    def eta(self, C):
        a = [A @ C for A in self.A]
        h = [S @ each for S, each in zip(self.S, a, strict=True)]
        total = 0
        for i, j in itertools.product(range(len(h)), repeat=2):
            P = (i == j) * a[i].T @ h[i] - h[i].T @ h[j]
            total += np.trace(P) ** 2 + np.trace(P @ P)
        return C.shape[1] * (C.shape[1] + 1) / total

    def df(self, L):
        return self.eta(linalg.orth(self.R @ np.atleast_2d(L).T))

    def switches(self, usual):
        weakest = np.linalg.eigh(sum(S @ S for S in self.S))[1][:, -1:]
        everything = self.df(np.eye(len(self.R)))
        return everything < min(15, usual / 2) or self.eta(weakest) < min(15, usual / 4)


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(8, 30), st.floats(0, 1.5))
def test_degrees_of_freedom_and_the_switch_are_the_literal_ones(seed, terms, units, unevenness):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(units, 6, terms)) * rng.lognormal(0, unevenness / 2, (units, 1, 1))
    information = x.mT @ x
    ours, literal = FewPeople(information), Literal(information)
    weights = rng.normal(size=terms)
    assert ours.df(weights[None])[0] == pytest.approx(literal.df(weights))
    assert ours.joint_df() == pytest.approx(literal.df(np.eye(terms)))
    for usual in (3, 10, 20, 30, 45, 100):
        assert ours.are_too_few(usual) == literal.switches(usual)


@pytest.mark.parametrize(("few", "usual"), [(2, 4), (4, 12), (16, 100)])
def test_rounding_does_not_decide_a_switch_at_the_very_limit(few, usual):
    rng = np.random.default_rng(1)
    for _ in range(50):
        coding = rng.normal(size=(2, 2))
        information = np.array([np.diag([1.0, 0])] * few + [np.diag([0, 1.0])] * 60)
        people = FewPeople(coding @ information @ coding.T)
        assert not people.are_too_few(usual)
        assert people.are_too_few(usual + 1) == (few < 16)


def test_the_coding_of_the_terms_changes_neither_the_switch_nor_the_test():
    plain = mrt.fit(FEW, **RARE)
    for moderators in ("~ 0 + factor(rare)", "~ I(100 - 7 * rare)"):
        recoded = mrt.fit(FEW, **RARE | {"moderators": moderators})
        assert recoded.few_people
        assert recoded.p_value == pytest.approx(plain.p_value, rel=1e-6)


def test_every_table_gives_a_quantity_the_same_degrees_of_freedom():
    fit = mrt.fit(FEW, **RARE)
    row = fit.combination([1, 1]).iloc[0]
    assert 1.9 < row["df"] < 2.1  # Three people
    assert row["upper"] == pytest.approx(
        row["estimate"] + row["se"] * stats.t.ppf(0.975, row["df"])
    )
    shown = ["estimate", "lower", "upper", "p_value"]
    assert fit.predict({"rare": 1})[shown].to_numpy()[0] == pytest.approx(row[shown].to_numpy())
    assert fit.test(terms=[1, 1]).p_value == pytest.approx(row["p_value"])
    one_sided = fit.test(terms="rare", alternative="less").p_value
    assert one_sided == pytest.approx(fit.tidy().loc["rare", "p_value"] / 2)
    assert fit_from(fit_state(fit)).summary() == fit.summary()
    assert fit.df == fit.to_dict()["term_df"]["rare"]


def test_the_command_line_has_all_three_corrections():
    flags = [part for name, value in RARE.items() for part in (f"--{name}", value)]
    for flag, correction in ([], "auto"), (["--correction"], True), (["--no-correction"], False):
        printed = cli_json("fit", reference_data("simulated/few.csv"), *flags, *flag)
        assert printed["p_value"] == pytest.approx(
            mrt.fit(FEW, **RARE, correction=correction).p_value
        )
        assert printed["few_people"] == (correction == "auto")
    with refused("not_a_switch", "correction"):
        mrt.fit(FEW, **RARE, correction="bell")


def test_with_nothing_lost_and_no_controls_every_estimator_shares_the_information_alike():
    """With a probability of one half, each H_i is a multiple of the sum of Z Z'."""
    data = mrt.simulate_trial(mrt.Design(10, 2, 0.5, 1, 0.2), 30, seed=1).drop(columns="available")
    data = data.query("decision <= 3 + id / 2").eval("rare = 1 * (id > 26)")
    data["final"] = data.groupby("id")["outcome"].transform("sum")
    data["mediator"] = np.random.default_rng(1).normal(size=len(data))
    z = [np.column_stack([np.ones(len(own)), own["rare"]]) for _, own in data.groupby("id")]
    literal = Literal(np.array([each.T @ each for each in z]))
    expected = [literal.df(row) for row in np.eye(2)]
    for fit in (
        mrt.fit(data, moderators="~ rare"),
        mrt.fit(data, moderators="~ rare", missing_model="~ 1"),
        mrt.fit_distal(data, moderators="~ rare", outcome="final"),
    ):
        assert fit.tidy()["df"].to_numpy() == pytest.approx(expected)


def test_a_mediated_effect_switches_and_its_tied_directions_do_not_follow_the_row_order():
    data = mrt.simulate_trial(mrt.Design(60, 1, 0.5, 1, 0.2), 30, seed=1).drop(columns="available")
    data = data.query("decision <= 5 or id <= 3").copy()
    data["final"] = data.groupby("id")["outcome"].transform("mean")
    model = {"outcome": "final", "mediator": "outcome", "time": "decision"}
    fits = [
        mrt.fit_mediation(rows, **model) for rows in (data, data.sample(frac=1, random_state=1))
    ]
    assert fits[0].few_people
    assert fits[0].p_value == pytest.approx(min(1, 2 * fits[0].tidy()["p_value"].min()), rel=1e-5)
    assert fits[1].p_value == pytest.approx(fits[0].p_value, rel=1e-5)


def test_a_tipping_point_is_that_of_the_test_that_is_made():
    data = FEW.assign(mood=(FEW["mood"] + 0.3 * FEW["treatment"]).mask(FEW.index % 5 == 0))
    model = RARE | {"missing_model": "~ 1"}
    fit = mrt.fit(data, **model)
    shifted = mrt.fit(data, **model, missing_shift=fit.tipping_point()["treated"])
    assert shifted.few_people
    assert shifted.p_value == pytest.approx(0.05)


def test_a_term_that_one_person_informs_alone_keeps_its_estimate_and_has_no_test():
    first = FEW.query("rare == 1")["id"].min()
    data = FEW.assign(opened=FEW["opened"] * ((FEW["rare"] == 0) | (FEW["id"] == first)))
    model = RARE | {"outcome": "opened", "outcome_type": "binary"}
    with pytest.warns(mrt.MRTWarning, match="One person has all the events that inform rare"):
        fit = mrt.fit(data, **model)
    table = fit.tidy()
    assert table["estimate"].equals(mrt.fit(data, **model, correction=True).estimate)
    assert table.loc["rare", "p_value"] == fit.test(terms="rare").p_value == 1
    assert table.loc["rare", ["se", "lower", "upper"]].isna().all()
    assert table.loc["(Intercept)"].notna().all()
    assert fit.p_value == pytest.approx(2 * table["p_value"].min())
    assert "no interval" in fit.paragraph() and "nan" not in fit.paragraph()
    assert fit_from(fit_state(fit)).to_dict()["p_value"] == fit.p_value


def test_with_arms_a_contrast_has_one_df_in_its_interval_and_its_test():
    arms = {name: {"prob": 0.25, "effect": 0.1} for name in ("a", "b", "both")}
    design = mrt.Design(42, 3, availability=0.7, arms=arms, contrast={"a": -1, "b": -1, "both": 1})
    fit = mrt.fit(mrt.simulate_trial(design, 12, seed=1), availability="available", design=design)
    assert fit.contrast()["df"].item() == fit.test().df == 12 - 3 - 1
    assert fit.contrast()["p_value"].item() == pytest.approx(fit.p_value)
    assert fit.tidy().loc["a", "p_value"] == pytest.approx(fit.test("a").p_value)


@pytest.mark.slow
def test_three_people_make_no_finding():
    design = mrt.Design(28, 3, 0.5, 0.7, 0.1)
    trials = 1000
    rejected = np.zeros(2)
    for replicate in range(trials):
        data = mrt.simulate_trial(
            design, 37, truth=mrt.Truth(effect_sd=0.15), seed=1, replicate=replicate
        )
        model = {"availability": "available", "moderators": "~ I(id <= 3)"}
        with quiet():
            fits = [mrt.fit(data, **model, correction=each) for each in ("auto", True)]
        rejected += [fit.tidy()["p_value"].iloc[1] < 0.05 for fit in fits]
    ours, papers = rejected / trials
    assert ours < 0.05 + 3 * np.sqrt(0.05 * 0.95 / trials) < papers
