"""Traced: simulate trials and test them by EMEE, as `estimation/solvers/emee.py` states it."""

import math
from functools import partial

from mrtpower.kernel import layout
from mrtpower.kernel.algebra import dot, fill, products, project
from mrtpower.kernel.few_people import test_where_few
from mrtpower.kernel.functions import exp, log
from mrtpower.kernel.layout import Analysis, Settings
from mrtpower.kernel.sandwich import Batch, batches_of
from mrtpower.kernel.symbols import BOOL, INT64, Value, in_any_lane, larger, where
from mrtpower.kernel.tracing import Variable, add_to, as_long_as, clear, span


def run_emee(settings: Settings, job: Analysis, first: Value, batches: Value, sizes: Value) -> None:
    for batch in batches_of(settings, job, first, batches, sizes):
        _fit(batch)


def _fit(batch: Batch) -> None:
    job = batch.job
    pooled = batch.job.workspace.cells[0]

    def prepare(unit: Value, place: Value) -> Value:
        job.draw(batch.replicate, unit, place)
        return place

    clear(pooled)
    for place in batch.first_pass(prepare):
        add_to(pooled, job.sums.cells[place])
    products(job.regressors.centred, pooled[0], batch.k, job.workspace.whole[0])
    is_singular = batch.solve_whole(job.workspace.whole[0], 0)
    for trial in batch.trials():
        batch.fail(trial, is_singular, layout.SINGULAR_MODEL)
        _newton(batch, trial)
    for trial in batch.trials():
        bread = job.workspace.whole[trial]
        summarize = partial(_summarize, batch, trial)
        for place in batch.later_pass():
            summarize(place)
            batch.add_influence(bread, job.workspace.kept[0], place, [trial])
        test_where_few(batch, bread, [trial], summarize)
        batch.record(trial)


def _summarize(batch: Batch, trial: Value, place: Value) -> None:
    """The unit's G in `kept`, and its H_i and score in `by_unit`."""
    regressors = batch.job.regressors
    workspace = batch.job.workspace
    x = regressors.centred
    k = batch.k
    size = k - batch.q
    sums = batch.job.sums.cells[place]
    summary = workspace.by_unit[place]
    gram = workspace.kept[0]
    expected = workspace.cells[3, 0]
    at_nodes = batch.job.at_nodes
    weight = workspace.cells[3, 1]  # Of each node
    rate = workspace.cells[1, trial]
    blip = workspace.cells[2, trial]
    total = sums[1 + trial]
    all_expected = Variable()
    all_found = Variable()
    for cell in span(x.shape[0]):
        expected[cell] = weight[cell] = sums[0, cell] * rate[cell]
        all_expected.value += expected[cell]
        all_found.value += total[cell] * blip[cell]
    project(regressors.to_nodes, expected.__getitem__, regressors.to_nodes.shape[1], weight)
    for i in span(k):
        weighted = partial(lambda i, node: at_nodes.centred[node, i] * weight[node], i)
        project(at_nodes.uncentred, weighted, k, gram[i])
    project(x, lambda cell: total[cell] * blip[cell] - expected[cell], k, summary[size])
    products(at_nodes.effect, weight, size, summary)
    own_ratio = where(all_expected.value > 0, all_found.value / all_expected.value, 0.0)
    fill(summary, size, size, lambda i, j: own_ratio * summary[i, j])


def _newton(batch: Batch, trial: Value) -> None:
    """Leaves the slope in `whole`, exp(B'alpha) as the rates and exp(-A Z'beta) as the blips."""
    regressors = batch.job.regressors
    workspace = batch.job.workspace
    q = batch.q
    k = batch.k
    theta = workspace.theta[trial]
    count = workspace.cells[0, 0]
    rows = Variable()
    events = Variable()
    for cell in span(count.size):
        rows.value += count[cell]
        events.value += workspace.cells[0, 1 + trial, cell]
    batch.fail(trial, events.value == 0, layout.NO_SOLUTION)
    clear(theta)
    for i in span(q):
        theta[i] = log(events.value / rows.value) * regressors.constant[i]

    is_open = Variable(batch.status[trial] == layout.FITTED, BOOL)
    movement = Variable(math.inf)
    steps = Variable(0, INT64, is_wide=False)
    for _ in as_long_as(
        lambda: in_any_lane(is_open.value) & (steps.value < batch.settings.newton_steps)
    ):
        steps.value += 1
        _equations(batch, trial)
        is_open.value &= ~(movement.value < batch.settings.converged)
        is_singular = batch.solve_whole(workspace.whole[trial], 1)
        step = workspace.work[k]
        batch.fail(trial, is_open.value & is_singular, layout.NO_SOLUTION)
        is_open.value &= ~is_singular
        movement.value = 0
        for cell in span(count.size):
            raw = regressors.uncentred[cell]
            change = larger(abs(dot(raw, step, 0, q)), abs(dot(raw, step, q, k)))
            movement.value = larger(movement.value, where(count[cell] > 0, change, 0.0))
        for j in span(k):
            theta[j] += where(is_open.value, step[j] / larger(movement.value, 1.0), 0.0)
    batch.fail(trial, is_open.value, layout.NO_SOLUTION)


def _equations(batch: Batch, trial: Value) -> None:
    """The estimating equations at `theta`, and their slope."""
    regressors = batch.job.regressors
    workspace = batch.job.workspace
    q = batch.q
    k = batch.k
    theta = workspace.theta[trial]
    system = workspace.whole[trial]
    x = regressors.centred
    raw = regressors.uncentred
    means = workspace.cells[3]
    expected, blipped = means[0], means[1]
    for cell in span(x.shape[0]):
        count = workspace.cells[0, 0, cell]
        # An empty cell has no bearing on the fit, and its rate may be absurd.
        rate = where(count > 0, exp(dot(raw[cell], theta, 0, q)), 0.0)
        blip = where(count > 0, exp(-dot(raw[cell], theta, q, k)), 1.0)
        workspace.cells[1, trial, cell], workspace.cells[2, trial, cell] = rate, blip
        expected[cell] = count * rate
        blipped[cell] = workspace.cells[0, 1 + trial, cell] * blip
    project(x, lambda cell: blipped[cell] - expected[cell], k, system[k])
    for j in span(k):
        moved = means[where(j < q, 0, 1)]
        column = workspace.work[0]
        project(x, partial(lambda j, moved, cell: raw[cell, j] * moved[cell], j, moved), k, column)
        for i in span(k):
            system[i, j] = column[i]
