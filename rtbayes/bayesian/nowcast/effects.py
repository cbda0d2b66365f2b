"""The parts of the log of the expected count in a triangle's cell."""

import numpy as np

from rtbayes.bayesian.nowcast.fit import Effect
from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.development import Development

type Basis = tuple[Ints, Floats, int]


def effects(data: Development) -> dict[str, Effect]:
    """Every effect, on the cells of the whole rectangle, row by row."""
    periods, columns = data.counts.shape
    period, delay = np.divmod(np.arange(periods * columns), columns)
    release = period + delay
    daily = data.step == 1
    gap = 7 if daily else 2
    late = np.log1p(np.arange(columns))
    knots = np.linspace(0, late[-1], min(columns, 5))
    by_delay = _lines(late[delay], knots)
    alike = _reverting(knots, 1.5)
    curve = _lines(period, _every(4 if daily else 1, periods - 1, periods))
    reference_knots = _every(gap, periods - 1, periods)
    release_knots = _every(gap, periods - 1, periods + columns - 1)
    memory = 40 if daily else 12
    found = {
        "curve": _effect(curve, _smooth(curve[2]), 0.06 if daily else 0.15),
        "period": _effect(_each(period), np.eye(periods), 0.05),
        "delay": _effect(_each(delay), _profile(late), 0.7),
        "release": _effect(_each(release), np.eye(release[-1] + 1), 0.1),
        "drift by reference": _effect(
            _product(_lines(period, reference_knots), by_delay),
            np.kron(_reverting(reference_knots, 20 if daily else 12), alike),
            0.1,
        ),
        "drift by release": _effect(
            _product(_lines(release, release_knots), by_delay),
            np.kron(_reverting(release_knots, memory), alike),
            0.1,
        ),
    }
    if daily:
        slow = _every(28, periods - 1, periods + columns - 1)
        found |= {
            "weekday": _effect(_each(period % 7), np.eye(7), 0.3),
            "weekday of reference": _effect(
                _product(_each(period % 7), by_delay), np.kron(np.eye(7), alike), 0.1
            ),
            "weekday of report": _effect(
                _product(_each(release % 7), _lines(release, slow)),
                np.kron(np.eye(7), _reverting(slow, 500)),
                0.4,
            ),
            "weekday of report by delay": _effect(
                _product(_each(release % 7), by_delay), np.kron(np.eye(7), alike), 0.1
            ),
        }
    return found


def withdrawal_effects(data: Development) -> dict[str, Effect]:
    """The effects on the share of a period's cases that is taken back in a cell."""
    period, delay = np.divmod(np.arange(data.counts.size), len(data.delays))
    release = period + delay
    return {
        "delay": _effect(_each(delay), _profile(np.log1p(np.arange(len(data.delays)))), 0.7),
        "release": _effect(_each(release), np.eye(release[-1] + 1), 0.2),
    }


def _effect(basis: Basis, precision: Floats, scale: float) -> Effect:
    return Effect(basis[0], basis[1], precision, scale)


def _each(level: Ints) -> Basis:
    """A coefficient for each level."""
    return level[:, None], np.ones((len(level), 1)), int(level.max()) + 1


def _every(gap: int, anchor: int, length: int) -> Floats:
    """Knots ``gap`` apart that cover 0 to ``length - 1``, with one at ``anchor``."""
    return np.arange(anchor - gap * max(-(-anchor // gap), 1), length - 1 + gap, gap, dtype=float)


def _lines(x: Floats | Ints, knots: Floats) -> Basis:
    """Straight lines between a coefficient at each knot."""
    left = (np.searchsorted(knots, x, side="right") - 1).clip(0, len(knots) - 2)
    along = (x - knots[left]) / (knots[left + 1] - knots[left])
    return np.c_[left, left + 1], np.c_[1 - along, along], len(knots)


def _product(a: Basis, b: Basis) -> Basis:
    index = a[0][:, :, None] * b[2] + b[0][:, None, :]
    weight = a[1][:, :, None] * b[1][:, None, :]
    return index.reshape(len(index), -1), weight.reshape(len(index), -1), a[2] * b[2]


def _reverting(x: Floats, reach: float) -> Floats:
    """The precision of an Ornstein-Uhlenbeck process with a variance of 1."""
    return np.linalg.inv(np.exp(-np.abs(x[:, None] - x) / reach))


def _smooth(size: int) -> Floats:
    """The precision of a curve whose growth rate wanders, from a nearly free start."""
    steps = np.diff(np.eye(size), axis=0)
    bends = steps[1:] - 0.9 * steps[:-1]
    return bends.T @ bends + 0.05 * np.outer(steps[0], steps[0]) + 1e-4 * np.eye(size) / size


def _profile(late: Floats) -> Floats:
    """The precision of a random walk over log delay, so that long delays are much alike."""
    steps = np.diff(np.eye(len(late)), axis=0) / np.sqrt(np.diff(late))[:, None]
    return steps.T @ steps + 0.1 * np.eye(len(late)) / len(late)
