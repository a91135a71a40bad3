"""Traced: the test for few people, as `estimation/solvers/few_people.py` states it.

Vectors here are in the coordinates in which H is I: R l for a quantity, and R H u for an influence.
"""

import math
from typing import Any

from mrtpower.checks.fields import AUTO
from mrtpower.estimation.solvers.few_people import TIE_BREAK, are_enough, lower_bounds
from mrtpower.kernel import layout
from mrtpower.kernel.algebra import cholesky, diagonalize, dot, fill, quadratic, total
from mrtpower.kernel.sandwich import Batch, Step
from mrtpower.kernel.symbols import BOOL, Value, in_any_lane, larger, smaller, sqrt, where
from mrtpower.kernel.tracing import Variable, clear, span, when


def test_where_few(batch: Batch, bread: Any, trials: list[Value], summarize: Step) -> None:
    """Make the switch in the lanes that need it, for trials that share their H_i and their bread.

    `summarize` has left each unit's H_i and scores in `by_unit`.
    """
    with when(batch.job.regressors.correction == layout.CORRECTIONS[AUTO]):
        units = _Units(batch, trials, summarize)
        is_fitted = batch.status[trials[0]] == layout.FITTED
        is_in_doubt = is_fitted & ~units.are_surely_enough()
        with when(in_any_lane(is_in_doubt)):
            units.adjust(bread)
            is_few = units.are_too_few(is_in_doubt)
            with when(in_any_lane(is_few)):
                units.record(is_few)


