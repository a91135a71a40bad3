"""Traced: simulate a unit in each lane, one decision at a time, summing by cell."""

from typing import Any

from mrtpower.kernel import layout
from mrtpower.kernel.draw_outcomes import OUTCOMES, WithErrors
from mrtpower.kernel.draw_treatment import CHANCES
from mrtpower.kernel.layout import Drawing, Switches
from mrtpower.kernel.randomness import Stream
from mrtpower.kernel.symbols import DOUBLE, WORD, Value, larger, where
from mrtpower.kernel.tracing import Variable, clear, local, span


def draw_unit(
    switches: Switches, job: Drawing, replicate: Value, unit: Value, place: Value
) -> None:
    """Fill that place of the sums, and its people's pages if there is a diary."""
    rng = Stream(job.key, replicate + job.offsets[0], unit + job.offsets[1])
    cells = job.sums.cells[place]
    counts = job.sums.counts[place]
    if not switches.has_clusters:
        counts[0], counts[1] = _Person(switches, job, rng, None, place).live(cells)
        return
    shared = local([switches.arms])
    present = Variable()
    size = job.features.cluster_size
    if switches.effect_varies:
        for arm in span(switches.arms):
            shared[arm] = rng.normal()
    clear(cells)
    clear(counts)
    for member in span(size):
        rows, clipped = _Person(switches, job, rng, shared, place * size + member).live(cells)
        present.value += rows > 0
        counts[0] += rows
        counts[1] += clipped
    weight = size / larger(present.value, 1.0)  # Clusters count equally.
    for j in span(cells.size):
        cells.ravel()[j] *= weight


class _Person:
    """One simulated person in each lane, taken through the trial's decisions."""

    def __init__(
        self, switches: Switches, job: Drawing, rng: Stream, shared: Any, page: Value
    ) -> None:
        self.switches = switches
        self.job = job
        self.rng = rng
        self.page = page
        self.outcomes = OUTCOMES.get(switches.errors, WithErrors)(switches, job, rng, shared)
        self.chances = CHANCES[switches.chances](switches, job, rng, self.outcomes.past)
        self.leaving = rng.word() if switches.has_losses else None

    def live(self, cells: Any) -> tuple[Value, Value]:
        """Fill `cells`, or add to a cluster's. Returns the rows, and the clipped decisions."""
        options = self.switches.options
        starts = self.job.process.slot_start
        rows = Variable(0, WORD)
        for slot in span(starts.size - 1):
            tally = local([options], WORD)
            sums = local([2, options])
            self.chances.open(slot)
            for t in span(starts[slot], starts[slot + 1]):
                self._decide(t, slot * options, tally, sums)
            self.outcomes.close(slot * options, tally, sums)
            for option in span(options):
                rows.value += tally[option]
                self._close(slot, option, tally[option].to(DOUBLE), sums, cells)
        if self.switches.has_diary:
            for arm in span(self.switches.arms):
                self.job.diary.deviation[self.page, arm] = self.outcomes.deviation[arm]
        return rows.value, self.chances.clipped.value

    def _decide(self, t: Value, first: Value, tally: Any, sums: Any) -> None:
        process = self.job.process
        chances = self.chances
        options = self.switches.options
        seen = option = chances.choose(t)
        state = layout.OBSERVED
        if self.leaving is not None:
            is_lost = self.rng.word() <= process.missing[0]
            is_gone = self.leaving <= process.gone[t]
            seen = where(is_lost | is_gone, options, option)
            state = where(is_gone, layout.GONE, where(is_lost, layout.LOST, state))
        # An unavailable row is an untreated one.
        cell = first + where(option < options, option, 2 * chances.context)
        parts = self.outcomes.draw(t, cell, seen < options, chances.history)
        for each in span(options):
            tally[each] += seen == each
            for j, value in parts.items():
                sums[j, each] += where(seen == each, value, 0.0)
        if self.switches.has_diary:
            diary = self.job.diary
            at = (self.page, t)
            diary.option[at] = option
            diary.state[at] = state
            diary.context[at] = chances.context
            for j, value in parts.items():
                diary.drawn[self.page, j, t] = value

    def _close(self, slot: Value, option: Value, rows: Value, sums: Any, cells: Any) -> None:
        cell = slot * self.switches.options + option
        totals = self.outcomes.totals(cell, rows, sums[0, option], sums[1, option])
        for j, value in enumerate(self.chances.weighted(slot, option, [rows, *totals])):
            cells[j, cell] = cells[j, cell] + value if self.switches.has_clusters else value
        if self.switches.has_diary:
            if self.switches.errors == layout.POOLED:
                self.job.diary.pooled[self.page, cell] = sums[0, option]
            if self.chances.prob is not None:
                self.job.diary.prob[self.page, slot] = self.chances.prob
