"""A plan's paragraph for a grant, and what it cites."""

from collections.abc import Iterable, Mapping

from mrtpower._version import __version__
from mrtpower.checks.notes import Vocabulary
from mrtpower.checks.quoting import counted, percent
from mrtpower.design.design import Design, outcome_of
from mrtpower.design.groups import days_late
from mrtpower.design.truth import OneTruth, Truth
from mrtpower.planning.aims.joint_plan import JointPlan
from mrtpower.planning.plan import Plan
from mrtpower.wording.assumptions import design_facts, in_force, side_and_margin, truth_facts

_REFERENCES = {
    "Liao et al., 2016": "Liao P, Klasnja P, Tewari A, Murphy SA (2016). Sample size calculations "
    "for micro-randomized trials in mHealth. Statistics in Medicine 35:1944-1971. "
    "doi:10.1002/sim.6847",
    "Boruvka et al., 2018": "Boruvka A, Almirall D, Witkiewitz K, Murphy SA (2018). Assessing "
    "time-varying causal effect moderation in mobile health. Journal of the American Statistical "
    "Association 113:1112-1121.",
    "Mancl and DeRouen, 2001": "Mancl LA, DeRouen TA (2001). A covariance estimator for GEE with "
    "improved small-sample properties. Biometrics 57:126-134.",
    "Qian et al., 2021": "Qian T, Yoo H, Klasnja P, Almirall D, Murphy SA (2021). Estimating "
    "time-varying causal excursion effects in mobile health with binary outcomes. "
    "Biometrika 108:507-527.",
    "Cohn et al., 2023": "Cohn ER, Qian T, Murphy SA (2023). Sample size considerations for "
    "micro-randomized trials with binary proximal outcomes. Statistics in Medicine. "
    "doi:10.1002/sim.9748",
    "Lin and Qian, 2025": "Lin J, Qian T (2025). Micro-randomized trials with categorical "
    "treatments: causal effect estimation and sample size calculation. arXiv:2504.15484.",
    "Yao et al., 2021": "Yao J, Brunskill E, Pan W, Murphy SA, Doshi-Velez F (2021). Power "
    "constrained bandits. Proceedings of Machine Learning Research 149:209-259.",
    "Dempsey et al., 2020": "Dempsey W, Liao P, Kumar S, Murphy SA (2020). The stratified "
    "micro-randomized trial design: sample size considerations for testing nested causal effects "
    "of time-varying treatments. Annals of Applied Statistics 14:661-684.",
    "Xu et al., 2022": "Xu J, Yan X, Figueroa C, Williams JJ, Chakraborty B (2022). A flexible "
    "micro-randomized trial design and sample size considerations. arXiv:2203.14914.",
    "Liu et al., 2024": "Liu X, Qian T, Bell L, Chakraborty B (2024). Incorporating nonparametric "
    "methods for estimating causal excursion effects in mobile health with zero-inflated count "
    "outcomes. Biometrics 80(2).",
    "Shi et al., 2023": "Shi J, Wu Z, Dempsey W (2023). Assessing time-varying causal effect "
    "moderation in the presence of cluster-level treatment effect heterogeneity and interference. "
    "Biometrika 110:645-662.",
}


def _series(facts: Iterable[tuple[str, str]]) -> str:
    *others, last = (
        f"{value} errors" if what == "errors" else f"{what} of {value}" for what, value in facts
    )
    return f"{', '.join(others)} and {last}" if others else last


def _sources(design: Design) -> tuple[str, str]:
    """The estimator, and who gave the formula."""
    outcome = outcome_of(design)
    authors = {
        "Liao et al., 2016": True,
        outcome.words.formula: outcome.words.formula,
        "Lin and Qian, 2025": design.arms,
        "Xu et al., 2022": any(days_late(design)),
        "Yao et al., 2021": design.adaptive,
        "Dempsey et al., 2020": design.states,
    }
    estimator = outcome.link.estimator
    if outcome.words.estimator:
        estimator += f" for a {outcome.name} outcome ({outcome.words.estimator})"
    return estimator, "; ".join(name for name, applies in authors.items() if applies)


def _structure(design: Design, facts: dict[str, str]) -> str:
    """The sentences on states, late arms and clusters, which use up their facts."""
    sentences = []
    if design.states:
        sentences.append(
            "Randomization will be stratified by the participant's state "
            f"({', '.join(design.states)}), and each state will have its own terms. "
        )
    if late := facts.pop("late start", ""):
        sentences.append(f"Arms will be added {late}, with effects counted from their start. ")
    if lockout := facts.pop("lock-out", ""):
        sentences.append(f"Nobody will be randomized for {lockout}, within that day. ")
    if cap := facts.pop("cap", ""):
        sentences.append(f"Randomization will stop once a participant has had {cap}. ")
    if lockout or cap:
        sentences.append("The effect is that at the decisions which these rules leave open. ")
    if design.moderator:
        sentences.append("A standardized moderator will join both the effect and the controls. ")
    if size := facts.pop("cluster size", ""):
        sentences.append(
            f"Participants will be enrolled in clusters of {size}, which are the units of the "
            "analysis (Shi et al., 2023). "
        )
    return "".join(sentences)


