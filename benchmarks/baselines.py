"""Other ways to test a HeartSteps trial, to set beside ours."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.genmod.generalized_estimating_equations import GEE

_GEEPACK = """
rows <- subset(read.csv(commandArgs(TRUE)), available == 1)
model <- outcome ~ (day + I(day^2)) * I(treatment - 0.4)
fit <- function() geepack::geeglm(model, id = id, data = rows)
invisible(fit())
cat(system.time(for (i in 1:5) fit())[["elapsed"]] / 5)
"""


def statsmodels_gee(trial: pd.DataFrame) -> object:
    """From ready-made arrays and with the plain sandwich, which is its quickest way."""
    rows = trial[trial["available"] == 1]
    b = np.vander(rows["day"].to_numpy(float), 3, increasing=True)
    x = np.hstack([b, (rows["treatment"].to_numpy() - 0.4)[:, None] * b])
    return GEE(rows["outcome"].to_numpy(), x, rows["id"].to_numpy()).fit().bse


def geepack_seconds(trial: pd.DataFrame) -> float | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        trial.to_csv(Path(folder, "trial.csv"))
        command = ["Rscript", "-e", _GEEPACK, Path(folder, "trial.csv")]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    return None if done.returncode else float(done.stdout)


def batched_numpy(trials: int, rng: np.random.Generator) -> np.ndarray:
    """Simulate and test HeartSteps trials with the effect alone; returns their statistics."""
    k = np.arange(42.0).repeat(5)
    z = np.vander(k / 42, 3, increasing=True)
    effect = 56 * k - k**2
    shape = (trials, 42, 210)
    available = rng.random(shape) < 0.5
    centred = (rng.random(shape) < 0.4) - 0.4
    outcome = centred * (0.1 * effect / effect.mean()) + rng.standard_normal(shape)
    pairs = (z[:, :, None] * z[:, None, :]).reshape(210, 9)
    weights = [available * 1.0, available * centred, available * centred**2]
    g = [(weight @ pairs).reshape(trials, 42, 3, 3) for weight in weights]
    gram = np.block([[g[0], g[1]], [g[1], g[2]]])
    score = np.concatenate([(w * outcome) @ z for w in weights[:2]], axis=-1)[..., None]
    bread = gram.sum(axis=1, keepdims=True)
    theta = np.linalg.solve(bread, score.sum(axis=1, keepdims=True))
    u = np.linalg.solve(bread - gram, score - gram @ theta)[:, :, 3:, 0]
    beta = theta[:, 0, 3:]
    return np.sum(beta * np.linalg.solve(u.mT @ u, beta), axis=(1, 2))
