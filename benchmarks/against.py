"""This code beside another checkout's, turn by turn: `python benchmarks/against.py FOLDER`.

Words after the folder choose the rows. The other checkout's dependencies must be installed too.
"""

import inspect
import json
import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from functools import partial
from pathlib import Path

ROUNDS = 15
SLOW_ROUNDS = {"with `": 1, "Calibrate": 3, "empty cache": 3, "Surface": 3}


def cases(folder: Path) -> dict:
    """Through the public names alone, so that any release can run them."""
    import numpy as np

    import mrtpower as mrt

    # By its path: the other checkout has a `benchmarks` of its own.
    models = runpy.run_path(str(Path(__file__).with_name("models.py")))

    def first_call(cache: str) -> None:
        environment = os.environ | {"MRTPOWER_CACHE_DIR": cache}
        command = [sys.executable, "-P", "-c", models["FIRST_CALL"]]
        subprocess.run(command, env=environment, check=True)

    def plan(mean: float = 0.1, **more: object) -> mrt.Design:
        return mrt.Design(42, 5, 0.4, 0.5, mrt.Quadratic(0, mean, 29), **more)

    standard = {"small_sample": False}
    paper = partial(mrt.sample_size, **standard)

    def long_trial() -> tuple:
        design = mrt.Design(100_000, 5, 0.4, np.linspace(0.4, 0.6, 500_000), mrt.Linear(0, 0.002))
        truth = mrt.Truth(sd_ratio=1.2, effect_sd=0.001, errors={"kind": "ar", "phi": 0.6})
        return paper(design).n, paper(design, truth=truth).n

    def fit(data: object) -> tuple:
        terms = dict.fromkeys(("moderators", "controls"), "~ day + I(day^2)")
        result = mrt.fit(data, availability="available", **terms)
        return round(result.statistic, 6), *result.se.round(8)

    def further(plain: dict, **new: object) -> float:
        """A release that lacks the new arguments runs the nearest fit that it has."""
        asked = plain | new if "window" in inspect.signature(mrt.fit).parameters else plain
        return mrt.fit(outcomes, availability="available", controls="~ day", **asked).statistic

    def simulate(design: mrt.Design, **truth: object) -> tuple:
        settings = {"truth": mrt.Truth(**truth), "replicates": 4000, "seed": 1, "threads": 1}
        result = mrt.simulate_power(design, 42, **settings)
        return result.power, result.type1

    def calibrate(design: mrt.Design, truth: mrt.Truth | None) -> list[int]:
        return [mrt.calibrate(design, truth=truth, seed=seed, threads=1).n for seed in range(5)]

    def example(name: str) -> tuple:
        text = (Path(__file__).parent.parent / "examples" / f"{name}.toml").read_text("utf-8")
        study = tomllib.loads(text)
        return mrt.Design(**study["design"]), mrt.Truth(**study.get("truth", {}))

    def surface(second: str) -> float:
        over = {"effect.mean": np.linspace(0.08, 0.2, 30), second: np.linspace(0.4, 1, 30)}
        return float(mrt.sweep(plan(), over, replicates=0, small_sample=True)["n"].sum())

    def sizes(**axes: tuple[float, float, int]) -> float:
        over = {name: np.linspace(*values) for name, values in axes.items()}
        return float(mrt.sweep(plan(), over, replicates=0, small_sample=True)["n"].sum())

    def simulated_surface(design: mrt.Design) -> float:
        over = {"n": range(20, 121, 5), "effect.mean": np.linspace(0.06, 0.14, 9)}
        return round(float(mrt.sweep(design, over, seed=1, threads=1)["power"].mean()), 1)

    def cold_size() -> int:
        flags = ["-P", "-m", "mrtpower", "size", "--days", "42", "--prob", "0.4", "--effect", "0.1"]
        return json.loads(
            subprocess.check_output([sys.executable, *flags, "--small-sample", "--json"])
        )["n"]

    trial, large = (mrt.simulate_trial(plan(), n, seed=1) for n in (42, 4762))
    large.to_csv(folder / "large.csv", index=False)
    outcomes = large.assign(event=1 * (large["outcome"] > 1), site=large["id"] // 3)
    outcomes["count"] = np.random.default_rng(1).poisson(2, len(large))
    binary = {"outcome": "event", "outcome_type": "binary"}
    arms = {name: {"prob": 0.3, "effect": plan().effect} for name in "ab"}
    means = np.linspace(0.09, 0.11, 200)
    counts = {"outcome_type": "count", "base_rate": 2, "dispersion": 0.5}
    events = {"outcome_type": "binary", "base_rate": 0.3}
    searches = {
        "HeartSteps": (plan(), None),
        "skewed errors": (plan(), mrt.Truth(errors="exponential")),
        "subgroups": example("subgroups"),
        "`icc`": example("people-who-differ"),
        "`rate_cv`": example("counts"),
        "HeartSteps with `icc`": (plan(**events), mrt.Truth(icc=0.5)),
        "HeartSteps with `rate_cv`": (plan(**counts), mrt.Truth(rate_cv=0.5)),
    }
    lossy = mrt.Truth(dropout=0.2, sd_ratio=1.2)
    steady = mrt.Design(42, 5, 0.4, 0.5, 0.1)
    return {
        "Build and plan HeartSteps": lambda: sum(mrt.plan(plan(m)).n for m in means),
        "Size it by the paper's formula": lambda: sum(paper(plan(m)).n for m in means),
        "Size it with the correction, under a truth": lambda: [
            mrt.sample_size(plan(m), truth=lossy, small_sample=True).n for m in means[:100]
        ],
        "Size it, and print": lambda: {bool(str(paper(plan(m)))) for m in means[:50]},
        "Its power": lambda: round(sum(mrt.power(plan(m), 42, **standard) for m in means), 8),
        "Its smallest effect": lambda: [
            round(mrt.detectable_effect(plan(), n, **standard).effect.mean, 8)
            for n in range(20, 50)
        ],
        "Its fewest days": lambda: [
            mrt.fewest_days(steady, n, **standard).days for n in range(20, 30)
        ],
        "Its people for a half-width": lambda: [
            mrt.precision_size(plan(), m / 2, **standard).n for m in means[:30]
        ],
        "Size 500,000 decisions": long_trial,
        "A cold `mrtpower size`": cold_size,
        "`fit`, a million rows": partial(fit, large),
        "A count, beside a binary fit": partial(
            further, binary, outcome="count", outcome_type="count"
        ),
        "Clusters, beside a plain fit": partial(further, {}, cluster="site"),
        "A window of 5, beside a plain fit": partial(further, {}, window=5, aggregate="sum"),
        "Per-decision weights, beside a binary fit": partial(
            further, binary, window=5, aggregate="max", window_weight="per_decision"
        ),
        "Simulate, normal errors": partial(simulate, plan()),
        **{
            f"Simulate: {name}": partial(simulate, plan(), **truth)
            for name, truth in models["MODELS"].items()
        },
        "Simulate, binary": partial(simulate, plan(outcome_type="binary", base_rate=0.3)),
        "Simulate, two arms": partial(simulate, mrt.Design(42, 5, availability=0.5, arms=arms)),
        "Simulate, overdispersed counts": partial(simulate, plan(**counts)),
        "Simulate, with excess zeros too": partial(simulate, plan(**counts, zero_inflation=0.2)),
        **{
            f"Calibrate {name}, five seeds": partial(calibrate, *case)
            for name, case in searches.items()
        },
        "First call, empty cache": lambda: first_call(tempfile.mkdtemp(dir=folder)),
        "First call, warm cache": partial(first_call, str(folder / "cache")),
        "Surface by formula: effect, availability and probability": partial(
            sizes, effect_mean=(0.08, 0.2, 25), availability=(0.4, 1, 20), prob=(0.2, 0.6, 20)
        ),
        "Surface by formula: availability and probability": partial(
            sizes, availability=(0.4, 1, 100), prob=(0.2, 0.6, 100)
        ),
        "Surface by formula: days and availability": partial(
            sizes, days=(30, 69, 40), availability=(0.4, 1, 250)
        ),
        "Surface by formula: true dropout and missing outcomes": partial(
            sizes, truth_dropout=(0, 0.5, 100), truth_missing=(0, 0.5, 100)
        ),
        "Surface by formula: true availability and probability": partial(
            sizes, truth_availability=(0.4, 1, 100), prob=(0.2, 0.6, 100)
        ),
        "Surface by formula: days and decisions a day": partial(
            sizes, days=(30, 69, 40), per_day=(1, 25, 25)
        ),
        "Surface by simulation: continuous": partial(simulated_surface, plan()),
        "Surface by simulation: binary": partial(simulated_surface, plan(**events)),
        "Read and fit a million rows of CSV": partial(fit, folder / "large.csv"),
        "`fit` on one HeartSteps trial": lambda: {fit(trial) for _ in range(20)},
        "Sweep the formula over the truth": partial(surface, "truth.sd_ratio"),
        "Sweep the formula over the true availability": partial(surface, "truth.availability"),
    }


def serve() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        calls = cases(Path(folder))
        print("\t".join(calls), flush=True)
        for name in sys.stdin:
            start = time.perf_counter()
            answer = calls[name.strip()]()
            print(time.perf_counter() - start, answer, flush=True)


def start(checkout: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed copy is compiled.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-P", __file__], env=environment, text=True, **pipes)


def ask(worker: subprocess.Popen, name: str) -> tuple[float, str]:
    print(name, file=worker.stdin, flush=True)
    taken, answer = worker.stdout.readline().split(" ", 1)
    return float(taken), answer


def main(other: Path, wanted: list[str]) -> None:
    with start(Path(__file__).parent.parent) as ours, start(other) as theirs:
        names, _ = (worker.stdout.readline().strip().split("\t") for worker in (ours, theirs))
        print("| What | Times as fast | Same answer |\n|---|---|---|")
        for name in (n for n in names if not wanted or any(word in n for word in wanted)):
            rounds = min([ROUNDS, *(few for word, few in SLOW_ROUNDS.items() if word in name)])
            turns = [(ask(ours, name), ask(theirs, name)) for _ in range(rounds + 1)][1:]
            ratio = statistics.median(b[0] / a[0] for a, b in turns)
            print(f"| {name} | {ratio:.3g} | {all(a[1] == b[1] for a, b in turns)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:]) if sys.argv[1:] else serve()