class _Prose(Vocabulary):
    """Words a note for a grant's paragraph.

    A reviewer is told what holds, and not which argument would change it.
    """

    templates: Mapping[str, str] = {
        "effect_changes_sign": "The assumed effect changes sign on day {day}, so the test gains "
        "power from harm as well as benefit.",
        "effect_leaks": "The effect of {source} leaks into that of {target}, by about {size:.2g}, "
        "so that part of the power is false and the estimate for {target} is biased.",
        "shape_counts_closed_days": "One arm is open on only {open_days} days, and its stated "
        "effect counts the days on which it is closed.",
        "unused_field": "Each state has its own {key}, so the overall one is not used.",
        "level_exceeded": "With {n:,} participants the type I error is too high ({type1!p}), so "
        "the test is not valid and part of its power is false positives.",
        "level_sets_n": "Fewer participants would reach the power, but their type I error would "
        "be too high ({type1!p}), so the number was raised until the test holds its level.",
        "failed_fits": "The analysis failed in {failed:,} of {replicates:,} simulated trials, "
        "which counted as not detecting the effect.",
        "cap_empties_evenings": "The cap leaves the day's last decision open only {last!p} of the "
        "time, so the trial will say little about late prompts.",
        "pooling_learner": "This assumes one learner for each participant: a learner that pools "
        "people is not covered.",
    }


def _length(design: Design) -> str:
    return f"{counted(design.days, 'day')}, with {counted(design.per_day, 'decision time')} a day"


def _trial_and_analysis(design: Design, truth: OneTruth, level: str) -> str:
    """Up to the end of what is assumed."""
    stated = in_force(design_facts(design), truth)
    facts = {what: value for what, value in stated if what not in ("length", "test")}
    prob = facts.pop("treatment probability")
    comparison = facts.pop("comparison", "for an effect")
    if design.hypothesis == "average":
        comparison += ", averaged over the days,"
    elif design.hypothesis == "moderation":
        comparison = "whether the effect varies with the moderator"
    elif design.hypothesis == "trend":
        between = f" ({comparison})" if design.arms or design.states else ""
        comparison = f"whether the effect changes over time{between}"
    if sides := side_and_margin(design):
        comparison += f" ({sides})"
    structure = _structure(design, facts)
    estimator = _sources(design)[0]
    return (
        f"When available, a participant will be randomized to treatment with probability {prob}. "
        f"{structure}"
        f"We will estimate the proximal effect by {estimator}, with {counted(design.p, 'term')} "
        f"for the effect and {counted(design.q, 'control term')}, and test {comparison} "
        f"{level}with a small-sample sandwich covariance (Mancl and DeRouen, 2001). "
        + (
            "With our own model of the trial"
            if callable(truth)
            else f"Assuming {_series(facts.items())}"
        )
    )


def _how_it_was_found(plan: Plan) -> str:
    simulated = plan._answer.simulated
    software = f"mrtpower {__version__}"
    if simulated is None:
        return (
            f"This is by the standard formula ({_sources(plan.design)[1]}) with a correction for "
            f"the small sample ({software})."
        )
    return (
        f"This is by simulating the whole trial ({_sources(plan.design)[1]}) and its analysis "
        f"{simulated.replicates:,} times ({software}), with a Monte Carlo standard error of "
        f"{plan._words.simulation_error:.2g} percentage points and a type I error of "
        f"{percent(simulated.type1)}."
    )


def _allowances(truth: OneTruth) -> list[str]:
    departures = truth_facts(truth) if isinstance(truth, Truth) else []
    return [f"This allows for {_series(departures)}."] if departures else []


def joint_paragraph(plan: JointPlan) -> str:
    words = plan._words
    sentences = [
        f"We will enrol {plan.n:,} participants in a micro-randomized trial with "
        f"{counted(len(plan.aims), 'aim')}, which will be tested {words.procedure}."
    ]
    for name, aim in plan.aims.items():
        truth = plan._question.aims[name].truths[plan.binding_truth]
        sentences += [
            f"The aim “{name}” runs for {_length(aim.design)}.",
            f"{_trial_and_analysis(aim.design, truth, '')}, it has {words.finding(name)}.",
            *_allowances(truth),
            _how_it_was_found(aim),
        ]
    sentences.append(f"The chance of detecting every effect is {percent(plan.power_all)}.")
    if len(plan.truth_powers) > 1:
        sentences.append(
            f"These are for the least favourable of {len(plan.truth_powers)} scenarios."
        )
    return " ".join([*sentences, *(note.worded(_Prose()) for note in plan.notes)])


def plan_paragraph(plan: Plan) -> str:
    truth = plan.truth
    truths = len(plan.truth_powers)
    trial = _trial_and_analysis(plan.design, truth, f"at level {plan.design.alpha:g} ")
    sentences = [
        f"We will enrol {plan.n:,} participants in a micro-randomized trial of "
        f"{_length(plan.design)}.",
        f"{trial}, {plan.n:,} participants give {plan._words.finding}.",
        *_allowances(truth),
    ]
    if truths > 1:
        sentences.append(f"It is the least favourable of {truths} scenarios.")
    sentences.append(_how_it_was_found(plan))
    return " ".join([*sentences, *(note.worded(_Prose()) for note in plan.notes)])


def references(design: Design) -> list[str]:
    """Those that the paragraph cites for this design."""
    estimator, formula = _sources(design)
    cited = f"{estimator} {formula} Mancl and DeRouen, 2001"
    if design.cluster_size is not None:
        cited += " Shi et al., 2023"
    return sorted(entry for key, entry in _REFERENCES.items() if key in cited)
