import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np

import mrtpower as mrt
from benchmarks import baselines
from benchmarks.measure import (
    heartsteps,
    long_yardsticks,
    python,
    ratio,
    row,
    yardstick,
    yardsticks,
)
from benchmarks.models import FIRST_CALL, MODELS

PLAN = heartsteps()
_PEAK_MEMORY = """
import sys, mrtpower as mrt
n, days, replicates = map(int, sys.argv[1:])
design = mrt.Design(days, 5, 0.4, 0.5, 0.1, effect_terms=3)
mrt.simulate_power(design, n, replicates=replicates, threads=1)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def simulate(
    design: mrt.Design = PLAN,
    n: int = 42,
    replicates: int = 4000,
    threads: int = 1,
    **truth: object,
):
    arguments = {"truth": mrt.Truth(**truth), "replicates": replicates, "threads": threads}
    return partial(mrt.simulate_power, design, n, seed=1, **arguments)


def peak_memory(n: int, days: int, replicates: int) -> int:
    """Of a whole process (on Linux), so that the kernel's own allocations count."""
    return int(
        subprocess.check_output(
            [sys.executable, "-c", _PEAK_MEMORY, *map(str, (n, days, replicates))]
        )
    )


def one_trial() -> None:
    row(
        "One trial, power and type I error: normal errors",
        yardsticks(simulate(), 4000),
        "yardsticks",
    )
    for name, truth in MODELS.items():
        row(name, yardsticks(simulate(**truth), 4000, 5), "yardsticks")
    binary = PLAN.replace(outcome_type="binary", base_rate=0.3)
    row("A binary outcome", yardsticks(simulate(binary), 4000, 5), "yardsticks")
    arms = {name: {"prob": 0.3, "effect": PLAN.effect} for name in "ab"}
    two_arms = PLAN.replace(prob=None, effect=None, arms=arms)
    row("Two active arms", yardsticks(simulate(two_arms), 4000, 5), "yardsticks")


def further_designs() -> None:
    bounds = {"prob_min": 0.2, "prob_max": 0.8}
    arm = {"effect": PLAN.effect}
    states = {"calm": {"prob": 0.2}, "stressed": {"prob": 0.6}}
    late = {"a": arm, "b": {"effect": mrt.Quadratic(0, 0.1, 15), "start_day": 22}}
    count = {"outcome_type": "count", "base_rate": 2, "dispersion": 0.5, "zero_inflation": 0.2}
    for name, changes, truth in (
        (
            "Two states",
            {"prob": None, "states": states, "transition": [[0.9, 0.1], [0.3, 0.7]]},
            {},
        ),
        ("A second arm that joins late", {"prob": None, "effect": None, "arms": late}, {}),
        ("Clusters of three", {"cluster_size": 3}, {"cluster_sd": 0.1}),
        ("Counts, overdispersed and with excess zeros", count, {"rate_cv": 0.5}),
        ("The same, with a mean of 300", count | {"base_rate": 300}, {"rate_cv": 0.5}),
        ("A binary outcome with `icc`", {"outcome_type": "binary", "base_rate": 0.3}, {"icc": 0.5}),
        ("Adaptive, at the worse bound", {"prob": None, "adaptive": bounds}, {}),
        ("The Thompson sampler", {"prob": None, "adaptive": bounds}, {"learner": "thompson"}),
    ):
        row(name, yardsticks(simulate(PLAN.replace(**changes), **truth), 4000, 5), "yardsticks")


def protocols() -> None:
    pilot = mrt.from_pilot(
        mrt.simulate_trial(PLAN, 37, seed=1), days=42, per_day=5, availability="available"
    )
    moderator = {"slope": 0.05, "icc": 0.5}
    for name, call in {
        "A lock-out and a daily cap": simulate(PLAN.replace(lockout=1, max_per_day=2)),
        "A moderator": simulate(PLAN.replace(moderator=moderator, hypothesis="moderation")),
        "A pilot's own people": simulate(pilot=pilot.resampled.pilot),
    }.items():
        row(name, yardsticks(call, 4000, 5), "yardsticks")


def other_ways() -> None:
    trial = mrt.simulate_trial(PLAN, 42, seed=1)
    rng = np.random.default_rng(1)
    row(
        "Batched NumPy, power only",
        yardsticks(lambda: baselines.batched_numpy(20, rng), 20, 15),
        "yardsticks",
    )
    row(
        "statsmodels GEE, the fit only",
        yardsticks(lambda: baselines.statsmodels_gee(trial)),
        "yardsticks",
    )
    if taken := baselines.geepack_seconds(trial):
        row("R's geepack, the fit only", taken / yardstick(), "yardsticks")


def scaling() -> None:
    row(
        "Gain from a second thread",
        ratio(simulate(replicates=20_000), simulate(replicates=20_000, threads=2)),
        "×",
    )
    with tempfile.TemporaryDirectory() as cache:
        call = python("-c", FIRST_CALL, env=os.environ | {"MRTPOWER_CACHE_DIR": cache})
        for state in ("cold", "warm"):
            row(f"A new process's first call, {state} cache", long_yardsticks(call), "yardsticks")
    base = peak_memory(42, 42, 4000)
    for what, (n, days, replicates) in {
        "people": (420, 42, 4000),
        "decisions": (42, 420, 4000),
        "replicates": (42, 42, 40_000),
    }.items():
        design = PLAN.replace(days=days, effect=0.1, effect_terms=3)
        row(
            f"Ten times the {what}: time",
            ratio(simulate(design, n, replicates), simulate(), 3),
            "×",
        )
        memory = peak_memory(n, days, replicates) / base
        row("The same: the process's memory", memory, "×")


def main() -> None:
    warnings.simplefilter("ignore", mrt.MRTWarning)  # The paper's feedback is clipped.
    one_trial()
    further_designs()
    protocols()
    other_ways()
    scaling()
