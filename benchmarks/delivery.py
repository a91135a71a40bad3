"""Whether `plan`'s number delivers, on designs drawn afresh from every kind that it plans.

Each answer is judged by 40,000 trials of another seed. No design is dropped after its result.
"""

import itertools
import os
from collections.abc import Iterator

import numpy as np

import mrtpower as mrt
from benchmarks.fresh_designs import KINDS, PROTOCOL_KINDS, Case, draw
from benchmarks.measure import row
from mrtpower.checks.problems import collect_warnings
from mrtpower.design.design import schedule_of
from mrtpower.design.groups import group_names
from mrtpower.design.truth import known_part
from mrtpower.simulation.power import Simulation
from mrtpower.simulation.precision import SimulatedWidths
from mrtpower.sizing.precision import PrecisionCurve

TRIALS = 40_000
SEED_OF_THE_CHECK = 987
SEED_OF_THE_DESIGNS = 2027
FOR_PEOPLE = 160
FOR_EACH_PROTOCOL_KIND = 10
FOR_EACH_OTHER = 30
MOST_UNITS = 100


def cases(question: int, kinds: tuple = KINDS) -> Iterator[tuple[str, Case]]:
    rng = np.random.default_rng([SEED_OF_THE_DESIGNS, question])
    for kind in itertools.cycle(kinds):
        yield kind.__name__, draw(kind, rng, MOST_UNITS)


def checked(plan, n: int | None = None):
    return mrt.simulate_power(
        plan.design, n or plan.n, truth=plan.truth, replicates=TRIALS, seed=SEED_OF_THE_CHECK
    )


def has_spare_people(plan) -> bool:
    """Whether two people, or one cluster, fewer would reach 80.5%."""
    fewer = plan.n - (plan.design.cluster_size or 2)
    return fewer >= schedule_of(plan.design).fewest_people and checked(plan, fewer).power >= 0.805


def people(drawn: Iterator[tuple[str, Case]]) -> None:
    powers = []
    excesses = []
    spare = []
    simulated = 0
    refused = 0
    for kind, case in drawn:
        try:
            plan = mrt.plan(case.design, truth=case.truth)
        except mrt.InputError as error:
            row(f"Refused: {kind}, {error.note.code}", refused := refused + 1, "")
            continue
        found = checked(plan)
        powers.append(100 * found.power)
        excesses.append(100 * (found.type1 - plan.design.alpha))
        simulated += plan.method == "simulation"
        if powers[-1] < 79 or excesses[-1] > 1.3:
            row(f"Missed: {case}, with {found.type1:.2%} type I error", powers[-1], "%")
        if not any(note.code == "level_sets_n" for note in plan.notes):
            spare.append(has_spare_people(plan))
    row(f"People: designs answered, of which {simulated} by simulation", len(powers), "")
    row("Lowest power (at least 79)", min(powers), "%")
    row("Highest type I error, less alpha (at most 1.3)", max(excesses), "points")
    row("Designs in which the level set N", len(powers) - len(spare), "")
    row("Of the rest, those with nobody to spare (at least 95)", 100 - 100 * np.mean(spare), "%")


def power_gap(case: Case) -> float:
    plan = mrt.plan(case.design, n=case.n + 2 * (case.design.cluster_size or 1), truth=case.truth)
    return checked(plan).power - plan.power


def effect_gap(case: Case) -> float:
    n = case.n + 2 * (case.design.cluster_size or 1)
    return checked(mrt.plan(case.design, "effect", n=n, truth=case.truth)).power - 0.8


def days_gap(case: Case) -> float:
    n = case.n + 2 * (case.design.cluster_size or 1)
    plan = mrt.plan(case.design, "days", n=n, truth=case.truth, max_days=200)
    return checked(plan).power - plan.power


def precision_gap(case: Case) -> float:
    design = case.design
    if group_names(design) and design.contrast is None:
        design = design.replace(contrast=group_names(design)[-1])
    half_width = float(PrecisionCurve.of(design, known_part(case.truth), True).half_width(case.n))
    assurance = 0.8 if case.n % 2 else None
    plan = mrt.plan(design, half_width=half_width, assurance=assurance, truth=case.truth)
    trials = Simulation(plan.design, plan.n, plan.truth, SEED_OF_THE_CHECK, os.cpu_count())
    widths = SimulatedWidths(trials, half_width)
    widths.run_to(TRIALS)
    return widths.assurance - plan.assurance


def other_question(number: int, name: str, gap) -> None:
    """A question that is refused, as when no length is enough, has no number to judge."""
    gaps = []
    refused = 0
    for _, case in cases(number):
        try:
            gaps.append(100 * gap(case))
        except mrt.InputError:
            refused += 1
            continue
        if abs(gaps[-1]) > 1:
            row(f"Missed: {name}, {case}", gaps[-1], "points")
        if len(gaps) == FOR_EACH_OTHER:
            break
    about = f"{name}, {len(gaps)} designs ({refused} more were refused): simulated less stated"
    row(f"{about}, lowest", min(gaps), "points")
    row("The same, highest", max(gaps), "points")


def protocols() -> None:
    count = FOR_EACH_PROTOCOL_KIND * len(PROTOCOL_KINDS)
    people(itertools.islice(cases(5, PROTOCOL_KINDS), count))


def main() -> None:
    with collect_warnings():
        people(itertools.islice(cases(0), FOR_PEOPLE))
        protocols()
        gaps = {"Power": power_gap, "Effect": effect_gap, "Days": days_gap}
        for number, (name, gap) in enumerate((gaps | {"Precision": precision_gap}).items(), 1):
            other_question(number, name, gap)
