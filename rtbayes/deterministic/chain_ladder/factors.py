"""The chain ladder's growth factors, as they would have been estimated at every past release."""

import numpy as np

from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.development import Development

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
    period, after, until, added = (x[data.changes[1] >= 0] for x in data.changes)
    lengths = until - after
    change = np.arange(len(added)).repeat(lengths)
    column = np.arange(len(change)) + (until + 1 - lengths.cumsum()).repeat(lengths)
    before = data.counts[period, after][change]
    columns = len(data.delays)
    exposure = np.bincount(column, before, columns) + 1
    rate = 1 / (1 + np.arange(columns)) ** 2
    for _ in range(5):
        share = rate[column] / np.bincount(change, rate[column])[change]
        rate = (np.bincount(column, share * np.abs(added[change]), columns) + 0.01) / exposure
    counts = data.counts.copy()
    counts[period[change], column] = before + added[change] * (share.cumsum() - change)
    return np.where(np.isnan(data.counts), counts, data.counts)


def factors(counts: Floats, half_life: float, weekdays: bool) -> Floats:
    """The shares by which counts rise and fall at each delay, ``[way, release, weekday, delay]``.

    Each is the sum of the changes over the sum of the counts before them, with weights that halve
    every ``half_life`` releases. The weekday is the reference period's, as its index modulo 7.
    """
    before = by_release(np.pad(counts[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan))
    change = by_release(counts) - before
    sums = np.stack([change.clip(min=0), (-change).clip(min=0), before + 0 * change])
    sums = np.nan_to_num(sums)
    recent = _decay(len(counts), half_life) @ sums
    pooled = (recent[:2] / np.maximum(recent[2], 0.5))[:, :, None]
    if not weekdays:
        return pooled
    weekday = weekday_of(*counts.shape)[:, None] == np.arange(7)[:, None]
    # Against the rate of its own time, so that drift is not taken for an effect of the weekday.
    pairs = np.stack([sums[0], sums[2] * pooled[0, :, 0]])[:, :, None] * weekday
    seen, usual = _decay(len(counts), _WEEKDAY_MEMORY * half_life) @ pairs.reshape(
        2, len(counts), -1
    )
    effect = ((seen + _WEEKDAY_PRIOR) / (usual + _WEEKDAY_PRIOR)).reshape(weekday.shape)
    return pooled * np.stack([effect, np.ones_like(effect)])


def weekday_of(releases: int, columns: int) -> Ints:
    """For each ``[release, delay]``, its period's index modulo 7."""
    return (np.arange(releases)[:, None] - np.arange(columns)) % 7


def _decay(size: int, half_life: float) -> Floats:
    ago = np.arange(size)[:, None] - np.arange(size)
    return np.tril(0.5 ** (np.arange(size) / half_life)[np.abs(ago)])
