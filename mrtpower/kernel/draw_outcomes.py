"""Traced: one person's outcomes, for each way of drawing them."""

import math
from typing import Any

from mrtpower.kernel import layout
from mrtpower.kernel.algebra import dot
from mrtpower.kernel.layout import Drawing, Switches
from mrtpower.kernel.randomness import Stream
from mrtpower.kernel.symbols import DOUBLE, SINGLE, Value, sqrt, where
from mrtpower.kernel.tracing import Variable, local, span

# What a decision adds to its cell's two sums: the error and C, or the two trials' outcomes.
Parts = dict[int, Value]


class OutcomeDraws:
    """A way of drawing one person's outcomes.

    `shared` has the cluster's deviation for each arm, if there are clusters.
    """

    def __init__(self, switches: Switches, job: Drawing, rng: Stream, shared: Any) -> None:
        self.switches = switches
        self.job = job
        self.rng = rng
        self.shared = shared
        self.deviation = local([switches.arms])
        self.past = local([max(switches.memory, 1)])
        self._start()

    def _start(self) -> None:
        pass

    def draw(self, t: Value, cell: Value, is_seen: Value, history: Value | None) -> Parts:
        raise NotImplementedError

    def close(self, first: Value, tally: Any, sums: Any) -> None:
        """End the slot from cell `first`, with these rows (options,) and sums (2, options)."""

    def totals(self, cell: Value, rows: Value, first: Value, second: Value) -> list[Value]:
        return [first, second]


class WithErrors(OutcomeDraws):
    """Continuous outcomes: a mean plus an error, which may be autoregressive."""

    def _start(self) -> None:
        share = self.job.features.cluster_share
        rng = self.rng
        if self.switches.effect_varies:
            for arm in span(self.switches.arms):
                self.deviation[arm] = rng.normal()
                if self.switches.has_clusters:
                    own = sqrt(1 - share) * self.deviation[arm]
                    self.deviation[arm] = own + sqrt(share) * self.shared[arm]
        if self.switches.errors == layout.POOLED:
            rng.fill_with_normals(self.job.normals)
        if self.switches.errors == layout.AUTOREGRESSIVE:
            self._draw_past()

    def _draw_past(self) -> None:
        """From the stationary distribution, so that the first error already has variance 1."""
        process = self.job.process
        order = process.ar_coefficients.size
        for j in span(order):
            z = self.rng.normal()
            for i in span(j, order):
                self.past[self.switches.memory - 1 - i] += process.ar_start[i, j] * z

    def _error(self, t: Value) -> Value:
        process = self.job.process
        if self.switches.errors == layout.STUDENT:
            return self.rng.student(process.df)
        if self.switches.errors == layout.EXPONENTIAL:
            return self.rng.exponential().to(DOUBLE) - 1
        error = Variable(self.rng.normal() * process.ar_innovation_sd)
        for lag in span(process.ar_coefficients.size):
            error.value += (
                process.ar_coefficients[lag] * self.past[(t - 1 - lag) % self.switches.memory]
            )
        return error.value

    def draw(self, t: Value, cell: Value, is_seen: Value, history: Value | None) -> Parts:
        process = self.job.process
        parts = {}
        if self.switches.errors != layout.POOLED:
            error = self._error(t)
            parts[0] = error - process.error_if_available[t]
            if self.switches.memory:
                self.past[t % self.switches.memory] = error
        if history is not None:
            parts[1] = history - process.history_if_available[t]
        return parts

    def close(self, first: Value, tally: Any, sums: Any) -> None:
        if self.switches.errors == layout.POOLED:  # The sum of m errors is sqrt(m) times one.
            for j in span(self.switches.options):
                sums[0, j] = self.job.normals[first + j] * sqrt(tally[j].to(SINGLE))

    def totals(self, cell: Value, rows: Value, first: Value, second: Value) -> list[Value]:
        response = self.job.response
        means = [response.level[trial, cell] for trial in range(2)]
        if self.switches.effect_varies:
            own = dot(response.spread[cell], self.deviation, 0, self.switches.arms)
            means = [mean + own for mean in means]
        totals = [mean * rows + response.scale[j, cell] * first for j, mean in enumerate(means)]
        if self.switches.chances == layout.FEEDBACK:
            totals = [total + response.load[j, cell] * second for j, total in enumerate(totals)]
        return totals


class Bernoulli(OutcomeDraws):
    """Binary outcomes that are independent, given their means."""

    def draw(self, t: Value, cell: Value, is_seen: Value, history: Value | None) -> Parts:
        return _below(self.rng.uniform(), self.job.response.level, cell)


class Latent(OutcomeDraws):
    """Binary outcomes that are correlated, by cutting a latent normal variable."""

    def _start(self) -> None:
        self.deviation[0] = self.rng.normal()

    def draw(self, t: Value, cell: Value, is_seen: Value, history: Value | None) -> Parts:
        share = self.job.process.parameters[0]
        latent = sqrt(1 - share) * self.rng.normal() + sqrt(share) * self.deviation[0]
        return _below(latent, self.job.features.quantiles, cell)


def _below(value: Value, ends: Any, cell: Value) -> Parts:
    return {trial: where(value < ends[trial][cell], 1.0, 0.0) for trial in range(2)}


class Poisson(OutcomeDraws):
    """Counts, which are Poisson given the person's and the decision's rate.

    A count that is not observed is not drawn, and is NaN.
    """

    def _start(self) -> None:
        self.deviation[0] = self.rng.gamma(self.job.process.parameters[2])

    def draw(self, t: Value, cell: Value, is_seen: Value, history: Value | None) -> Parts:
        dispersion, zeros = (self.job.process.parameters[j] for j in range(2))
        luck = (self.rng.uniform() - zeros) * (1 / (1 - zeros))
        is_drawn = is_seen & (luck >= 0)
        rate = self.deviation[0] * (1 / (1 - zeros)) * self.rng.gamma(dispersion, is_drawn)
        means = [where(is_drawn, rate * self.job.response.level[j][cell], 0.0) for j in range(2)]
        count = self.rng.poisson(means[0], luck)
        differs = means[0] != means[1]
        twin = where(differs, self.rng.poisson(where(differs, means[1], 0.0), luck), count)
        return {0: where(is_seen, count, math.nan), 1: where(is_seen, twin, math.nan)}


OUTCOMES = {layout.BINARY: Bernoulli, layout.LATENT: Latent, layout.POISSON: Poisson}
