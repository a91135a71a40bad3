"""What a person waits for, in milliseconds beside the yardsticks."""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import mrtpower as mrt
from benchmarks.measure import heartsteps, python, seconds, wait_row

STUDY = str(Path(__file__).parent.parent / "examples" / "heartsteps.toml")


def main() -> None:
    design = heartsteps()
    trial = mrt.simulate_trial(design, 42, seed=1)
    command = partial(python, "-m", "mrtpower", "plan", STUDY)
    with tempfile.TemporaryDirectory() as folder:
        waits = {
            "`plan`, by formula": lambda: mrt.plan(heartsteps()),
            "`plan`, by simulation": partial(mrt.plan, design, method="simulation"),
            "`simulate_power`, 10,000 trials": partial(mrt.simulate_power, design, 42, seed=1),
            "`fit`, 42 people": partial(mrt.fit, trial, availability="available", design=design),
            "`mrtpower plan`, start-up included": command(),
            "The same with `--report`": command("--report", f"{folder}/plan.html"),
        }
        for what, call in waits.items():
            call()
            wait_row(what, statistics.median(seconds(call) for _ in range(7)))
