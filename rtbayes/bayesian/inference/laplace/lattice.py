"""A lattice of the hyperparameters, on scales where their posterior is about equally wide."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rtbayes.bayesian.model import Arcsine, HalfNormal, LogNormal, Model
from rtbayes.bayesian.model.likelihoods import LEAST_DISPERSION, Reports
from rtbayes.bayesian.model.terms import Hyperparameter

type Cell = tuple[int, ...]

_USUAL_DAYS = 120  # longer series know their hyperparameters better, and get closer cells
_SCALE_RANGE = (1e-5, 3)


class Axis(Protocol):
    @property
    def start(self) -> int: ...

    def value(self, index: int) -> float: ...

    def log_prior(self, index: int) -> float:
        """The log of the prior's mass in the cell."""

    def holds(self, index: int) -> bool: ...


@dataclass(frozen=True)
class _LogAxis:
    prior: LogNormal
    spacing: float
    start: int = 1

    def value(self, index: int) -> float:
        return self.prior.median * math.exp(index * self.spacing)

    def log_prior(self, index: int) -> float:
        width = self.spacing / self.prior.spread
        return math.log(width / math.sqrt(2 * math.pi)) - (index * width) ** 2 / 2

    def holds(self, index: int) -> bool:
        return _SCALE_RANGE[0] < self.value(index) < _SCALE_RANGE[1]


@dataclass(frozen=True)
class _QuantileAxis:
    prior: Arcsine
    cells: int

    @property
    def start(self) -> int:
        return self.cells // 2

    def value(self, index: int) -> float:
        return self.prior.quantile((index + 0.5) / self.cells)

    def log_prior(self, index: int) -> float:
        return -math.log(self.cells)

    def holds(self, index: int) -> bool:
        return 0 <= index < self.cells


@dataclass(frozen=True)
class SinhAxis:
    """Even below ``knee``, where the noise is mostly Poisson, and in ratio above it."""

    prior: HalfNormal
    knee: float
    spacing: float

    @property
    def start(self) -> int:
        return self.index_of(0.75 * self.prior.scale)

    def index_of(self, value: float) -> int:
        return round(math.asinh(value / self.knee) / self.spacing)

    def value(self, index: int) -> float:
        return self.knee * math.sinh((index + 0.5) * self.spacing)

    def log_prior(self, index: int) -> float:
        value, scale = self.value(index), self.prior.scale
        width = self.spacing * math.hypot(self.knee, value) / scale
        return math.log(width * math.sqrt(2 / math.pi)) - (value / scale) ** 2 / 2

    def holds(self, index: int) -> bool:
        return index >= 0


class Lattice:
    """An axis for each of a model's hyperparameters."""

    def __init__(self, model: Model) -> None:
        reports = {name: each for each in model.likelihoods for name in each.hyperparameters}
        finer = min(_USUAL_DAYS / len(model.dates), 1) ** 0.25
        self.names = [each.name for each in model.hyperparameters]
        self.integrated = [each.integrated for each in model.hyperparameters]
        self.axes = [_axis(each, reports.get(each.name), finer) for each in model.hyperparameters]

    @property
    def start(self) -> Cell:
        return tuple(axis.start for axis in self.axes)

    def hypers(self, cell: Cell) -> dict[str, float]:
        return {n: a.value(i) for n, a, i in zip(self.names, self.axes, cell, strict=True)}

    def log_prior(self, cell: Cell) -> float:
        return sum(axis.log_prior(index) for axis, index in zip(self.axes, cell, strict=True))

    def neighbours(self, cell: Cell) -> Iterator[tuple[int, Cell]]:
        """Each adjacent cell, after the axis along which it lies."""
        for along, axis in enumerate(self.axes):
            for index in (cell[along] + 1, cell[along] - 1):
                if axis.holds(index):
                    yield along, with_index(cell, along, index)


def with_index(cell: Cell, along: int, index: int) -> Cell:
    return (*cell[:along], index, *cell[along + 1 :])


def _axis(hyper: Hyperparameter, reports: Reports | None, finer: float) -> Axis:
    match prior := hyper.prior:
        case LogNormal():
            return _LogAxis(prior, min(0.6 * finer, 1.5 * prior.spread))
        case Arcsine():
            return _QuantileAxis(prior, round(4 / finer) if prior.high > prior.low else 1)
        case HalfNormal() if reports is None:
            return SinhAxis(prior, prior.scale / 10, 0.6)
    assert reports is not None
    typical = float(np.median((reports.observed + 1) / reports.spans))
    poisson = typical**-0.5 if reports.likelihood.counts else 0.0
    spacing = min(max(1.6 / math.sqrt(len(reports.observed)), 0.08), 0.6)
    return SinhAxis(prior, min(max(poisson, LEAST_DISPERSION), prior.scale), spacing)
