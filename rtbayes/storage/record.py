"""A saved region: a JSON record, and the arrays that it names.

Every key is spelt out here, and the record names no module or class. Saved folders must open for
ever: keys may be added, but none renamed or removed. Each format only adds to the one before.
docs/reference/outputs.md describes them, and a folder of each in the tests pins them.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.bayesian.cori import GammaMixture
from rtbayes.bayesian.grid import GridDays
from rtbayes.bayesian.inference.tree import Group
from rtbayes.comparison.changes import Change
from rtbayes.comparison.diagnosis import Diagnosis, Verdict
from rtbayes.comparison.external import ExternalCheck
from rtbayes.comparison.methods import is_built_in, parse_method
from rtbayes.comparison.pairs import Pair
from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.tables import as_run, plain
from rtbayes.core.assumptions import Assumptions, distribution_from_dict, distribution_to_dict
from rtbayes.core.dates import as_date, as_days, days_within, runs
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Band, Declarations, Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries, Covariate, Opening, OtherCount
from rtbayes.core.totals import Totals
from rtbayes.core.triangle import Completeness, Triangle
from rtbayes.core.uncertainty import PROBABILITIES, GammaDays, Quantiles
from rtbayes.nowcasting.nowcast import Nowcast
from rtbayes.outbreak.end import EndOfOutbreak
from rtbayes.totals.tables import ForecastTables

FORMAT = 3

type Arrays = dict[str, Any]


class Codec:
    """How a value is saved. This one is for a value that JSON can hold as it is."""

    def dump(self, value: Any, arrays: Arrays) -> Any:
        """The value as JSON. Any arrays go into ``arrays``, and the JSON holds their names."""
        return plain(value)

    def load(self, saved: Any, arrays: Arrays) -> Any:
        return saved


PLAIN = Codec()


@dataclass(frozen=True)
class Converted(Codec):
    """A value that is saved in another form, with the functions that take it there and back."""

    there: Callable[[Any], Any]
    back: Callable[[Any], Any]
    form: Codec = PLAIN

    def dump(self, value: Any, arrays: Arrays) -> Any:
        return self.form.dump(self.there(value), arrays)

    def load(self, saved: Any, arrays: Arrays) -> Any:
        return self.back(self.form.load(saved, arrays))


class Array(Codec):
    def dump(self, value: Any, arrays: Arrays) -> str:
        name = f"array{len(arrays)}"
        arrays[name] = np.asarray(value)
        return name

    def load(self, saved: str, arrays: Arrays) -> Any:
        return arrays[saved][()]


@dataclass(frozen=True)
class Each(Codec):
    """A tuple, or a mapping by name, of values of one kind."""

    item: Codec

    def dump(self, value: Any, arrays: Arrays) -> Any:
        if isinstance(value, Mapping):
            return {name: self.item.dump(item, arrays) for name, item in value.items()}
        return [self.item.dump(item, arrays) for item in value]

    def load(self, saved: Any, arrays: Arrays) -> Any:
        if isinstance(saved, Mapping):
            return {name: self.item.load(item, arrays) for name, item in saved.items()}
        return tuple(self.item.load(item, arrays) for item in saved)


class Record(Codec):
    """An object under the given keys. One that an older folder lacks keeps its default.

    A key stands for the attribute of the same name, unless it is given as ``(attribute, codec)``:
    so an attribute can be renamed while its key stays.
    """

    def __init__(self, make: Callable[..., Any], /, **keys: Codec | tuple[str, Codec]) -> None:
        self.make = make
        self.keys = {
            key: how if isinstance(how, tuple) else (key, how) for key, how in keys.items()
        }

    def dump(self, value: Any, arrays: Arrays) -> dict[str, Any]:
        return {
            key: None if (part := getattr(value, name)) is None else codec.dump(part, arrays)
            for key, (name, codec) in self.keys.items()
        }

    def load(self, saved: Any, arrays: Arrays) -> Any:
        parts = {
            name: None if saved[key] is None else codec.load(saved[key], arrays)
            for key, (name, codec) in self.keys.items()
            if key in saved
        }
        return self.make(**parts)


class OneOf(Codec):
    """A value of any of several classes, under the name of its ``kind``."""

    def __init__(self, **kinds: Record) -> None:
        self.kinds = kinds

    def dump(self, value: Any, arrays: Arrays) -> Any:
        """A value of no such class is left as it is."""
        for kind, record in self.kinds.items():
            if type(value) is record.make:
                return {"kind": kind} | record.dump(value, arrays)
        return value

    def load(self, saved: Any, arrays: Arrays) -> Any:
        return self.kinds[saved["kind"]].load(saved, arrays) if isinstance(saved, dict) else saved


def _as_arrays(frame: pd.DataFrame) -> Arrays:
    columns = {name: frame[name].to_numpy() for name in frame}
    return {name: own.astype(str) if own.dtype == object else own for name, own in columns.items()}


DATE, ARRAY = Converted(plain, as_date), Array()
TABLE = Converted(_as_arrays, pd.DataFrame, Each(ARRAY))


def keys(names: str, codec: Codec) -> dict[str, Any]:
    """Several keys of a Record that have one codec."""
    return dict.fromkeys(names.split(), codec)


_WORTH_COMPRESSING = 0.6


def to_npz(arrays: Arrays) -> bytes:
    """Compressed lightly, which saves nearly as much as NumPy's own level in half the time.

    Random draws take the longest and shrink the least. So an array is stored as it is, unless a
    piece from its middle shrinks to ``_WORTH_COMPRESSING`` of its size.
    """
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, values in arrays.items():
            np.save(file := io.BytesIO(), values, allow_pickle=False)
            piece = file.getbuffer()[file.tell() // 2 :][:8192]
            worth = len(zlib.compress(piece, 1)) < _WORTH_COMPRESSING * len(piece)
            how = zipfile.ZIP_DEFLATED if worth else zipfile.ZIP_STORED
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), file.getbuffer(), how, compresslevel=1)
    return packed.getvalue()


def from_npz(packed: bytes) -> Arrays:
    return dict(np.load(io.BytesIO(packed), allow_pickle=False))


def to_zip(codec: Codec, value: Any) -> bytes:
    """The value as one .npz file, with its JSON among the arrays."""
    arrays: Arrays = {}
    return to_npz({"record": json.dumps(codec.dump(value, arrays)).encode()} | arrays)


def from_zip(codec: Codec, packed: bytes) -> Any:
    arrays = from_npz(packed)
    return codec.load(json.loads(arrays["record"].item()), arrays)


def _own_json(cls: Any) -> Converted:
    return Converted(cls.to_dict, cls.from_dict)


_NOTES = Each(_own_json(Note))

_SERIES = Record(
    CaseSeries,
    **keys("region code title population quantity by_onset", PLAIN),
    **keys("steady values detection_limit", PLAIN),
    **keys("start end cases imported recovered deaths denominator flow samples", ARRAY),
    **keys("breaks holidays", Each(DATE)),
    opening=Record(Opening, date=DATE, **keys("cases recovered deaths cut", PLAIN)),
    notes=_NOTES,
    as_of=DATE,
    triangle=Record(
        Triangle, **keys("start end period reported added releases", ARRAY), snapshots=PLAIN
    ),
    completeness=Record(Completeness, **keys("dates log_share loadings", ARRAY)),
    covariates=Each(Record(Covariate, name=PLAIN, dates=ARRAY, values=ARRAY)),
)
_DELAY = Converted(distribution_to_dict, distribution_from_dict)
_STREAM = Record(OtherCount, name=PLAIN, series=_SERIES, delay=_DELAY)
_SERIES.keys["streams"] = "streams", Each(_STREAM)


_DISTRIBUTIONS = OneOf(
    quantiles=Record(Quantiles, probabilities=ARRAY, values=ARRAY),
    gamma=Record(GammaDays, shape=ARRAY, scale=ARRAY),
    gamma_mixture=Record(GammaMixture, chances=ARRAY, shape=ARRAY, scale=ARRAY),
    grid=Record(GridDays, cumulative=ARRAY, hdi=ARRAY),
)


def _built_in(distribution: Any) -> Any:
    """Each day's distribution. A class of the user's own becomes a table."""
    if any(type(distribution) is record.make for record in _DISTRIBUTIONS.kinds.values()):
        return distribution
    return Quantiles(PROBABILITIES, np.array(list(map(distribution.quantile, PROBABILITIES))))


@dataclass(frozen=True, kw_only=True)
class _SavedEstimator(Declarations):
    """Stands for an estimator whose code is not part of rtbayes."""

    saved_spec: str = ""
    saved_settings: Any = None

    def fit(self, series: CaseSeries, assumptions: Assumptions, *, seed: Any = None) -> Estimate:
        raise Declined(f"Only the results of {self.name} were saved. Give its class to fit again.")


class _Estimator(Codec):
    DECLARATIONS = Record(
        _SavedEstimator, **keys("name family dated_by conversion real_time replayable", PLAIN)
    )

    def dump(self, value: Any, arrays: Arrays) -> Any:
        declarations = self.DECLARATIONS.dump(Declarations.of(value), arrays)
        return as_run(value) | {"built_in": is_built_in(value), "declarations": declarations}

    def load(self, saved: Any, arrays: Arrays) -> Any:
        if saved["built_in"]:
            with suppress(InputError):
                return parse_method(saved["spec"])
        stand_in = self.DECLARATIONS.load(saved["declarations"], arrays)
        return replace(stand_in, saved_spec=saved["spec"], saved_settings=saved["settings"])


_DISTRIBUTION = Converted(_built_in, lambda saved: saved, _DISTRIBUTIONS)
_DAILY = keys("dates mean", ARRAY) | {"distribution": ("uncertainty", _DISTRIBUTION)}
_ESTIMATE = Record(
    Estimate,
    **_DAILY,
    **keys("method interval diagnostics", PLAIN),
    mode=ARRAY,
    estimator=_Estimator(),
    notes=_NOTES,
    bands=Each(Record(Band, **_DAILY)),
)
_PAIR = Record(
    Pair,
    **keys("reference method days bias mean_absolute_gap correlation inside_share", PLAIN),
    **keys("opposite_side_share lag_days aligned_correlation more", PLAIN),
)
_NOWCAST = Record(
    Nowcast,
    **keys("start end reported draws log_shares delays reported_by", ARRAY),
    **keys("max_delay method", PLAIN),
    as_of=DATE,
    notes=_NOTES,
)
_SPANS = keys("start end draws", ARRAY) | keys("region method", PLAIN)
TOTALS = Each(Record(Totals, **_SPANS, as_of=DATE, notes=_NOTES, values=PLAIN))
"""The forecasts or nowcasts of one region and release, as an unfinished run keeps them."""
DRAWS = Each(Record(Group, arrays=Each(ARRAY), dims=PLAIN, attrs=PLAIN))
"""The groups of a Laplace posterior."""


def _columns(frame: pd.DataFrame) -> dict[str, list[Any]]:
    return frame.assign(date=as_days(frame["date"]).astype(str)).to_dict("list")


def _frame(columns: Mapping[str, list[Any]]) -> pd.DataFrame:
    filled = {name: [np.nan if v is None else v for v in own] for name, own in columns.items()}
    return pd.DataFrame({**filled, "date": as_days(columns["date"])})


VERDICT = Record(
    Verdict,
    **keys("word recent reason", PLAIN),
    affected=Converted(runs, days_within),
    **keys("affected_share recent_affected_share", PLAIN),
)
DIAGNOSIS = Record(
    Diagnosis,
    explanation=Converted(_columns, _frame),
    findings=_NOTES,
    verdicts=Each(VERDICT),
    sentences=PLAIN,
    sensitivity=Converted(_columns, _frame),
)


def _region(estimates: list[Estimate], **parts: Any) -> RegionResult:
    """The result, with what follows from its saved parts."""
    about = {"region": parts["series"].region, "assumptions": parts["assumptions"]}
    return RegionResult(estimates={e.method: replace(e, **about) for e in estimates}, **parts)


_REGION = Record(
    _region,
    series=_SERIES,
    assumptions=_own_json(Assumptions),
    **keys("level reference", PLAIN),
    estimates=Converted(lambda by_label: by_label.values(), list, Each(_ESTIMATE)),
    declined=_NOTES,
    pairs=Each(_PAIR),
    diagnosis=DIAGNOSIS,
    external=_own_json(ExternalCheck),
    nowcast=_NOWCAST,
    forecast=Record(ForecastTables, totals=TABLE, past=TABLE, notes=_NOTES),
    end_of_outbreak=_own_json(EndOfOutbreak),
    change=Record(
        Change,
        **keys("previous_end previous_date", DATE),
        **keys("previous previous_trend previous_status revised much_revised settings", PLAIN),
        **keys("new_reports from_revisions from_new_data from_time", PLAIN),
    ),
)


def dump(result: RegionResult) -> tuple[bytes, bytes]:
    """The contents of the region's .json and .npz files."""
    arrays: Arrays = {}
    record = {"format": FORMAT} | _REGION.dump(result, arrays)
    return json.dumps(record, allow_nan=False).encode(), to_npz(arrays)


def load(record: bytes, arrays: bytes) -> RegionResult:
    """Undo :func:`dump`."""
    return _REGION.load(json.loads(record), from_npz(arrays))
