"""A user's seed, or a fresh one."""

import secrets
from typing import Any

from mrtpower.checks import valid
from mrtpower.checks.problems import InputError


def fresh_seed() -> int:
    return secrets.randbelow(2**31)  # Fits R's and netCDF's integers.


def check_seed(seed: Any) -> int:
    if seed is None:
        return fresh_seed()
    if isinstance(seed, str) and seed.isdecimal() and len(seed) < 50:
        return int(seed)
    if (whole := valid.whole("seed", seed, 0)) >= 2**128:
        raise InputError(
            "`seed` is {seed!v}. Give a whole number below 2**128.",
            code="seed_too_large",
            seed=seed,
        )
    return whole
