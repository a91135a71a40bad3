"""Traced: a stream of random numbers in each lane. What a lane draws never depends on another."""

import math
from collections.abc import Callable
from typing import Any

from mrtpower.kernel.functions import cos_and_sin, exp, expm1, log, log1p_over, log_factorial
from mrtpower.kernel.layout import WORDS
from mrtpower.kernel.symbols import (
    BOOL,
    DOUBLE,
    INT32,
    INT64,
    SINGLE,
    Value,
    in_any_lane,
    larger,
    smaller,
    sqrt,
    where,
)
from mrtpower.kernel.tracing import Variable, as_long_as, span, when

_INVERTED_BELOW = 30.0
_MOST_STEPS = 1000
_STEPS_A_LOOK = 4  # A step too many changes nothing, and costs less than asking after each.
_NO_VARIANCE = 1e-20


def _mixed(z: Value) -> Value:
    """SplitMix64's one-to-one scrambling (Steele, Lea and Flood 2014)."""
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return z ^ (z >> 31)


class _Inversion:
    """A walk up a negative binomial's chances, until they have used up `luck`.

    `odds` is the dispersion times one row's mean. A large `total` is not walked, and gives 0.
    """

    def __init__(self, luck: Value, total: Value, odds: Value) -> None:
        self.left = Variable(where(total >= _INVERTED_BELOW, 0.0, luck))
        self.chance = Variable(exp(-total * log1p_over(odds)))
        self.growth = Variable(total / (1 + odds))
        self.rise = odds / (1 + odds)
        self.count = Variable()

    @property
    def goes_on(self) -> Value:
        return self.left.value > self.chance.value

    def take(self, step: Value) -> None:
        self.count.value += where(self.goes_on, 1.0, 0.0)
        self.left.value -= self.chance.value
        self.chance.value *= self.growth.value * (1 / step)
        self.growth.value += self.rise


def _quantiles(luck: Value, totals: list[Value], odds: list[Value]) -> list[Value]:
    """One or two. Each step waits on the last, so two walks in one loop are quicker than apart."""
    walks = [_Inversion(luck, *each) for each in zip(totals, odds, strict=True)]
    step = Variable(0, is_wide=False)
    for _ in as_long_as(
        lambda: in_any_lane(walks[0].goes_on | walks[-1].goes_on) & (step.value < _MOST_STEPS)
    ):
        for _ in range(_STEPS_A_LOOK):
            step.value += 1
            for walk in walks:
                walk.take(step.value)
    return [walk.count.value for walk in walks]


