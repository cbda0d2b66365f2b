"""A researcher's own model as an estimate, and as a method."""

from dataclasses import replace

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.bayesian import model as parts
from rtbayes.bayesian.inference import laplace, to_estimate
from rtbayes.core.triangle import Completeness
from rtbayes.validation import summarise

ASSUMPTIONS = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2")


def build(series, assumptions, *others):
    first = parts.Stream("cases", series, assumptions.delay)
    return parts.Model(parts.Renewal(assumptions.generation), [first, *others])


def beds(series):
    counts = series.with_cases(np.random.default_rng(0).binomial(series.cases.astype(int), 0.2))
    return parts.Stream("beds", counts, ASSUMPTIONS.delay, effects=[parts.Level(), parts.Weekday()])


@pytest.fixture(scope="module")
def epidemic():
    return rb.simulate("waves", ASSUMPTIONS, seed=3, days=70)[0]


@pytest.fixture(scope="module")
def model(epidemic):
    return build(epidemic.series, ASSUMPTIONS)


def test_the_estimate_of_a_posterior_sums_up_its_draws(model, epidemic):
    posterior = laplace(model)
    estimate, draws = to_estimate(posterior), posterior.draw(8000, np.random.default_rng(0))["rt"]
    assert estimate.mean[:60] == pytest.approx(draws.mean(axis=0)[:60], rel=0.01)
    assert estimate.quantile(0.9)[:60] == pytest.approx(np.quantile(draws, 0.9, 0)[:60], rel=0.015)
    assert (estimate.assumptions, estimate.region) == (ASSUMPTIONS, epidemic.series.region)
    assert 5 <= (model.dates[-1].item() - estimate.latest().date).days <= 9
    assert estimate.flagged("mostly_prior", "no_information")[-1]
    assert estimate.posterior["posterior"]["rt"].sizes["date"] == 70
    with pytest.raises(rb.InputError, match=r"Model is not a posterior.*laplace\(model\)"):
        to_estimate(model)


def test_it_is_compared_saved_and_loaded_with_its_draws(model, epidemic, tmp_path):
    poisson = model.with_first_stream(likelihood=parts.Poisson())
    methods = ["random-walk:inference=laplace", model, poisson]
    comparison = rb.compare(epidemic.series, ASSUMPTIONS, methods=methods)
    comparison.save(tmp_path / "out")
    result = rb.load(tmp_path / "out")[epidemic.series.region]
    assert list(result.estimates)[1:] == ["own-model", "own-model-2"]
    own = result.estimates["own-model"]
    np.testing.assert_allclose(own.mean, to_estimate(laplace(model)).mean, rtol=1e-6)
    assert own.family == "bayesian"
    assert result.diagnosis.verdicts["own-model"].word in ("agree", "explained")
    assert "dispersion" in own.posterior["posterior"]
    assert "dispersion" not in result.estimates["own-model-2"].posterior["posterior"]


def test_validate_fits_it_to_each_epidemic(model):
    epidemics = rb.simulate("mixed", ASSUMPTIONS, replicates=4, seed=8, start="2021-03-03")
    scores = rb.validate(epidemics, methods=[model, rb.ModelMethod(build, "built")])
    bare, built = summarise(scores)[["mae", "coverage"]].to_numpy()
    assert bare == pytest.approx(built)
    assert bare[0] < 0.08
    assert bare[1] > 0.88


def test_a_backtest_sees_no_later_report_of_any_stream(epidemic):
    series, day = epidemic.series, epidemic.series.end[49]
    both = build(series, ASSUMPTIONS, beds(series))
    [first] = rb.backtest(series, ASSUMPTIONS, both, since=day, until=day)["first"]
    early = replace(beds(series), series=beds(series).series.between(end=day))
    then = to_estimate(laplace(build(series.between(end=day), ASSUMPTIONS, early)))
    assert first == pytest.approx(then.latest().mean)


