"""The chain ladder: each count grows from now on as recent counts of its age did."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.development import Development
from rtbayes.core.errors import InputError
from rtbayes.core.nowcast import DRAWS, Nowcast, draw_counts
from rtbayes.deterministic.chain_ladder.factors import factors, filled

_HALF_LIVES = {"daily": (7, 14, 28, 56), "longer": (2, 4, 8, 26)}
"""In periods."""
_PAST = {"daily": 90, "longer": 40}
"""The past releases at which the method is tried."""
_NEIGHBOURS = 3.0
"""The level of the periods before counts as this many cases in a period's own level."""
_TAILS = 5
"""Degrees of freedom of the errors: holidays and backlogs make a few far larger than the rest."""
_SHARED_DAYS = 14
"""The correlation of two days' relative errors falls by a factor of e over this many days."""


@dataclass(frozen=True)
class _Projection:
    """What the ladder expected of each ``[release, delay]``'s period between two delays."""

    up: Floats
    down: Floats
    cases: Floats
    share: Floats

    @property
    def net(self) -> Floats:
        return self.up - self.down


@dataclass(frozen=True)
class ChainLadder:
    """Growth factors by delay and weekday, with errors as large as in its own past nowcasts.

    Mack (1993), doi:10.2143/AST.23.2.2005092, describes the chain ladder.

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
        if len(data.delays) == 1:
            return Nowcast.complete(data, self.name)
        kind = "daily" if data.step == 1 else "longer"
        counts = filled(data)
        periods, columns = counts.shape
        rows = np.count_nonzero(data.pending.any(axis=1))
        made = np.flatnonzero(np.bincount(np.add(*np.nonzero(~np.isnan(data.counts)))))
        now, past = made[-1], made[:-1][-_PAST[kind] :]
        past = past[min(len(past) // 3, 7) :] if past[0] == made[0] else past
        period = past[:, None] - np.arange(columns)
        age = np.broadcast_to(np.arange(columns), period.shape)
        until = np.where(period < 0, age, np.maximum(data.age[period.clip(min=0)], age))
        later = np.nan_to_num(counts[period.clip(min=0), until] - counts[period.clip(min=0), age])
        open_ = np.arange(periods - rows, periods)[None]

        lives = _HALF_LIVES[kind] if self.half_life is None else (self.half_life / data.step,)
        tried, today, curves = [], [], []
        for life in lives:
            for weekdays in (True,) if data.step == 1 else (False,):
                ladder = _Ladder(counts, factors(counts, life, weekdays))
                tried.append(ladder.project(past, period, until))
                today.append(
                    ladder.project(np.array([now]), open_, np.full(open_.shape, columns - 1))
                )
                curves.append(ladder.share[now].mean(axis=0)[1:])
        window = max(7 // data.step, 1)
        weights = _weights(tried, later, window)
        then, expected = _average(tried, weights), _average(today, weights)
        alike = np.exp(
            -np.abs(np.subtract.outer(*2 * [np.arange(max(rows, columns))]))
            * data.step
            / _SHARED_DAYS
        )
        excess, relative = _error_sizes(
            then, later, window, alike[:columns, :columns], (now - past) / _PAST[kind]
        )

        rng = np.random.default_rng(seed)
        size = np.sqrt(_TAILS / rng.chisquare(_TAILS, (DRAWS, 1)))
        errors = (
            size * rng.standard_normal((2, DRAWS, rows)) @ np.linalg.cholesky(alike[:rows, :rows]).T
        )
        both = np.stack([expected.up, expected.down]) * _multiplier(relative * errors)
        level = rng.gamma(expected.cases[0], 1 / expected.cases[0], (DRAWS, rows))
        up, down = draw_counts(both * level, excess, rng)
        final = expected.cases - _NEIGHBOURS + expected.net
        odds = (both[0] - both[1]) / np.maximum(expected.up + expected.down, 1e-9)
        gross = (expected.up + expected.down) / np.maximum(final, 1e-9)
        shares = expected.share / np.maximum(expected.share + gross * odds, 0.05)
        return Nowcast.of(data, self.name, up - down, shares, weights @ np.array(curves))


def _multiplier(error: Floats) -> Floats:
    return np.exp(np.arcsinh(error))


class _Ladder:
    """Shares of the final count ``[release, weekday, 1 + delay]``: in, added and taken back."""

    def __init__(self, counts: Floats, rates: Floats) -> None:
        self.counts = counts
        growth = np.maximum(1 + rates[0] - rates[1], 0.05).cumprod(axis=-1)
        first = ((0, 0), (0, 0), (1, 0))
        self.share = np.pad(growth / growth[..., -1:], first)
        moved = rates * self.share[..., :-1]
        moved[0, ..., 0] = self.share[..., 1]
        self.moved = np.pad(moved.cumsum(axis=-1), ((0, 0), *first))

    def project(self, release: Ints, period: Ints, until: Ints) -> _Projection:
        s = release[:, None]
        age = (s - period).clip(-1, self.counts.shape[1] - 1)
        weekday = period % self.share.shape[1]
        count = np.where(age < 0, 0, self.counts[period.clip(min=0), age])
        known = (period >= 0) & ~np.isnan(count)
        count = np.where(known, count, 0)
        share = self.share[s, weekday, age + 1]
        near = 0.5 ** (
            np.abs(period[0][:, None] - period[0]) / (3 if self.share.shape[1] > 1 else 0.5)
        )
        usual = ((count @ near) + 0.1) / np.maximum((share * known) @ near, 1e-3)
        level = known * (count + _NEIGHBOURS) / (share + _NEIGHBOURS / usual)
        up, down = level * (
            self.moved[:, s, weekday, until + 1] - self.moved[:, s, weekday, age + 1]
        )
        return _Projection(up, down, count + _NEIGHBOURS, share)


def _sums(columns: int, window: int) -> Floats:
    lag = np.arange(columns)[:, None] - np.arange(columns)
    return ((lag >= 0) & (lag < window)).astype(float)


def _weights(tried: list[_Projection], later: Floats, window: int) -> Floats:
    sums = _sums(later.shape[1], window)
    scale = np.mean([(p.up + p.down) @ sums for p in tried], axis=0).sum(axis=1, keepdims=True) + 1
    loss = np.array([np.sum(np.abs((later - p.net) @ sums) / np.sqrt(scale)) for p in tried]) + 1e-9
    weights = (loss.min() / loss) ** 10
    return weights / weights.sum()


def _average(projections: list[_Projection], weights: Floats) -> _Projection:
    parts = np.array([[p.up, p.down, p.cases, p.share] for p in projections])
    return _Projection(*np.tensordot(weights, parts, 1))


def _error_sizes(
    then: _Projection, later: Floats, window: int, alike: Floats, ago: Floats
) -> tuple[float, float]:
    columns = later.shape[1]
    sums = np.hstack([np.eye(columns), _sums(columns, window)[:, :: max(window // 2, 1)]])
    sums = _sums(columns, window)[:, :: max(window // 2, 1)]
    error = (later - then.net) @ sums
    gross = (then.up + then.down) @ sums
    level = (then.net**2 / then.cases) @ sums
    parts = np.stack([then.up, then.down])[:, :, None] * sums.T
    shared = ((parts @ alike) * parts).sum(axis=(0, -1))
    weight = 0.5 ** ago[:, None] * gross / np.maximum(gross.mean(axis=1, keepdims=True), 1e-9)
    used = weight > 0
    error, gross, level, shared, weight = (x[used] for x in (error, gross, level, shared, weight))
    excess = np.r_[0, np.geomspace(0.25, 256, 11)][:, None, None]
    relative = np.geomspace(0.02, 2, 21)[:, None]
    variance = (gross * (1 + excess) + level) * (_TAILS - 2) / _TAILS + relative**2 * shared + 0.1
    loss = (np.log(variance) + (_TAILS + 1) * np.log1p(error**2 / variance / _TAILS)) @ weight / 2
    loss = (
        loss / (later.shape[1] * 2)
        + np.log(relative[:, 0] / 0.2) ** 2 / 2
        + np.log1p(excess[:, 0]) / 2
    )
    chance = np.exp(loss.min() - loss)
    chance /= chance.sum()
    return float(np.expm1(chance.sum(axis=1) @ np.log1p(excess.ravel()))), float(
        np.exp(chance.sum(axis=0) @ np.log(relative.ravel()))
    )
