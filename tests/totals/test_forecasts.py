from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rtbayes as rb
from comparisons import forecast_hubs
from rtbayes.core.series import OtherCount
from rtbayes.totals.scores import summarised
from rtbayes.totals.tables import forecast_tables

ASSUMED = rb.Assumptions("gamma:mean=4,sd=2", "gamma:mean=4,sd=2")
TREND = "damped-trend"


def daily(mean, seed=0, **more):
    return rb.CaseSeries.from_counts(np.random.default_rng(seed).poisson(mean), **more)


GROWING = daily(50 * np.exp(0.05 * np.arange(50)))


@pytest.fixture(scope="module")
def growing():
    forecast = rb.forecast(GROWING, ASSUMED, ["ensemble", "renewal", TREND], horizon=56)
    return {totals.method: totals.draws for totals in forecast}


def test_the_renewal_models_growth_fades(growing):
    medians = np.median(growing["renewal"], axis=0)
    assert medians[0] == pytest.approx(50 * np.exp(0.05 * np.arange(50, 57)).sum(), rel=0.08)
    assert abs(np.log(medians[-1] / medians[-2])) < 0.1  # from 0.35 a week
    assert growing["renewal"].max() < 7 * 40 * GROWING.cases.max()


def test_the_ensemble_moves_from_the_trend_to_the_renewal_model_with_its_weight():
    methods = [TREND, *(f"ensemble:weight={weight}" for weight in (0, 0.3, 0.7, 1)), "renewal"]
    forecast = rb.forecast(GROWING, ASSUMED, methods=methods, horizon=28)
    trend, *mixed, renewal = (np.quantile(t.draws[:, 3], [0.5, 0.9]) for t in forecast)
    apart = np.log(trend / renewal)
    assert abs(apart).min() > 0.3  # or any mixture would pass
    assert mixed[0].tolist() == trend.tolist()
    assert (np.diff(mixed, axis=0) * apart < 0).all()
    assert (abs(np.log(mixed[-1] / renewal)) < abs(apart) / 2).all()


def test_a_random_walk_is_the_renewal_forecaster_with_its_settings(growing):
    plain, wild = rb.forecast(
        GROWING, ASSUMED, methods=[rb.RandomWalk(), rb.RandomWalk(step=0.2)], horizon=56
    )
    assert (plain.method, wild.method) == ("renewal", "renewal:step=0.2")
    assert np.array_equal(plain.draws, growing["renewal"])
    by_spec = rb.forecast(GROWING, ASSUMED, methods=wild.method, horizon=56)
    assert np.array_equal(wild.draws, by_spec.draws)
    assert not np.array_equal(wild.draws, plain.draws)


def test_an_estimator_is_no_nowcast():
    with pytest.raises(rb.InputError, match="chain-ladder"):
        rb.nowcast(rb.read(rb.example("triangle")), methods=rb.RandomWalk())


def test_the_population_turns_the_epidemic(growing):
    people = GROWING.cases.sum() + 20_000
    draws = rb.forecast(replace(GROWING, population=people), ASSUMED, "renewal", horizon=56).draws
    assert np.median(growing["renewal"].sum(axis=1)) > 50_000
    assert np.quantile(draws.sum(axis=1), 0.9) < 19_000  # it turns before all are infected
    assert np.median(draws[:, -1]) < np.median(draws[:, 0]) / 4


def test_too_few_cases_for_the_model_still_give_a_forecast():
    (totals,) = rb.forecast(rb.CaseSeries.from_counts([0, 1, 0, 0, 2]), ASSUMED)
    assert {note.code for note in totals.notes} == {"forecast_short", "forecast_without_renewal"}
    assert 1 <= np.median(totals.draws[:, 0]) <= 10


