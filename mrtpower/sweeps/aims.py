"""A sweep over several aims. Each cell's power is the joint one."""

import copy
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mrtpower.checks import limits
from mrtpower.checks.problems import InputError, collect_warnings, distinct
from mrtpower.design.aims import (
    Aim,
    FieldPath,
    about_aim,
    aims_reached,
    axis_names,
    laid_over,
    naming,
    own_changes,
    own_path,
)
from mrtpower.design.analysed import as_analysed
from mrtpower.design.changes import Spec, changed
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import Truth, check_truth, has_no_formula, known_part
from mrtpower.simulation.running import rate_se
from mrtpower.sizing.multiplicity import Multiplicity
from mrtpower.sizing.notes import closed_form_notes
from mrtpower.sizing.power_curve import JointCurve, PowerCurve, check_people, check_target
from mrtpower.sweeps.figures import CellFigures, PossibleCell
from mrtpower.sweeps.grid import Changes, Grid, check_curve_has, is_people_or_effect, plain_name

if TYPE_CHECKING:
    from mrtpower.sweeps.tally import Tally

_SETTINGS = (("n",), ("power",), ("half_width",), ("assurance",))


class AimsGrid(Grid):
    """Several aims and their shared truth, with the axes along which they are varied."""

    def __init__(
        self, aims: Mapping[str, Aim], multiplicity: Multiplicity, settings: Spec, over: Any
    ) -> None:
        """`settings` holds "truth", "n" and "power"."""
        self.aims = aims
        self.multiplicity = multiplicity
        shared = Truth(**settings["truth"])
        self._specs = {
            name: aim.design.to_dict()
            | {"truth": check_truth(laid_over(shared, aim.truth)).to_dict()}
            for name, aim in aims.items()
        }
        stated = {
            name: spec | {"component": aims[name].component} for name, spec in self._specs.items()
        }
        super().__init__({"aims": stated, **multiplicity.settings(list(aims)), **settings}, over)

    @property
    def has_truth(self) -> bool:
        is_stated = any(spec["truth"] for spec in self._specs.values())
        return is_stated or any(own_path(path)[0] == "truth" for path in self.paths)

    def field_names(self) -> dict[str, FieldPath]:
        return axis_names(self.aims)

    @cached_property
    def _reached(self) -> dict[FieldPath, list[str]]:
        return {
            path: [] if path in _SETTINGS else aims_reached(self.aims, path) for path in self.paths
        }

    def check_applies(self, path: FieldPath) -> None:
        for name in self._reached[path]:
            with naming(name):
                check_curve_has(own_path(path), self._specs[name], list(map(own_path, self.paths)))

    def aims_in(self, changes: Changes) -> dict[str, Aim]:
        """Each with its whole truth. An axis `truth` replaces only the one that they share."""
        aims = {}
        for name, aim in self.aims.items():
            own = own_changes(name, changes, self._reached)
            with naming(name):
                if isinstance(changes.get(("truth",)), Mapping):
                    own["truth",] = laid_over(Truth(**changes["truth",]), aim.truth)
                spec = changed(self._specs[name], own)
                truth = spec.pop("truth")
                truth = Truth(**truth) if isinstance(truth, Mapping) and truth else truth or None
                aims[name] = replace(aim, design=Design(**spec), truth=truth)
        return aims


