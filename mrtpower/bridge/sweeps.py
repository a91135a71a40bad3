"""A sweep as text and back, and the design in each of its cells."""

from typing import Any

import xarray as xr

from mrtpower.bridge.state import as_state, opened
from mrtpower.sweeps.dataset import cells_of, sweep_settings

__all__ = ["cells_of", "sweep_from", "sweep_settings", "sweep_state"]


def sweep_state(dataset: Any) -> str:
    surface = dataset.drop_dims(["replicate", "term"], errors="ignore")
    texts = [name for name, values in surface.data_vars.items() if values.dtype.kind in "OU"]
    return as_state(surface.drop_vars(texts).to_dict())


def sweep_from(text: str) -> Any:
    return xr.Dataset.from_dict(opened(text)).astype(float, keep_attrs=True)