def test_another_regions_stream_is_not_borrowed(epidemic):
    method = rb.ModelMethod(build(epidemic.series, ASSUMPTIONS, beds(epidemic.series)))
    assert not method.fit(epidemic.series, ASSUMPTIONS).estimator.replayable
    with pytest.raises(rb.Declined, match=r"'beds' go with another series.*a function"):
        method.fit(replace(epidemic.series, region="elsewhere"), ASSUMPTIONS)


def test_the_streams_that_were_read_with_a_series_are_used():
    series = rb.read(
        rb.example("streams"),
        region="North",
        cases_column="cases",
        streams={"admissions": "gamma:mean=10,sd=4"},
    )
    made_up = rb.CaseSeries.from_counts(range(30))
    second = parts.Stream("admissions", made_up, "gamma:mean=10,sd=4", effects=[parts.Level()])
    comparison = rb.compare(series, ASSUMPTIONS, methods=[build(made_up, ASSUMPTIONS, second)])
    estimate = comparison[series.region].estimates["own-model"]
    fitted = estimate.fitted[0].model.stream("admissions").series
    assert np.array_equal(fitted.cases, series.streams[0].series.cases)
    assert "first_count_only" not in [note.code for note in estimate.notes]


def test_the_runs_assumptions_replace_the_models_with_a_note(model, epidemic):
    longer = rb.Assumptions("gamma:mean=8,sd=3")
    estimate = rb.ModelMethod(model).fit(epidemic.series, longer)
    wanted = to_estimate(laplace(build(epidemic.series, longer)))
    np.testing.assert_allclose(estimate.mean, wanted.mean)
    same = rb.ModelMethod(model).fit(epidemic.series, ASSUMPTIONS)
    codes = [{note.code for note in each.notes} for each in (estimate, same)]
    assert codes[0] - codes[1] == {"shared_assumptions"}


def test_an_incomplete_end_is_no_fall(model):
    late = replace(ASSUMPTIONS, truncation="gamma:mean=3,sd=2")
    counts = np.random.default_rng(0).poisson(2000 * late.completeness(60))
    estimate = rb.ModelMethod(model).fit(rb.CaseSeries.from_counts(counts), late)
    assert estimate.latest().mean == pytest.approx(1, abs=0.04)


def test_nor_is_that_of_a_second_stream():
    counts = rb.CaseSeries.from_counts(np.full(60, 2000))
    share = np.r_[np.ones(54), 0.9, 0.8, 0.6, 0.5, 0.3, 0.2]
    known = Completeness(counts.dates, np.log(share), np.empty((60, 0)))
    late = replace(counts.with_cases(2000 * share), completeness=known)
    second = parts.Stream("beds", late, ASSUMPTIONS.delay, effects=[parts.Level()])
    estimate = rb.ModelMethod(build(counts, ASSUMPTIONS, second)).fit(counts, ASSUMPTIONS)
    assert estimate.diagnostics["beds_dispersion"] < 0.02
    assert estimate.latest().mean == pytest.approx(1, abs=0.01)


def test_a_series_that_the_likelihood_rules_out_is_declined_and_the_others_go_on(model):
    logs = rb.ModelMethod(model.with_first_stream(likelihood=parts.LogNormalErrors()), "logs")
    series = rb.CaseSeries.from_counts([*range(20, 50), 0, *range(50, 60)])
    result = rb.compare(series, ASSUMPTIONS, methods=["growth", logs])["all"]
    assert "LogNormalErrors rules out" in result.declined["logs"].message


def test_what_cannot_be_a_method_is_refused_with_the_fix(model, epidemic):
    for given in (laplace(model), model.with_transmission(imported=np.ones(70))):
        with pytest.raises(rb.InputError, match="Give ModelMethod a function"):
            rb.ModelMethod(given)
    with pytest.raises(rb.InputError, match="gave a NoneType"):
        rb.ModelMethod(lambda *_: None).fit(epidemic.series, ASSUMPTIONS)
    with pytest.raises(rb.InputError, match="Give yours another name"):
        rb.ModelMethod(model, "random-walk")
