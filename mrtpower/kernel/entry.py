"""Running the kernel: room for its arrays, and the programs that a model needs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.estimation.solvers.emee import CONVERGED, NEWTON_STEPS
from mrtpower.estimation.solvers.equations import SINGULAR
from mrtpower.kernel import layout
from mrtpower.kernel.algebra import BLOCK
from mrtpower.kernel.compiling import Program, lanes
from mrtpower.kernel.emee import run_emee
from mrtpower.kernel.generate import draw_unit
from mrtpower.kernel.layout import (
    LANES,
    DecisionLog,
    Fits,
    Population,
    Regressors,
    Sums,
)
from mrtpower.kernel.wcls import run_wcls

# Units that do not fit in this are drawn twice, so that memory stops growing with N.
KEPT_BYTES = 2**27
_REPLICATES, _UNITS = range(2)


def _drawing(people: Population, key: Any, across: int, places: int, logged: int) -> Program:
    """With lanes across the replicates, or across the units of one."""
    switches = people.switches
    decisions = people.process.availability.size
    cells = people.response.level.shape[1]
    offsets = lanes([2], np.int64)
    offsets[across] = np.arange(LANES)
    decision_log = DecisionLog(
        option=lanes([logged, decisions], np.int8),
        state=lanes([logged, decisions], np.int8),
        context=lanes([logged, decisions], np.int8),
        drawn=lanes([logged, 2, decisions]),
        pooled=lanes([logged, 2, cells if switches.is_pooled else 0]),
        deviation=lanes([logged, switches.arms]),
        prob=lanes([logged, people.features.bounds.shape[1]]),
        gain=lanes([logged, switches.arms]),
    )
    summed = 3 * cells if switches.has_moderator else cells
    sums = Sums(lanes([places, 3, summed]), lanes([places, 2]))
    normals = lanes([(decisions if switches.errors == layout.LATENT else cells) + 1], np.float32)
    job = layout.Drawing(key, offsets, *people[1:], sums, decision_log, normals)
    return Program(draw_unit, switches._replace(logs_decisions=logged > 0), job)


def draw_trial(
    people: Population, key: Any, replicate: int, first: int, units: int
) -> tuple[DecisionLog, Floats]:
    """These units of a replicate: their decisions, with people last, and `Sums.counts`."""
    places = math.ceil(units / LANES)
    size = people.features.cluster_size
    draw = _drawing(people, key, _UNITS, places, places * size)
    for place in range(places):
        draw(replicate, first + LANES * place, place)

    def by_person(values: Any, size: int) -> Any:
        shape = values.shape[1:-1]
        paged = np.asarray(values).reshape(places, size, *shape, LANES)
        in_order = np.moveaxis(paged, (0, -1, 1), (-3, -2, -1))
        return in_order.reshape(*shape, places * LANES * size)[..., : units * size]

    decision_log = DecisionLog._make(by_person(values, size) for values in draw.data.decision_log)
    return decision_log, by_person(draw.data.sums.counts, 1)


def _padded(x: Floats) -> Floats:
    return np.ascontiguousarray(np.hstack([x, np.zeros((len(x), -x.shape[1] % BLOCK))]))


def _at_nodes(regressors: Regressors) -> layout.AtNodes:
    centred = regressors.centred[regressors.nodes]
    parts = centred, regressors.uncentred[regressors.nodes], centred[:, regressors.constant.size :]
    return layout.AtNodes._make(map(_padded, parts))


def _workspace(regressors: Regressors, is_linear: bool, units: int) -> layout.Workspace:
    cells, k = regressors.centred.shape
    rank, size = regressors.contrast.shape
    system = k + 2, k + -k % BLOCK
    by_unit = size + 2, system[1]
    # Least squares keeps each unit's system, and EMEE its sums.
    each = (math.prod(system) if is_linear else 3 * cells) + math.prod(by_unit) + size**2
    places = int(np.clip(KEPT_BYTES // (8 * LANES * each), 1, units))
    shapes = dict.fromkeys(layout.FewWorkspace._fields, (size, size)) | {
        "h": (places, size, size),
        "meat": (2, size, size),
        "inverse": (size, k),
        "quantities": (rank + size, size),
        "spare": (3, size),
    }
    return layout.Workspace(
        kept=lanes([places if is_linear else 1, *system]),
        counts=lanes([places, 3]),
        by_unit=lanes([places, *by_unit]),
        quantities=lanes([rank + size, size]),
        few=layout.FewWorkspace(**{name: lanes(shape) for name, shape in shapes.items()}),
        whole=lanes([2, *system]),
        work=lanes(system),
        theta=lanes([2, k]),
        meat=lanes([2, size, size]),
        cells=lanes([4, 3, 0 if is_linear else cells]),
    )


def run_trials(
    people: Population,
    regressors: Regressors,
    is_linear: bool,
    key: Any,
    sizes: Sequence[int],
    start: int,
    stop: int,
) -> Fits:
    """The same replicates at each of some rising numbers of units: one size's, then the next's."""
    batches = math.ceil((stop - start) / LANES)
    workspace = _workspace(regressors, is_linear, sizes[-1])
    places = len(workspace.counts)
    draw = _drawing(people, key, _REPLICATES, 1 if is_linear else places, 0)
    fits = layout.new_fits(regressors, len(sizes) * batches, lanes)
    job = layout.Analysis(
        draw=draw,
        sums=draw.data.sums,
        regressors=regressors._replace(
            centred=_padded(regressors.centred),
            uncentred=_padded(regressors.uncentred),
            to_nodes=_padded(regressors.to_nodes),
        ),
        at_nodes=_at_nodes(regressors),
        sizes=np.array(sizes, np.int64),
        workspace=workspace,
        fits=fits,
    )
    settings = layout.Settings(SINGULAR, CONVERGED, NEWTON_STEPS, redraws=places < sizes[-1])
    run = Program(run_wcls if is_linear else run_emee, settings, job, fused=True)
    run(start, batches, len(sizes))
    by_size = (np.asarray(values).reshape(*values.shape[:-2], len(sizes), -1) for values in fits)
    return Fits._make(
        values[..., : stop - start].reshape(*values.shape[:-2], len(sizes) * (stop - start))
        for values in by_size
    )
