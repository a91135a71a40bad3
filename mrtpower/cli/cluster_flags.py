"""The flags that say where a sweep runs, and where it keeps finished work."""

import re
from pathlib import Path
from typing import Any

from mrtpower.cli.flags import Group, flag
from mrtpower.cli.values import parse_value, split_pair

_PANEL = "Where to run"


def _slurm_settings(text: str) -> dict[str, Any]:
    parts = re.split(r",(?=[^,]*=)", text)  # A queue may be a list of its own.
    settings = dict(split_pair("--slurm", part, "queue=short,jobs=20") for part in parts)
    return {
        key: parse_value(f"slurm.{key}", value) if key in ("jobs", "cores") else value.strip()
        for key, value in settings.items()
    }


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    scheduler = given.pop("scheduler", None)
    workers = given.pop("workers", None)
    slurm = _slurm_settings(given.pop("slurm")) if "slurm" in given else None
    if any(each is not None for each in (scheduler, workers, slurm)):
        from mrtpower_dask import DaskBackend

        given["backend"] = DaskBackend(scheduler, workers=workers, slurm=slurm)
    return given


CLUSTER = Group(
    [
        flag("threads", "N", "Threads here; all cores by default.", _PANEL, kind=int, rare=True),
        flag("workers", "N", "Start a local Dask cluster of so many workers.", _PANEL, kind=int),
        flag("scheduler", "ADDRESS", "Use the Dask cluster at this address.", _PANEL),
        flag(
            "slurm", "SETTINGS", "Start SLURM jobs: queue=short,jobs=20,cores=8.", _PANEL, rare=True
        ),
        flag("store", "FOLDER", "Keep finished work here, and reuse it.", _PANEL, kind=Path),
    ],
    _arguments,
)