def test_the_daily_forecast_has_means_and_outlasts_an_outbreak():
    model = rb.RandomWalk(inference="laplace", forecast=60)
    reports = model.fit(GROWING, ASSUMED, seed=0).bands["forecast_reports"].to_frame()
    assert reports["mean"].notna().all()
    assert reports.upper.max() < 40 * GROWING.cases.max()
    ended = daily(60 * np.exp(-(((np.arange(130) - 30) / 10) ** 2)))
    reports = model.fit(ended, ASSUMED, seed=0).bands["forecast_reports"].to_frame()
    assert reports.date[0] == ended.end[-1] + np.timedelta64(1, "D")
    assert reports.upper.max() <= 2


def test_another_stream_is_forecast_from_its_own_end():
    deaths = daily(np.full(45, 200.0), quantity="deaths")
    series = replace(GROWING, streams=(OtherCount("deaths", deaths, ASSUMED.delay),))
    (totals,) = rb.forecast(series, methods=TREND, of="deaths")
    assert totals.start[0] == deaths.end[-1] + np.timedelta64(1, "D")
    assert np.median(totals.draws[:, 0]) == pytest.approx(1400, rel=0.15)
    with pytest.raises(rb.InputError, match="Did you mean 'deaths'"):
        rb.forecast(series, methods=TREND, of="death")


def test_cases_that_have_turned_foretell_the_turn_in_deaths():
    def infections(days):
        return 2000 * np.exp(np.where(days < 55, 0.02 * days, 1.1 - 0.06 * (days - 55)))

    days, delay = np.arange(70), rb.Gamma(mean=18, sd=2)
    deaths = OtherCount("deaths", daily(0.05 * infections(days - 18)), delay)
    series = daily(infections(days - 4), streams=(deaths,))
    ensemble, trend = rb.forecast(series, ASSUMED, ["ensemble", TREND], of="deaths")
    truth = 0.05 * infections(np.arange(77, 84) - 18).sum()
    assert np.median(ensemble.draws[:, 1]) == pytest.approx(truth, rel=0.2)
    assert np.median(trend.draws[:, 1]) > 1.4 * truth


def walks(shared):
    steps = np.random.default_rng(3).normal(0, 0.15, (9, 60))
    paths = np.exp(9 + np.cumsum(shared * steps[0] + (1 - shared) * steps[1:], axis=1)).round()
    return [rb.CaseSeries.from_counts(p, every=7, region=str(k)) for k, p in enumerate(paths)]


def test_the_sum_is_wider_where_regions_err_together():
    ratios = []
    for shared in (0, 1):
        *parts, whole = rb.forecast(walks(shared), methods=TREND, total="All")
        assert whole.draws.mean() == pytest.approx(sum(part.draws.mean() for part in parts))
        ratios.append(whole.draws[:, 1].std() / sum(part.draws[:, 1].std() for part in parts))
    assert ratios[0] < 0.65
    assert ratios[1] > 0.85


def test_the_sum_leaves_out_a_total_and_catches_up_a_late_region():
    regions = walks(0)
    country = replace(regions[0], cases=sum(series.cases for series in regions), region="Ruritania")
    regions[1] = regions[1].between(end=regions[1].end[-2])
    *parts, whole = rb.forecast([*regions, country], methods=TREND, total="Sum")
    assert len(parts) == 9
    assert whole.start[0] == parts[0].start[0] > parts[1].start[0]
    assert np.median(whole.draws[:, 0]) == pytest.approx(country.cases[-1], rel=0.2)
    assert "'Ruritania' is left out" in whole.notes[0].message


def test_a_pooled_region_sees_nothing_after_its_own_end():
    early, *others = walks(0.5)
    early = early.between(end=early.end[-4])
    changed = [s.with_cases(s.cases * np.r_[np.ones(57), 9, 9, 9]) for s in others]
    one, other = (
        rb.forecast([early, *rest], methods=TREND, pool=True)[0].draws for rest in (others, changed)
    )
    assert np.array_equal(one, other)
    assert not np.array_equal(one, rb.forecast(early, methods=TREND).draws)


