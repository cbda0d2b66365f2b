"""The chain ladder's growth factors, as they would have been estimated at every past release."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
import scipy
from scipy import special

from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.errors import InputError
from rtbayes.core.renewal import span_matrix
from rtbayes.nowcasting.development import Development
from rtbayes.nowcasting.nowcast import DRAWS, Nowcast, draw_counts

_ROUNDS = 40
"""Of expectation and maximisation, to share out the changes after missed releases."""
_UNSEEN = 0.5
"""Cases added to the changes, over all delays, so that no rate is exactly 0."""
_WEEKDAY_PRIOR = 5.0
"""A weekday's rate is shrunk to that of all weekdays, as if by this many further cases."""
_WEEKDAY_MEMORY = 2
"""A weekday comes once a week, so its effect is averaged over this many times as long."""


def by_release(cells: Floats) -> Floats:
    """Cells ``[period, delay]`` as ``[release, delay]``, with NaN before the first period."""
    periods, columns = cells.shape
    period = np.arange(periods)[:, None] - np.arange(columns)
    return np.where(period >= 0, cells[period.clip(min=0), np.arange(columns)], np.nan)


def filled(data: Development) -> Floats:
    """The counts, with what a release added after missed ones shared among their delays."""
    revised = data.changes[1] >= 0
    period, after, until = (x[revised] for x in data.changes[:3])
    added = data.changes[3][revised]
    columns = len(data.delays)
    change, column = span_matrix(after + 1, until, np.arange(columns)).nonzero()
    before = data.counts[period, after][change]
    exposure = np.bincount(column, data.latest[period][change], columns) + 1
    rate = 1 / (1 + np.arange(columns)) ** 2
    for _ in range(_ROUNDS if (until - after > 1).any() else 1):
        share = rate[column] / np.bincount(change, rate[column])[change]
        rate = (np.bincount(column, share * np.abs(added[change]), columns) + 0.01) / exposure
    counts = data.counts.copy()
    counts[period[change], column] = before + added[change] * (share.cumsum() - change)
    counts = np.where(np.isnan(data.counts), counts, data.counts)
    return _with_unlisted(counts, data.unlisted) if data.unlisted else counts


def _with_unlisted(counts: Floats, unlisted: int) -> Floats:
    """The counts, with the cases that the first periods had before the list opened.

    Each later cell is fitted as its period's level times its delay's share. A period that shows
    too little of its level is taken to be an average one, so a stray old case makes no long tail.
    """
    added = np.diff(counts, axis=1, prepend=0).clip(min=0)
    seen = np.isfinite(added)
    by_period, by_delay = np.nansum(added, axis=1), np.nansum(added, axis=0)
    level = by_period + _UNSEEN
    for _ in range(5 * _ROUNDS):
        share = by_delay / (level @ seen + _UNSEEN)
        share /= max(share.sum(), 1e-9)
        level = (by_period + _UNSEEN) / (seen @ share + _UNSEEN / level[unlisted:].mean())
    period = np.arange(unlisted)
    age = (unlisted - period).clip(max=len(share) - 1)
    missing = np.nan_to_num(level[period] * share.cumsum()[age] - counts[period, age])
    return counts + np.pad(missing, (0, len(counts) - unlisted))[:, None]


