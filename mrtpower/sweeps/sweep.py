"""`sweep`: sizes and simulated power over a grid of scenarios."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.notes import Note
from mrtpower.checks.problems import InputError, warn
from mrtpower.checks.quoting import listed, percent
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.truth import Truth, check_truth, refuse_own_learner
from mrtpower.simulation.backend import Backend, Threads, check_backend
from mrtpower.simulation.rates import check_replicates, exceeds_level
from mrtpower.simulation.running import check_threads
from mrtpower.sizing.precision import refuse_two_targets
from mrtpower.sizing.targets import check_small_sample, check_target
from mrtpower.sweeps.dataset import check_dimensions, to_dataset
from mrtpower.sweeps.grid import Grid
from mrtpower.sweeps.surface import Surface

if TYPE_CHECKING:
    from mrtpower.sweeps.tally import Tally


def sweep(
    design: Design,
    over: Mapping[Any, Any],
    *,
    truth: Truth | None = None,
    n: int | None = None,
    power: float = 0.8,
    replicates: int = 1000,
    seed: int | None = None,
    backend: Backend | None = None,
    store: str | os.PathLike[str] | None = None,
    keep_replicates: bool = False,
    threads: int | None = None,
    small_sample: bool = False,
    half_width: float | None = None,
    assurance: float | None = None,
    calibrate: bool = False,
) -> xr.Dataset:
    """Size and simulate every combination of the values in `over`.

    Args:
        design: The plan that the axes change.
        over: One entry an axis. Its key is a field with dots ("effect.mean", "truth.sd_ratio"),
            "n", "power", or a tuple of fields that move together; its value is a list, or values
            by name. A key of your own holds scenarios: mappings from fields to values.
        truth: The truth that the axes change.
        n: People in every cell. By default each cell is sized from its design, ignoring its truth.
        power: The target for that sizing.
        replicates: Trials in each cell; 0 gives the formulas alone.
        seed: With a cell's content, decides its trials. By default the store's, or a fresh one.
        backend: Where to run, such as `mrtpower_dask.DaskBackend()`. By default, in threads here.
        store: A folder that keeps finished work, for this sweep and later ones to reuse.
        keep_replicates: Keep each replicate's estimates and statistic.
        threads: For the default backend; all cores by default.
        small_sample: Size the cells by the small-sample formula, in place of the standard one.
        half_width: Size them as `precision_size` does, and not for power. It may be an axis.
        assurance: For that sizing. It may be an axis too.
        calibrate: Also find each cell's `calibrated_n`, as `calibrate` does under its truth.

    Returns:
        An `xarray.Dataset` with a dimension for each axis, and variables such as `n`,
        `small_sample_power`, `power` and `type1`.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> sizes = mrt.sweep(design, {"effect": [0.1, 0.2]}, replicates=0)
        >>> sizes["n"].values.tolist()
        [34.0, 11.0]
    """
    schedule_of(design)
    if callable(truth):
        raise InputError(
            "`truth` is a function, which a sweep cannot record. Use `simulate_power()`.",
            code="cannot_record_function",
        )
    backend = check_backend(backend)
    calibrate = valid.switch("calibrate", calibrate)
    replicates = check_replicates(replicates, 0)
    workers = Threads(check_threads(threads))
    keep = valid.switch("keep_replicates", keep_replicates)
    settings = {
        "n": n if n is None else valid.whole("n", n, 1),
        "power": check_target(design, power),
    }
    refuse_own_learner(check_truth(truth), "sweep")
    if half_width is not None:
        settings["half_width"] = valid.positive("half_width", half_width)
    if assurance is not None:
        settings["assurance"] = valid.fraction("assurance", assurance)
    grid = Grid({**design.to_dict(), "truth": check_truth(truth).to_dict(), **settings}, over)
    check_dimensions(grid)
    if assurance is not None and not grid.has_width:
        raise InputError(
            "`assurance` is {assurance!v}, but `half_width` is missing. Give it too.",
            code="missing",
            assurance=assurance,
        )
    if grid.has_width:
        refuse_two_targets(power)

    surface = Surface(grid, check_small_sample(small_sample))
    tally = (
        _simulate(surface, replicates, seed, keep, calibrate, backend or workers, store)
        if replicates or calibrate
        else None
    )
    _warn_once(surface, tally)
    level = _level_note(surface, tally) if tally and replicates else None
    if tally and replicates:
        _note_simulated_cells(surface, tally)
    dataset = to_dataset(surface, tally)
    if notes := " ".join(filter(None, [level, *surface.notes.summary()])):
        dataset.attrs["notes"] = notes
    if level:
        warn(level)
    return dataset


def _simulate(
    surface: Surface,
    replicates: int,
    seed: Any,
    keep: bool,
    calibrate: bool,
    backend: Backend,
    folder: Any,
) -> "Tally":
    # These load the kernel, which the formulas alone do without.
    from mrtpower.checks.seeds import check_seed
    from mrtpower.sweeps.store import Store
    from mrtpower.sweeps.tally import Tally

    seed = None if seed is None else check_seed(seed)
    store = None if folder is None else Store(folder, seed)
    tally = Tally(
        surface,
        replicates,
        check_seed(store.seed if store and seed is None else seed),
        keep and replicates > 0,
        calibrate,
    )
    tally.run(backend, store)
    return tally


def _warn_once(surface: Surface, tally: "Tally | None") -> None:
    size = surface.grid.size
    impossible = np.flatnonzero(surface.reason != "")
    if impossible.size:
        warn(
            "{count} of {size} cells are impossible, and are NaN; the variable 'reason' says why. "
            "The first: {reason}",
            code="impossible_cells",
            field="over",
            count=impossible.size,
            size=size,
            reason=surface.reason[impossible[0]],
        )
    if surface.warned:
        warn(
            "{warned} of {size} cells gave a warning. The first: {first_warning}",
            code="cells_with_warnings",
            field="over",
            warned=surface.warned,
            size=size,
            first_warning=surface.first_warning,
        )
    failed, clipped = (np.sum(tally.counts[2] > 0), tally.clipped.sum()) if tally else (0, 0)
    if tally and tally.calibrations and (noted := np.flatnonzero(tally.calibrations.note)).size:
        warn(
            "Calibration failed or has a note in {count} of {size} cells; the variable "
            "'calibration_note' has each. The first: {first}",
            code="calibration_notes",
            field="over",
            count=noted.size,
            size=size,
            first=tally.calibrations.note[noted[0]],
        )
    if failed:
        warn(
            "Some fits failed in {failed} of {size} cells, and count as not rejecting.",
            code="failed_fits",
            field="over",
            failed=failed,
            size=size,
        )
    if clipped:
        warn(
            "Feedback pushed availability outside [0, 1] in {clipped} of {size} cells: clipped.",
            code="availability_clipped",
            field="over",
            clipped=clipped,
            size=size,
        )


def _too_high(surface: Surface, tally: "Tally") -> tuple[Floats, Ints]:
    """Each cell's type I error, and the cells in which it is too high."""
    type1 = np.nan_to_num(tally.counts[1]) / tally.replicates
    is_high = exceeds_level(type1, tally.replicates, surface.alpha, surface.grid.size)
    return type1, np.flatnonzero(is_high)


def _note_simulated_cells(surface: Surface, tally: "Tally") -> None:
    """`failed` is a variable of its own."""
    high = Note(
        "The type I error is too high here, so part of the power is false positives.",
        code="level_exceeded",
        field="n",
    )
    clipped = Note(
        "Feedback pushed availability outside [0, 1], where it was clipped.",
        code="availability_clipped",
        field="truth.availability",
    )
    for index in _too_high(surface, tally)[1]:
        surface.notes.add(int(index), [high], is_summarised=False)
    for index in np.flatnonzero(tally.clipped):
        surface.notes.add(int(index), [clipped])


def _level_note(surface: Surface, tally: "Tally") -> Note | None:
    grid = surface.grid
    (type1, high) = _too_high(surface, tally)
    if not high.size:
        return None
    cells = (f"{percent(type1[i])} at {grid.name_of(i)}" for i in high[np.argsort(-type1[high])])
    return Note(
        "The type I error is too high in {count} of {other_count} cells, where part of the "
        "power is false positives: {cells}.",
        code="level_exceeded",
        field="n",
        count=high.size,
        other_count=grid.size,
        cells=listed(cells, 6),
    )