def test_a_forecast_without_doubt_scores_its_error_and_unreported_weeks_are_skipped():
    start, end = GROWING.start[[40, 47]], GROWING.start[40] + np.array([6, 13])
    week, made = GROWING.cases[40:47].sum(), {"region": "all", "as_of": GROWING.end[39].item()}
    forecast = rb.Forecast(
        tuple(
            rb.Totals(start, end, np.full((10, 2), factor * (1 + week) - 1), method=label, **made)
            for label, factor in ((TREND, 2), ("flat", 1 / 8))
        )
    )
    scores = forecast.score(GROWING)
    assert scores.observed.tolist() == [week] * 2
    assert scores.wis.tolist() == pytest.approx(np.log([2, 8]))
    summary = summarised(scores)
    assert summary.relative_wis.tolist() == pytest.approx([1 / 3, 1])
    assert summary.typical_error.tolist() == pytest.approx([1, 7])


def test_the_score_of_a_lognormal_forecast_is_near_its_ranked_probability_score():
    """For a normal forecast that is met at its mean, that is (√2 - 1) / √π of its sd."""
    logs = np.log1p(GROWING.cases[40:47].sum()) + 0.3 * stats.norm.ppf(np.arange(0.5, 5000) / 5000)
    days, as_of = GROWING.start[[40, 46], None], GROWING.end[39].item()
    totals = rb.Totals(*days, np.expm1(logs)[:, None], region="all", as_of=as_of, method="own")
    exact = 0.3 * (np.sqrt(2) - 1) / np.sqrt(np.pi)
    # The hubs' levels favour the tails, where the quantile score is small.
    assert 0.85 * exact < rb.Forecast((totals,)).score(GROWING).wis.item() < exact


def test_a_comparisons_record_is_of_forecasts_made_without_later_counts():
    tables = forecast_tables(GROWING, ASSUMED, None, horizon=7, seed=0)
    last = tables.past[tables.past.method == TREND].iloc[-1]
    spoilt = GROWING.with_cases(GROWING.cases * np.r_[np.ones(43), np.full(7, 3)])
    again = forecast_tables(spoilt, ASSUMED, None, horizon=7, seed=0).past.loc[last.name]
    assert (again["median"], again.observed) == (last["median"], 3 * last.observed)
    assert "5 earlier weeks" in tables.record()
    assert "better than" in tables.record()


def test_the_record_has_only_totals_that_were_observed():
    assumed = replace(ASSUMED, truncation="complete:0=0.8,1=0.9")
    series = rb.CaseSeries.from_counts([100] * 48 + [99, 88])
    assert set(forecast_tables(series, assumed, None, horizon=7, seed=0).past.observed) == {700}


def test_the_record_does_not_score_an_incomplete_week():
    assumed = replace(ASSUMED, truncation="complete:0=0.3,1=0.6")
    series = rb.CaseSeries.from_counts([100] * 48 + [60, 30])
    past = forecast_tables(series, assumed, None, horizon=7, seed=0).past
    assert set(past.observed) == {700}
    assert past["median"].to_numpy() == pytest.approx(700, rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 0}, "from 1 to 91"),
        ({"window": 2.5}, "whole number"),
        ({"methods": "trend"}, "no forecast method"),
        ({"methods": "random-walk"}, "no forecast method"),
        ({"methods": rb.Cori()}, "Give a RandomWalk"),
        ({"methods": ["renewal", rb.RandomWalk()]}, "given twice"),
        ({"methods": f"{TREND}:damping=1"}, "damping cannot be 1"),
        ({"methods": "renewal"}, "generation interval"),
        ({"total": "all"}, "is a region in the file"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(rb.InputError, match=words):
        rb.forecast(GROWING, **{"methods": "flat"} | options)


@pytest.mark.parametrize(("study", "every"), [("covid", 7), ("influenza", 15)])
def test_the_trend_keeps_its_scores_on_the_data_that_chose_its_constants(data, study, every):
    """This holds the evidence page to its figures. It is no test of skill on new data."""
    table = getattr(forecast_hubs, study)(data, [TREND], every)
    assert table.wis.mean() < table.hub_ensemble.mean()
    assert 0.88 < table.in_95.mean() < 0.995