def factors(counts: Floats, releases: Ints, half_life: float, weekdays: Ints) -> Floats:
    """The shares by which counts rise and fall at each delay, ``[way, release, weekday, delay]``.

    Each is the sum of the changes up to that release over the sum of the counts before them, with
    weights that halve every ``half_life`` releases. The weekday is the reference period's, from
    ``weekdays``, which are all 0 for longer periods.
    """
    periods, columns = counts.shape
    before = by_release(np.pad(counts[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan))
    change = by_release(counts) - before
    exposed = np.where(np.isnan(change), 0, before)
    moved = np.nan_to_num(np.stack([change, -change])).clip(min=0)
    # A way that counts have ever gone stays possible at every delay.
    floor = _UNSEEN * (moved.cumsum(axis=1).sum(axis=2, keepdims=True) > 0) / columns
    decay = _decay(np.arange(periods), periods, half_life, 7 if weekdays.any() else 1)
    pooled = (decay @ moved + floor) / np.maximum(decay @ exposed, 1)
    rates = pooled[:, releases, None]
    if not weekdays.any():
        return rates
    weekday = (
        weekdays[np.arange(periods)[:, None, None] - np.arange(columns)] == np.arange(7)[:, None]
    )
    # Against the rate of its own time, so that drift is not taken for an effect of the weekday,
    # and only once that rate rests on a whole week.
    weekday &= (np.isfinite(change).cumsum(axis=0) >= 7)[:, None]
    ways = 2 if moved[1].any() else 1
    pairs = np.stack([moved, exposed * pooled])[:, :ways, :, None] * weekday
    decay = _decay(releases, periods, _WEEKDAY_MEMORY * half_life, 7)
    seen, usual = decay @ pairs.reshape(2, ways, periods, -1) + _WEEKDAY_PRIOR
    return rates * (seen / usual).reshape(ways, len(releases), 7, columns)


def _decay(releases: Ints, periods: int, half_life: float, cycle: int) -> Floats:
    """Weights that fall once a ``cycle``, so that no weekday counts more than another."""
    ago = releases[:, None] - np.arange(periods)
    return (0.5 ** (np.arange(periods) // cycle * cycle / half_life))[ago] * (ago >= 0)


# Carrying counts forward by the chain ladder's factors.


_NEIGHBOURS = 3.0
"""The level of the periods nearby counts as this many cases in a period's own level. So a period
with no report yet is not taken to have no cases (Bornhuetter and Ferguson's idea)."""
_NEARBY_DAYS = 3
"""A period counts half as much in that level for every this many days between."""


class LadderProjection(NamedTuple):
    """What the ladder expects of each ``[release, period]``.

    Attributes:
        moved: The cases still to be added, and to be taken back, ``[way, release, period]``.
        level: The final count.
        evidence: The number of cases on which that rests.
        share: The share of it that is in.
    """

    moved: Floats
    level: Floats
    evidence: Floats
    share: Floats

    @classmethod
    def mixed(cls, parts: list[Self], weights: Floats) -> Self:
        return cls(*(np.tensordot(weights, arrays, 1) for arrays in zip(*parts, strict=True)))


class Ladder:
    """The share of the final count that is in at each delay, ``[release, weekday, 1 + delay]``."""

    def __init__(
        self, counts: Floats, releases: Ints, factors: Floats, weekdays: Ints, step: int
    ) -> None:
        self._counts, self._releases, self._step = counts, releases, step
        self._weekdays = weekdays
        growth = np.maximum(1 + factors[0] - factors[1], 0.05).cumprod(axis=-1)
        from_nothing = ((0, 0), (0, 0), (1, 0))
        self.share = np.pad(growth / growth[..., -1:], from_nothing)
        moved = factors * self.share[..., :-1]
        moved[0, ..., 0] = self.share[..., 1]
        self._moved = np.pad(moved.cumsum(axis=-1), ((0, 0), *from_nothing))

    def project(self, which: slice, period: Ints, until: Ints | int) -> LadderProjection:
        """From these of the releases, carry each of ``period`` forward to the column ``until``."""
        row = np.arange(len(self._releases))[which, None]
        age = (self._releases[row] - period).clip(-1, self._counts.shape[1] - 1)
        weekday = self._weekdays[period]
        count = np.where(age < 0, 0, self._counts[period.clip(min=0), age])
        known = (period >= 0) & ~np.isnan(count)
        count = np.where(known, count, 0)
        share = self.share[row, weekday, age + 1]
        apart = np.abs(np.subtract.outer(*2 * [np.arange(period.shape[1])]))
        near = 0.5 ** (apart * self._step / _NEARBY_DAYS)
        usual = (count @ near + 0.1) / np.maximum((share * known) @ near, 1e-3)
        level = known * (count + _NEIGHBOURS) / (share + _NEIGHBOURS / usual)
        moved = self._moved[:, row, weekday, until + 1] - self._moved[:, row, weekday, age + 1]
        return LadderProjection(level * moved, level, count + _NEIGHBOURS, share)


# The errors of the chain ladder's past nowcasts, and draws of errors like them.


_SHARED_DAYS = 14
"""The correlation of two periods' relative errors falls by a factor of e over this many days."""
_USUAL = np.log([0.5, 0.2])
"""The log of the excess variance and of the relative error, until past errors say otherwise."""
_PRIOR_SD = 1.5
_SIZE_SD = 0.3
"""How far the log of today's relative error may be from the past's: holidays make it far larger."""


def window_sums(periods: int, step: int) -> Floats:
    """The matrix ``[period, window]`` that sums a week's periods, for overlapping weeks."""
    window = max(7 // step, 1)
    lag = np.arange(periods)[:, None] - np.arange(0, periods, max(window // 2, 1))
    return ((lag >= 0) & (lag < window)).astype(float)


@dataclass(frozen=True)
class Errors:
    """Counts about an expected m have the variance m·(1 + excess) + (relative·m)².

    The relative error is shared by nearby periods, so it does not average out in a total.
    """

    excess: float
    relative: float
    step: int

    @classmethod
    def of_past(
        cls, expected: Floats, evidence: Floats, came: Floats, weight: Floats, step: int
    ) -> Self:
        """Fit a negative binomial to what ``came`` after each past release, summed by week.

        The arrays are ``[release, period]``. A recent release is judged by the part that has come
        so far, as in Wolffram et al. (2023), doi:10.1371/journal.pcbi.1011394.
        """
        sums = window_sums(expected.shape[1], step)
        parts = expected[:, None] * sums.T
        shared = ((parts @ _alike(len(sums), step)) * parts).sum(axis=-1)
        mean, count, unsure = (x @ sums for x in (expected, came, expected**2 / evidence))
        # A release counts once, and within it the windows with the most to come count most.
        weights = weight[:, None] * mean / np.maximum(mean.sum(axis=1, keepdims=True), 1e-9)
        used = mean > 1e-9
        mean, count, unsure, shared, weights = (
            x[used] for x in (mean, count, unsure, shared, weights)
        )

        def loss(logs: Floats) -> float:
            excess, relative = np.exp(logs)
            scale = excess + (unsure + relative**2 * shared) / mean
            size = mean / scale
            log_chance = special.gammaln(count + size) - special.gammaln(size)
            log_chance += count * np.log(scale) - (count + size) * np.log1p(scale)
            return float(np.sum((logs - _USUAL) ** 2) / (2 * _PRIOR_SD**2) - weights @ log_chance)

        best = scipy.optimize.minimize(
            loss, _USUAL, method="L-BFGS-B", bounds=[(-7, 12), (-5, 1.5)]
        ).x
        excess, relative = np.exp(best).tolist()
        return cls(excess, relative, step)

    def draw(
        self, expected: Floats, evidence: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The expected counts with their shared error, and the counts, ``[draw, period]``."""
        root = np.linalg.cholesky(_alike(len(expected), self.step))
        normal = rng.standard_normal((DRAWS, len(expected))) @ root.T
        spread = self.relative * np.exp(_SIZE_SD * rng.standard_normal((DRAWS, 1)))
        # Wilson and Hilferty's cube makes correlated normal variables into gamma variables.
        factor = (1 - spread**2 / 9 + normal * spread / 3).clip(min=0) ** 3
        mean = expected * factor / np.maximum(factor.mean(), 1e-9)
        return mean, draw_counts(mean, self.excess + mean / evidence, rng)


def _alike(periods: int, step: int) -> Floats:
    days = step * np.arange(periods)
    return np.exp(-np.abs(days[:, None] - days) / _SHARED_DAYS)


# The chain ladder: each count grows from now on as recent counts of its age did.


_HALF_LIVES = {"daily": (7, 14, 28, 56), "longer": (2, 4, 8, 26)}
"""In periods."""
_PAST = {"daily": 90, "longer": 52}
"""The past releases at which the method is tried. The oldest counts half as much as the last."""
_LEARNING = 7
"""The first releases of all are not tried, or the first third if that is fewer."""
_WEIGHT_EXPONENT = 10
"""A half-life's weight goes as its past error to the minus this: 7% worse is half the weight."""


@dataclass(frozen=True)
class ChainLadder:
    """Growth factors by delay and weekday, with errors as large as in its own past nowcasts.

    Attributes:
        half_life: The days after which a release counts half as much. By default several are
            averaged, with more weight on those whose past nowcasts were closer.
    """

    name: ClassVar[str] = "chain-ladder"
    half_life: float | None = None

    def __post_init__(self) -> None:
        if self.half_life is not None and self.half_life <= 0:
            raise InputError(f"half_life cannot be {self.half_life:g}. Give a positive number.")

    def nowcast(self, data: Development, *, seed: int | None = None) -> Nowcast:
        if data.is_complete:
            return Nowcast.complete(data, self.name)
        kind = "daily" if data.step == 1 else "longer"
        counts = filled(data)
        periods, columns = counts.shape
        made = data.releases
        releases = made[min((len(made) - 1) // 3, _LEARNING) :][-_PAST[kind] - 1 :]
        lives = _HALF_LIVES[kind] if self.half_life is None else (self.half_life / data.step,)
        weekdays = data.weekdays(0) * (data.step == 1)
        ladders = [
            Ladder(counts, releases, factors(counts, releases, life, weekdays), weekdays, data.step)
            for life in lives
        ]

        period, until, came = _realised_changes(data, counts, releases[:-1])
        tried = [ladder.project(slice(-1), period, until) for ladder in ladders]
        weights = _weights(tried, came, data.step)
        then = LadderProjection.mixed(tried, weights)
        unfinished = np.arange(periods - data.unfinished, periods)[None]
        now = LadderProjection.mixed(
            [ladder.project(slice(-1, None), unfinished, columns - 1) for ladder in ladders],
            weights,
        )

        rng = np.random.default_rng(seed)
        recency = 0.5 ** (np.arange(len(period))[::-1] / _PAST[kind])
        expected, to_come = np.zeros((2, 1, data.unfinished))
        for way, sign in enumerate((1, -1)):
            if way == 0 or now.moved[way].any():
                errors = Errors.of_past(
                    then.moved[way], then.evidence, came[way], recency, data.step
                )
                mean, count = errors.draw(now.moved[way, 0], now.evidence[0], rng)
                expected, to_come = expected + sign * mean, to_come + sign * count
        shares = now.share / np.maximum(now.share + expected / np.maximum(now.level, 1e-9), 0.05)
        reported_by = weights @ [ladder.share[-1, :, 1:].mean(axis=0) for ladder in ladders]
        return Nowcast.of(data, self.name, to_come, shares, reported_by)


def _realised_changes(
    data: Development, counts: Floats, releases: Ints
) -> tuple[Ints, Ints, Floats]:
    """For each ``[release, age]``: the period, the column reached, and its rises and falls."""
    age = np.arange(counts.shape[1])
    period = releases[:, None] - age
    row = period.clip(min=0)
    change = np.diff(counts, axis=1, prepend=0)
    # An early release is judged only on the delays that it had seen for a week.
    seen = np.isfinite(by_release(change)).cumsum(axis=0)[releases] * data.step >= 7
    reach = np.where(seen, age, 0).max(axis=1, keepdims=True)
    until = np.where(period < 0, age, np.maximum(np.minimum(data.age[row], reach), age))
    change = np.nan_to_num(change)
    moved = np.stack([change, -change]).clip(min=0).cumsum(axis=-1)
    return period, until, moved[:, row, until] - moved[:, row, age]


def _weights(tried: list[LadderProjection], came: Floats, step: int) -> Floats:
    """By each projection's absolute errors in weekly totals, on the scale of a square root."""
    sums = window_sums(came.shape[-1], step)
    size = np.sqrt(came.sum(axis=(0, 2)) + 1)[:, None]
    errors = [np.subtract(*(came - projection.moved)) @ sums / size for projection in tried]
    loss = np.abs(errors).sum(axis=(1, 2)) + 1e-9
    weights = (loss.min() / loss) ** _WEIGHT_EXPONENT
    return weights / weights.sum()