class Stream:
    """A stream of random numbers in each lane.

    Doty-Humphrey's SFC32, from a state of its own for each key, replicate and unit.
    """

    def __init__(self, key: Any, replicate: Value, unit: Value) -> None:
        first = _mixed(key[0] + ((replicate << 32) | unit) * 0x9E3779B97F4A7C15)
        second = _mixed(first ^ key[1])
        self._state = [Variable(part, INT32) for z in (first, second) for part in (z, z >> 32)]

    def _bits(self) -> Value:
        a, b, c, counter = (each.value for each in self._state)
        bits = a + b + counter
        after = b ^ (b >> 9), c + (c << 3), ((c << 21) | (c >> 11)) + bits, counter + 1
        for each, value in zip(self._state, after, strict=True):
            each.value = value
        return bits

    def word(self) -> Value:
        return self._bits() >> 1

    def uniform(self, kind: Any = DOUBLE) -> Value:
        return (self.word().to(kind) + 0.5) * (1 / WORDS)

    def exponential(self) -> Value:
        """In single precision, as the normal values are."""
        return -log(self.uniform(SINGLE))

    def _direction(self) -> tuple[Value, Value]:
        """A point on the circle's right-hand quarter, then reflected by two spare bits."""
        bits = self._bits()
        x, y = cos_and_sin(bits.to(SINGLE) * (math.pi / 4 / WORDS))
        x = (x.bits_as(INT32) ^ (bits << 31)).bits_as(SINGLE)
        is_swapped = (bits << 30) < 0
        return where(is_swapped, y, x), where(is_swapped, x, y)

    def fill_with_normals(self, out: Any) -> None:
        """But for an odd one at the end. Short loops let the processor overlap their turns."""
        pairs = out.size // 2
        for j in span(pairs):
            out[2 * j] = sqrt(2 * self.exponential())
        for j in span(pairs):
            radius = out[2 * j]
            (x, y) = self._direction()
            out[2 * j] = radius * x
            out[2 * j + 1] = radius * y

    def normal(self) -> Value:
        """Box and Muller's (1958)."""
        return (sqrt(2 * self.exponential()) * self._direction()[0]).to(DOUBLE)

    def student(self, df: Value) -> Value:
        """Bailey's (1994) t, with variance 1."""
        df = smaller(df, 1e20)
        square = (df - 2).to(SINGLE) * expm1(self.exponential() * (2 / df).to(SINGLE))
        return (sqrt(square) * self._direction()[0]).to(DOUBLE)

    def _accepted(self, propose: Callable[[], tuple[Value, Value]], wanted: Value) -> Value:
        """Each lane's first value that is not refused. Its stream waits while the others go on."""
        found = Variable()
        waiting = Variable(wanted, BOOL)
        for _ in as_long_as(lambda: in_any_lane(waiting.value)):
            before = [each.value for each in self._state]
            value, is_refused = propose()
            for each, old in zip(self._state, before, strict=True):
                each.value = where(waiting.value, each.value, old)
            found.value = where(waiting.value, value, found.value)
            waiting.value &= is_refused
        return found.value

    def gamma(self, variance: Value, wanted: Value = 1) -> Value:
        """With mean 1, by Marsaglia and Tsang (2000). Any value in a lane that is not wanted."""
        found = Variable(1)
        varies = Variable(variance > _NO_VARIANCE, BOOL).value & Variable(wanted, BOOL).value
        with when(in_any_lane(varies)):
            is_wide = Variable(variance > 1, BOOL).value
            d = 1 / variance + where(is_wide, 2 / 3, -1 / 3)

            def propose() -> tuple[Value, Value]:
                z = self.normal()
                root = 1 + z * (1 / sqrt(9 * d))
                v = root * root * root
                bound = 0.5 * z * z + d * (1 - v + log(v))
                shrunk = where(is_wide, exp(-self.exponential() * variance), 1.0)
                return d * v * shrunk, (v <= 0) | (-self.exponential() >= bound)

            found.value = where(varies, self._accepted(propose, varies) * variance, 1.0)
        return found.value

    def twin_counts(self, means: list[Value], rows: Value, dispersion: Value) -> list[Value]:
        """For each of two means, the total of `rows` negative binomial counts. They share luck.

        The total is itself negative binomial, and where it is small it is the quantile `luck`.
        Otherwise it is Poisson, at a mean that a gamma multiplies.
        """
        luck = self.uniform()
        most = larger(*means)
        is_large = (rows + dispersion) * most >= _INVERTED_BELOW  # Dispersion lengthens the tail.
        is_large &= rows > 0
        own = [Variable(mean) for mean in means]
        spread = Variable(dispersion)
        with when(in_any_lane(is_large)):
            gain = self.gamma(dispersion / larger(rows, 1.0), is_large)
            for each in own:
                each.value *= gain
            spread.value = where(is_large, 0.0, dispersion)
        totals = [rows * each.value for each in own]
        odds = [spread.value * each.value for each in own]
        differs = Variable(means[0] != means[1], BOOL).value
        first, second = Variable(), Variable()
        with when(in_any_lane(differs)):
            first.value, second.value = _quantiles(luck, totals, odds)
        with when(~in_any_lane(differs)):
            (first.value,) = _quantiles(luck, totals[:1], odds[:1])
        for count, total, wanted in ((first, totals[0], True), (second, totals[1], differs)):
            is_drawn = (total >= _INVERTED_BELOW) & wanted
            with when(in_any_lane(is_drawn)):
                large = self._large_poisson(larger(total, _INVERTED_BELOW), is_drawn)
                count.value = where(is_drawn, large, count.value)
        return [first.value, where(differs, second.value, first.value)]

    def _large_poisson(self, mean: Value, wanted: Value) -> Value:
        """Hörmann's (1993) transformed rejection."""
        b = 0.931 + 2.53 * sqrt(mean)
        log_mean = log(mean)
        a = -0.059 + 0.02483 * b
        height = 1.1239 + 1.1328 / (b - 3.4)

        def propose() -> tuple[Value, Value]:
            u = self.uniform() - 0.5
            v = self.uniform()
            edge = 0.5 - abs(u)
            x = (2 * a / edge + b) * u + mean + 0.43
            k = larger(x, 0.0).to(INT64).to(DOUBLE)
            hat = log(v * height / (a / (edge * edge) + b))
            return k, (x < 0) | (hat > k * log_mean - mean - log_factorial(k))

        return self._accepted(propose, wanted)
