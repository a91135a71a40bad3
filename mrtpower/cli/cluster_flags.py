"""The flags that say where a sweep runs, and where it keeps finished work."""

from pathlib import Path
from typing import Any

from mrtpower.cli.flags import Group, flag

_PANEL = "Where to run"


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    scheduler = given.pop("scheduler", None)
    workers = given.pop("workers", None)
    if scheduler is not None or workers is not None:
        from mrtpower_dask import DaskBackend

        given["backend"] = DaskBackend(scheduler, workers=workers)
    return given


CLUSTER = Group(
    [
        flag("threads", "N", "Threads here; all cores by default.", _PANEL, kind=int, rare=True),
        flag("workers", "N", "Start a local Dask cluster of so many workers.", _PANEL, kind=int),
        flag("scheduler", "ADDRESS", "Use the Dask cluster at this address.", _PANEL),
        flag("store", "FOLDER", "Keep finished work here, and reuse it.", _PANEL, kind=Path),
    ],
    _arguments,
)