class _Units:
    """How the units of a batch of trials share the information on the effect."""

    def __init__(self, batch: Batch, trials: list[Value], summarize: Step) -> None:
        self.batch = batch
        self.trials = trials
        self.by_unit = batch.job.workspace.by_unit
        self.room = batch.job.workspace.few
        self.size = batch.k - batch.q
        self.usual_df = batch.job.fits.participants[0, batch.column] - batch.k
        self.steps = summarize, self._standardize, self._find_roots
        self.traces = Variable()  # The sum of (tr S_i)²
        self.squares = Variable()  # Of tr(S_i²)
        self.unevenness = Variable()  # The sum of S_i² has no eigenvalue above this.
        self.own_pairs = Variable()  # Of (tr h_i²)² + tr(h_i⁴)
        self.largest = Variable()  # The largest eigenvalue of any S_i

    def _standardize(self, place: Value) -> None:
        """From H_i to S_i."""
        own, R, product = self.by_unit[place], self.room.R, self.room.product
        fill(product, self.size, self.size, lambda i, j: dot(R[i], own[j], 0, i + 1))
        for i in span(self.size):
            for j in span(i + 1):
                own[i, j] = own[j, i] = dot(product[i], R[j], 0, j + 1)

    def are_surely_enough(self) -> Value:
        size = self.size
        root = self.room.root
        clear(root)
        for place in self.batch.later_pass(*self.steps[:1]):
            for i in span(size):
                for j in span(i + 1):
                    root[i, j] += self.by_unit[place, i, j]
        cholesky(root, size, self.room.R)
        most = Variable()
        unevenness = self.room.unevenness
        clear(unevenness)
        for place in self.batch.later_pass(*self.steps[:1]):
            self._standardize(place)
            own = self.by_unit[place]
            trace, square = _traces(own, size)
            self.traces.value += trace * trace
            self.squares.value += square
            most.value = larger(most.value, square)
            for i in span(size):
                for j in span(i + 1):
                    unevenness[i, j] += dot(own[i], own[j], 0, size)
        for i in span(size):
            for j in span(i):
                unevenness[j, i] = unevenness[i, j]
        self.unevenness.value = _gershgorin_bound(unevenness, size)
        return are_enough(*self._lower_bounds(sqrt(most.value)), self.usual_df)

    def _lower_bounds(self, largest: Value) -> tuple[Value, Value]:
        largest = smaller(largest, 1.0)
        unevenness = smaller(self.unevenness.value, largest)
        return lower_bounds(self.traces.value, self.squares.value, largest, unevenness, self.size)

    def _is_alone(self, m: Value) -> Value:
        return 1 - self.room.matrix[m, m] < self.batch.settings.singular

    def _find_roots(self, place: Value) -> None:
        """A_i and h_i. S_i's eigenvalues stay in `matrix`, and its eigenvectors in `vectors`."""
        room = self.room
        size = self.size
        fill(room.matrix, size, size, lambda i, j: self.by_unit[place, i, j])
        diagonalize(room.matrix, size, room.vectors)
        clear(room.A)
        clear(room.h[place])
        for m in span(size):
            value = room.matrix[m, m]
            root = where(self._is_alone(m), 0.0, 1 / sqrt(1 - value))
            _add_square(room.A, root, room.vectors[m], size)
            _add_square(room.h[place], value * root, room.vectors[m], size)

    def adjust(self, bread: Any) -> None:
        """Each trial's V, and the sums from which the degrees of freedom follow."""
        batch = self.batch
        room = self.room
        size = self.size
        for j in span(batch.k):
            for i in span(batch.k):
                bread[batch.k, i] = i == j
            batch.solve_whole(bread, 1)
            for i in span(size):
                room.inverse[i, j] = batch.job.workspace.work[batch.k, batch.q + i]
        for sums in (room.lone, room.meat):
            clear(sums)
        for place in batch.later_pass(*self.steps[:2]):
            self._find_roots(place)
            self._add_unit()
            for side, trial in enumerate(self.trials):
                self._add_influence(place, side, trial)

    def _add_unit(self) -> None:
        room = self.room
        second, fourth = Variable(), Variable()
        for m in span(self.size):
            value = room.matrix[m, m]
            self.largest.value = larger(self.largest.value, value)
            with when(in_any_lane(self._is_alone(m))):
                _add_square(
                    room.lone, where(self._is_alone(m), 1.0, 0.0), room.vectors[m], self.size
                )
            square = value * value / (1 - value)
            second.value += square
            fourth.value += square * square
        self.own_pairs.value += second.value * second.value + fourth.value

    def _add_influence(self, place: Value, side: int, trial: Value) -> None:
        room = self.room
        size = self.size
        u, standardized, v = (room.spare[j] for j in range(3))
        score = self.by_unit[place, size + side]
        constant = self.batch.job.regressors.constant_effect
        from_centring = self.batch.from_centring(trial, place)
        for i in span(size):
            u[i] = dot(room.inverse[i], score, 0, self.batch.k) + from_centring * constant[i]
        self._times_root(u, 0, standardized)
        for i in span(size):
            v[i] = dot(room.A[i], standardized, 0, size)
        _add_square(room.meat[side], 1.0, v, size)

    def _times_root(self, values: Any, first: Value, out: Any) -> None:
        for i in span(self.size):
            out[i] = total(i, self.size, lambda j, i=i: self.room.root[j, i] * values[first + j])  # type: ignore[misc]

    def _find_directions(self, rank: Value) -> None:
        """Of `basis`, into `quantities`. Their eigenvalues stay in `matrix`."""
        room = self.room
        size = self.size
        fill(room.product, rank, size, lambda i, j: dot(room.basis[i], room.unevenness[j], 0, size))
        fill(room.matrix, rank, rank, lambda i, j: dot(room.product[i], room.basis[j], 0, size))
        step = TIE_BREAK * total(0, rank, lambda i: room.matrix[i, i]) / larger(rank - 1, 1)
        for i in span(rank):
            room.matrix[i, i] += i * step
        diagonalize(room.matrix, rank, room.vectors)
        fill(
            room.quantities,
            rank,
            size,
            lambda i, j: total(0, rank, lambda m: room.vectors[i, m] * room.basis[m, j]),
        )

    def _df(self, c: Any) -> Value:
        """Eta for one quantity; NaN if it takes in what a unit informs alone."""
        room = self.room
        size = self.size
        h = room.spare[1]
        spread = Variable()
        clear(room.basis)
        for place in self.batch.later_pass(*self.steps):
            for i in span(size):
                h[i] = dot(room.h[place, i], c, 0, size)
            own = quadratic(self.by_unit[place], c, size)
            with_itself = dot(h, h, 0, size)
            spread.value += own * own - with_itself * with_itself
            _add_square(room.basis, 1.0, h, size)
        length = dot(c, c, 0, size)
        is_alone = quadratic(room.lone, c, size) > self.batch.settings.singular * length
        df = length * length / (spread.value + _traces(room.basis, size)[1])
        return where(is_alone, math.nan, df)

    def _joint_df(self) -> Value:
        size = self.size
        moments = self.room.basis
        every_pair = Variable()
        for a in span(size):
            for b in span(size):
                clear(moments)
                for place in self.batch.later_pass(*self.steps):
                    h = self.room.h[place]
                    for i in span(size):
                        for j in span(size):
                            moments[i, j] += h[a, i] * h[b, j]
                for i in span(size):
                    for j in span(size):
                        every_pair.value += moments[i, j] * (moments[i, j] + moments[j, i])
        own = self.traces.value + self.squares.value
        return size * (size + 1) / (own + every_pair.value - self.own_pairs.value)

    def are_too_few(self, lanes: Value) -> Value:
        room = self.room
        size = self.size
        fill(room.basis, size, size, lambda i, j: i == j)
        self._find_directions(size)
        weakest = room.spare[0]
        largest = Variable(-1.0)
        for m in span(size):
            for j in span(size):
                is_weaker = room.matrix[m, m] > largest.value
                weakest[j] = where(is_weaker, room.quantities[m, j], weakest[j])
            largest.value = larger(largest.value, room.matrix[m, m])
        weakest_df = self._df(weakest)
        has_lone = 1 - self.largest.value < self.batch.settings.singular
        is_few = Variable(has_lone | ~are_enough(weakest_df, math.inf, self.usual_df), BOOL)
        is_sure = are_enough(weakest_df, self._lower_bounds(self.largest.value)[1], self.usual_df)
        with when(in_any_lane(lanes & ~is_few.value & ~is_sure)):
            is_few.value |= ~are_enough(weakest_df, self._joint_df(), self.usual_df)
        return lanes & is_few.value

    def _find_quantities(self) -> Value:
        """The test's directions, and then the terms. Returns the margin on the first's scale."""
        room = self.room
        size = self.size
        stated = self.batch.job.workspace.quantities
        rank = stated.shape[0] - size
        fill(room.quantities, rank + size, size, lambda i, j: dot(room.R[j], stated[i], 0, j + 1))
        first = room.quantities[0]
        margin = self.batch.job.regressors.margin / sqrt(dot(first, first, 0, size))
        for i in span(rank):  # Gram and Schmidt
            own = room.quantities[i]
            for earlier in span(i):
                overlap = dot(own, room.basis[earlier], 0, size)
                for j in span(size):
                    own[j] -= overlap * room.basis[earlier, j]
            length = sqrt(dot(own, own, 0, size))
            for j in span(size):
                room.basis[i, j] = own[j] / length
        self._find_directions(rank)
        return margin

    def record(self, is_few: Value) -> None:
        batch = self.batch
        room = self.room
        size = self.size
        fits = batch.job.fits
        rank = room.quantities.shape[0] - size
        margin = self._find_quantities()
        for m in span(rank + size):
            c = room.quantities[m]
            df = self._df(c)
            for side, trial in enumerate(self.trials):
                fits.is_few[trial, batch.column] = is_few
                fits.few_df[trial, m, batch.column] = df
                variance = where(df > 0, quadratic(room.meat[side], c, size), math.nan)
                with when(m < rank):
                    self._times_root(batch.job.workspace.theta[trial], batch.q, room.spare[0])
                    estimate = dot(c, room.spare[0], 0, size) - margin
                    fits.few_statistic[trial, m, batch.column] = estimate * estimate / variance
                with when(m >= rank):
                    fits.se[trial, m - rank, batch.column] = sqrt(variance)


def _traces(matrix: Any, size: Value) -> tuple[Value, Value]:
    """Of a symmetric matrix, and of its square."""
    trace = total(0, size, lambda i: matrix[i, i])
    return trace, total(0, size, lambda i: dot(matrix[i], matrix[i], 0, size))


def _gershgorin_bound(matrix: Any, size: Value) -> Value:
    """No eigenvalue is larger."""
    bound = Variable()
    for i in span(size):
        bound.value = larger(bound.value, total(0, size, lambda j, i=i: abs(matrix[i, j])))  # type: ignore[misc]
    return bound.value


def _add_square(out: Any, factor: Value, x: Any, size: Value) -> None:
    """out += factor x x'"""
    for i in span(size):
        scaled = factor * x[i]
        for j in span(size):
            out[i, j] += scaled * x[j]
