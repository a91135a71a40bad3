"""Sizes past which input is refused before anything is allocated. The manual lists them."""

from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import shown

DECISIONS = 5_000_000
LISTED_VALUES = DECISIONS
NESTING = 12
DESIGN_TERMS = 50
ARMS = 20
STATES = 20
BASIS_VALUES = 50_000_000
CELL_VALUES = 150_000_000
CORRECTION_VALUES = 8_000_000
AR_ORDER = 100
SIMULATED_PEOPLE = 1_000_000
SIMULATED_VALUES = 50_000_000
REPLICATES = 1_000_000_000
THREADS = 1024
GRID_CELLS = 1_000_000
GRID_AXES = 20
KEPT_VALUES = 200_000_000
FORMULA_LENGTH = 5_000
FORMULA_NESTING = 50
MODEL_TERMS = 500
MODEL_VALUES = 500_000_000
WINDOW = 1_000
CURVE_TIMES = 20_000
CURVE_VALUES = 50_000_000
FILE_BYTES = 2**30
FILE_CELLS = 500_000_000
FILE_COLUMNS = 20_000
STUDY_BYTES = 2**25


def check_limit(
    what: str, size: int, limit: int, fix: str, /, whose: str = "the", **values: object
) -> None:
    """`what` and `fix` are templates for the `values`."""
    if size > limit:
        raise InputError(
            f"{what} is {{size}}, past {whose} limit of {{limit:,}}. {fix}",
            code="past_limit",
            size=f"{size:,}" if size < 10**18 else shown(size),
            limit=limit,
            **values,
        )