class JointSurface(CellFigures):
    """The figures of several aims, cell by cell. Each is sized from its designs alone."""

    grid: AimsGrid

    def __init__(self, grid: AimsGrid, small_sample: bool) -> None:
        super().__init__(grid, small_sample)
        self._multiplicities: dict[int, Multiplicity] = {}
        for index, changes in grid.cells_along(range(len(grid.axes))):
            try:
                self._fill(index, changes)
            except InputError as error:
                self.refuse(index, error.note)

    def _fill(self, index: int, changes: Changes) -> None:
        grid = self.grid
        with collect_warnings() as warnings:
            aims = grid.aims_in(changes)
            for name, aim in aims.items():
                with naming(name):
                    make_scenario(aim.design, check_truth(aim.truth))
        multiplicity = self._multiplicities[index] = grid.multiplicity.among(aims)
        analysed = {
            name: replace(aim, design=as_analysed(aim.design)) for name, aim in aims.items()
        }
        sized = analysed if self.small_sample else aims

        def curve(aims: Mapping[str, Aim], small_sample: bool, as_planned: bool) -> JointCurve:
            own = []
            for aim in aims.values():
                truth = None if as_planned or aim.truth is None else check_truth(aim.truth)
                with collect_warnings():
                    own.append(PowerCurve.of(aim.design, truth, small_sample))
            return JointCurve(own, multiplicity)

        n = changes.get(("n",), grid.base["n"])
        if n is None:
            first = next(iter(aims.values())).design
            target = check_target(first, changes.get(("power",), grid.base["power"]))
            n = curve(sized, self.small_sample, as_planned=True).size(target)
        for name, aim in aims.items():
            with naming(name):
                n = check_people(aim.design, n)
        self.n[index] = n
        self.alpha[index] = multiplicity.alpha
        self.formula_power[index] = curve(aims, False, as_planned=True).at(n)
        notes = list(warnings)
        if not any(has_no_formula(check_truth(aim.truth)) for aim in aims.values()):
            self.closed_form_power[index] = curve(aims, False, as_planned=False).at(n)
            self.small_sample_power[index] = 0.0  # If the people are too few to analyse
            if all(n >= schedule_of(aim.design).fewest_people for aim in analysed.values()):
                self.small_sample_power[index] = curve(analysed, True, as_planned=False).at(n)
                notes = [
                    about_aim(name, note)
                    for name, aim in sized.items()
                    for note in closed_form_notes(aim.design, known_part(aim.truth), n)
                ]
        self.count_warnings([index], warnings)
        self.notes.add([index], distinct([*notes, *multiplicity.notes()]))
        decisions = max(aim.design.days * aim.design.per_day for aim in aims.values())
        self.decisions += min(n * decisions, limits.SIMULATED_VALUES)

    def cells_of(self, name: str) -> Iterator[PossibleCell]:
        for index, changes in itertools.chain.from_iterable(self.grid.runs(is_people_or_effect)):
            if not self.reason[index]:
                with collect_warnings():
                    aim = self.grid.aims_in(changes)[name]
                truth = None if aim.truth is None else check_truth(aim.truth)
                yield index, aim.design, truth, int(self.n[index]), None

    def tallies(self, replicates: int, seed: int) -> list["Tally"]:
        """One for each aim, which counts its rejections at the levels that matter."""
        from mrtpower.sweeps.tally import Tally  # It loads the kernel.

        shares = replace(self.grid.multiplicity, alpha=1.0)
        return [
            Tally(
                self,
                partial(self.cells_of, name),
                replicates,
                seed,
                level_shares=shares.levels(place).tolist(),
                aim=name,
            )
            for place, name in enumerate(self.grid.aims)
        ]

    def combined(self, tallies: list["Tally"]) -> tuple["Tally", dict[str, Any]]:
        """One tally with the joint power and the worst aim's errors; and further variables."""
        replicates = tallies[0].replicates
        at_levels = np.array([tally.under_levels for tally in tallies]) / replicates
        power, power_se = np.full((2, self.grid.size), np.nan)
        powers = np.full((len(tallies), self.grid.size), np.nan)
        for index in np.flatnonzero(self.reason == "").tolist():
            multiplicity = self._multiplicities[index]
            own = at_levels[..., index]
            powers[:, index] = multiplicity.powers(own)[0]
            power[index] = multiplicity.power(own)
            power_se[index] = multiplicity.standard_error(own, rate_se(own, replicates))
        joint = copy.copy(tallies[0])
        joint.counts = np.max([tally.counts for tally in tallies], axis=0)
        joint.counts[0] = power * replicates
        joint.clipped = np.logical_or.reduce([tally.clipped for tally in tallies])
        joint.is_of_earlier_test = np.any([tally.is_of_earlier_test for tally in tallies], axis=0)
        joint.has_own_test = any(tally.has_own_test for tally in tallies)

        def variable(values: Any, long_name: str) -> xr.Variable:
            dimensions = [axis.dimension for axis in self.grid.axes]
            return xr.Variable(
                dimensions, values.reshape(self.grid.shape), {"long_name": long_name}
            )

        variables = {"power_se": variable(power_se, "Standard error of the simulated power")}
        names = [plain_name(name) for name in self.grid.aims]
        if len(set(names)) < len(names):  # netCDF takes only plain letters.
            names = [str(place) for place in range(1, len(names) + 1)]
        for name, aim, tally, own in zip(names, self.grid.aims, tallies, powers, strict=True):
            variables[f"aim_{name}_power"] = variable(own, f"Simulated power of {aim}")
            variables[f"aim_{name}_seed"] = variable(tally.cell_seed, f"Seed that replays {aim}")
        return joint, variables
