"""What holds for every built-in method, whatever the counts."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbayes as rb
from rtbayes.comparison.methods import METHODS, parse_method
from rtbayes.core.estimate import label_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

QUICK = {"random-walk": "random-walk:inference=laplace", "sir-fit": "sir-fit:replicates=20"}
SPECS = [QUICK.get(name, name) for name in METHODS] + [
    *("grid:sigma=0.05,smooth=false,backward=true,interval=hdi", "case-ratio:trend=richards"),
    *("growth:window=3,regression=log,formula=exponential", "cori:window=1", "removal:window=4"),
    *("finite-difference:passes=0,cutoff=0.1,drop_leading_zeros=true", "wallinga-teunis:window=1"),
]
ASSUMPTIONS = st.sampled_from(
    [
        rb.Assumptions("gamma:mean=5,sd=2"),
        rb.Assumptions("sir:mean=7", delay="murrell"),
        rb.Assumptions("weights:1=1", truncation="complete:0=0,1=0.3"),
        rb.Assumptions("weights:12=1", delay="weights:6=1"),
    ]
)
COUNTS = st.one_of(
    st.just(0), st.integers(-3, 6), st.integers(0, 3000), st.integers(0, 10**12), st.floats(0, 2)
)
STRETCHES = st.lists(st.tuples(COUNTS | st.just(np.nan), st.integers(1, 9)), max_size=14)


@st.composite
def any_series(draw):
    counts = [draw(COUNTS), *(count for count, days in draw(STRETCHES) for _ in range(days))]
    spans = np.resize(draw(st.sampled_from([[1], [1], [1], [7], [1, 1, 1, 1, 3]])), len(counts))
    ends = np.datetime64("2024-01-01") + np.cumsum(spans).astype("timedelta64[D]")
    known = np.isfinite(counts)
    others = {
        name: np.resize(draw(st.lists(COUNTS, min_size=1, max_size=5)), known.sum())
        for name in draw(st.sampled_from([(), ("imported",), *[("recovered", "deaths")] * 2]))
    }
    starts = ends - (spans - 1).astype("timedelta64[D]")
    return rb.CaseSeries(
        starts[known], ends[known], np.array(counts)[known], population=1e12, **others
    )


def assert_sound(estimate):
    table = estimate.to_frame()
    valued = table.dropna(subset="mean")
    assert np.isfinite(valued[["mean", "lower", "upper"]]).all(axis=None)
    assert (valued["lower"] <= valued["upper"]).all()
    assert valued["p_above_1"].between(0, 1).all()
    assert len(valued) or estimate.notes
    json.dumps(dict(estimate.diagnostics), allow_nan=False)


@pytest.mark.parametrize("spec", SPECS)
def test_any_counts_give_sound_values_or_a_refusal_with_a_fix(spec):
    fitted = []

    @settings(max_examples=25)
    @given(series=any_series(), assumptions=ASSUMPTIONS)
    def check(series, assumptions):
        try:
            fitted.append(parse_method(spec).fit(series, assumptions, seed=1))
        except rb.Declined as refusal:
            reason = str(refusal)
        else:
            assert_sound(fitted[-1])
            return
        assert re.search(r"(\. |, so )(Check|Use|Give|give|Set|Move|Leave|Try) ", reason), reason

    check()
    assert len(fitted) >= 3, "So few examples were fitted that the property was hardly tried."


@pytest.mark.parametrize("spec", SPECS)
@settings(max_examples=8)
@given(
    counts=st.one_of(
        st.lists(st.integers(10, 40) | st.integers(10, 10**9), min_size=30, max_size=45),
        st.lists(st.integers(2, 6), min_size=30, max_size=45),
    ),
    assumptions=ASSUMPTIONS,
)
def test_a_month_with_cases_every_day_is_never_refused(spec, counts, assumptions):
    removed = {"recovered": np.r_[0, counts[:-1]] // 2, "deaths": np.zeros(len(counts))}
    series = rb.CaseSeries.from_counts(counts, **removed)
    estimate = parse_method(spec).fit(series, assumptions, seed=1)
    assert_sound(estimate)
    assert np.isfinite(estimate.mean).any()


@pytest.mark.parametrize("spec", SPECS)
def test_a_label_parses_back_to_the_same_settings(spec):
    assert parse_method(label_of(parse_method(spec))) == parse_method(spec)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        *((rb.FiniteDifference, s) for s in ({"passes": -1}, {"passes": 2.5}, {"cutoff": 2})),
        *((rb.Grid, s) for s in ({"sigma": 0}, {"sigma": "best"}, {"interval": "eti"})),
        *((rb.Cori, s) for s in ({"window": 0}, {"prior_sd": -1}, {"prior_mean": np.nan})),
        *((rb.Growth, s) for s in ({"window": 2}, {"formula": "exact"}, {"regression": "ols"})),
        (rb.Removal, {"window": 10**9}),
        (rb.CaseRatio, {"trend": "logistic"}),
        (rb.WallingaTeunis, {"correct": "no"}),
    ],
)
def test_a_bad_setting_is_refused_by_name(method, settings):
    with pytest.raises(rb.InputError, match=f"For {method.name}, {next(iter(settings))} cannot be"):
        method(**settings)
