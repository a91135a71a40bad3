"""The wait for a default `plan`, over the designs of the delivery benchmark."""

import itertools
import statistics
import time
import warnings

import mrtpower as mrt
from benchmarks.delivery import FOR_PEOPLE, cases
from benchmarks.measure import wait_row


def main() -> None:
    warnings.simplefilter("ignore", mrt.MRTWarning)
    waits = []
    for kind, case in itertools.islice(cases(0), FOR_PEOPLE):
        start = time.perf_counter()
        plan = mrt.plan(case.design, truth=case.truth)
        taken = time.perf_counter() - start
        design = plan.design
        size = f"{plan.n:,} people, {design.days * design.per_day} decisions, p = {design.p}"
        codes = ", ".join(note.code for note in plan.notes)
        waits.append((taken, plan.method, f"{kind} ({size}; {codes or 'no note'})"))
    wait_row("Median", statistics.median(wait[0] for wait in waits))
    simulated = [taken for taken, method, _ in waits if method == "simulation"]
    wait_row(f"Median of the {len(simulated)} that are simulated", statistics.median(simulated))
    wait_row("Nine in ten take under", statistics.quantiles([wait[0] for wait in waits], n=10)[-1])
    for taken, _, what in sorted(waits, reverse=True)[:3]:
        wait_row(f"Among the slowest: {what}", taken)
