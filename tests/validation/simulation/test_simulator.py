import numpy as np
import pytest

from rtbayes import Assumptions, InputError
from rtbayes.core.dates import weekday
from rtbayes.validation import simulate

PLAIN = Assumptions("gamma:mean=5,sd=2.5")
DELAYED = Assumptions("gamma:mean=5,sd=2.5", "weights:2=0.25,3=0.75")
SEEN = {"weekday": 0, "noise": None, "seed": 1}


def ratio(infections, weights, day):
    return infections[day] / sum(w * infections[day - s] for s, w in enumerate(weights[: day + 1]))


def test_a_replicate_depends_on_the_seed_and_not_on_how_many_are_drawn():
    few, many, other = (
        simulate("lockdown", PLAIN, replicates=n, seed=seed) for n, seed in [(2, 1), (5, 1), (2, 2)]
    )
    assert np.array_equal(few[1].series.cases, many[1].series.cases)
    assert not np.array_equal(few[1].series.cases, other[1].series.cases)
    assert not np.array_equal(few[0].true_rt, few[1].true_rt)


@pytest.mark.parametrize("shape", ["lockdown", "waves", "ramps", "steady"])
def test_infections_follow_the_renewal_equation_at_the_true_rt(shape):
    [epidemic] = simulate(shape, PLAIN, cases=1e8, **SEEN)
    found = [ratio(epidemic.series.cases, PLAIN.generation_weights, t) for t in range(60, 120)]
    assert found == pytest.approx(epidemic.true_rt[60:], rel=2e-3)
    assert np.median(epidemic.series.cases) == pytest.approx(1e8, rel=0.01)


def test_a_wrong_generation_interval_drives_the_epidemic_but_is_not_told():
    [epidemic] = simulate(1.2, PLAIN, cases=1e8, true_generation="weights:8=1", **SEEN)
    assert epidemic.infections[108] / epidemic.infections[100] == pytest.approx(1.2, rel=1e-3)
    assert epidemic.assumptions == PLAIN


def test_long_epidemics_neither_die_out_nor_explode():
    for epidemic in simulate("mixed", PLAIN, replicates=4, days=3000, cases=5000, **SEEN):
        assert 50 < epidemic.infections.min() < epidemic.infections.max() < 500_000


def test_an_epidemic_that_stops_at_once_still_has_the_size_asked():
    [epidemic] = simulate(0.0, DELAYED, cases=100, **SEEN)
    assert 100 <= epidemic.series.cases.max() < 200


def test_reports_are_delayed_infections_from_the_first_day():
    [epidemic] = simulate(1.0, DELAYED, cases=1e6, **SEEN)
    due = 0.25 * epidemic.infections[1:-2] + 0.75 * epidemic.infections[:-3]
    assert epidemic.series.cases[3:] == pytest.approx(due, abs=0.5)
    assert epidemic.series.cases[:3] == pytest.approx(1e6, rel=0.01)


def test_the_weekday_effect_and_the_noise_have_the_size_asked():
    [epidemic] = simulate(1.0, PLAIN, days=7000, cases=1e7, weekday=0.4, noise=0.2, seed=1)
    sundays = (epidemic.series.cases / epidemic.infections)[weekday(epidemic.series.dates) == 6]
    assert sundays.mean() == pytest.approx(0.6, rel=0.02)
    assert sundays.std() / sundays.mean() == pytest.approx(0.2, rel=0.07)


def test_superspreading_gives_negative_binomial_offspring():
    daily = Assumptions("weights:1=1")
    [epidemic] = simulate(1.0, daily, days=3000, cases=1e6, superspreading=0.1, **SEEN)
    steps = np.diff(epidemic.infections) / np.sqrt(epidemic.infections[:-1])
    assert steps.var() == pytest.approx(1 + 1 / 0.1, rel=0.1)


def test_sir_meets_the_final_size_equation_and_rt_follows_the_susceptibles():
    [epidemic] = simulate(1.5, Assumptions("sir:mean=7"), model="sir", days=400, cases=1e3, **SEEN)
    series = epidemic.series
    attacked = (series.cases.sum() + series.opening.cases) / series.population
    assert 1 - attacked == pytest.approx(np.exp(-1.5 * attacked), abs=0.01)
    assert epidemic.true_rt[-1] == pytest.approx(1.5 * (1 - attacked), abs=1e-4)
    assert series.recovered.sum() == pytest.approx(attacked * series.population, rel=1e-3)


@pytest.mark.parametrize(
    ("spec", "days", "factors"),
    [
        ("backlog:day=40", [39, 40, 41], [1, 6, 1]),
        ("dip:day=40", [39, 40, 46, 47], [1, 0.3, 0.3, 1]),
        ("dip:day=-3,length=14", [116, 117, 119], [1, 0.3, 0.3]),
        (
            "dip:day=40,length=20,factor=0.5,catch_up=0.4,over=2",
            [39, 40, 59, 60, 61, 62],
            [1, 0.5, 0.5, 3, 3, 1],
        ),
        ("outage:day=-10", [109, 110, 112, 113], [1, 0, 0, 1]),
        ("outage:day=40,catch_up=1", [39, 40, 42, 43, 44], [1, 0, 0, 4, 1]),
        ("public-holidays:days=9/10/-1", [8, 9, 10, 11, 13, 119], [1, 0.4, 0.4, 1.3, 1, 0.4]),
        ("closed-weekends:day=56", [55, 61, 62, 63], [1, 0, 0, 3]),
        ("testing:day=40,factor=4,length=2", [39, 40, 41, 119], [1, 2, 4, 4]),
        ("incomplete-end", [116, 117, 118, 119], [1, 0.8, 0.5, 0.2]),
        ("holiday:day=40", [39, 40, 41, 42], [1, 0, 0, 3]),
        ("closed-weekends", [4, 5, 6, 7], [1, 0, 0, 3]),
        ("lost-days:day=40", [39, 40, 43, 44], [1, np.nan, np.nan, 1]),
    ],
)
def test_each_disruption_does_what_it_says_on_the_days_it_names(spec, days, factors):
    [epidemic] = simulate(1.0, PLAIN, cases=1e8, disruptions=spec, **SEEN)
    found = (epidemic.series.daily() / epidemic.infections)[days]
    assert found == pytest.approx(factors, abs=0.01, nan_ok=True)
    assert epidemic.disruptions[0].start == epidemic.series.dates[days[1]]
    assert not epidemic.series.notes


def test_public_holidays_are_the_only_disruption_that_the_series_tells_of():
    [epidemic] = simulate(1.0, PLAIN, cases=1e8, disruptions="public-holidays", **SEEN)
    low = epidemic.series.dates[epidemic.series.cases < 0.9 * epidemic.infections]
    assert len(low) == 5
    assert epidemic.series.holidays == tuple(low.tolist())


def test_the_slow_day_moves_from_sunday_to_monday():
    options = SEEN | {"weekday": [1, 1, 1, 1, 1, 1, 0], "disruptions": "weekday-change:day=56"}
    [epidemic] = simulate(1.0, PLAIN, **options)
    slow = np.flatnonzero(epidemic.series.cases == 0)
    assert list(slow) == [*range(6, 56, 7), *range(56, 120, 7)]


def test_an_outbreak_from_index_cases_has_no_earlier_infections():
    told = Assumptions("weights:4=1", "weights:2=1")
    [epidemic] = simulate(2.0, told, days=12, index_cases=10**8, **SEEN)
    assert epidemic.series.cases / 1e8 == pytest.approx(
        [0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 4, 0], rel=1e-3
    )
    assert np.isnan(epidemic.true_rt[0])


def test_outbreaks_take_off_and_ended_ones_stop_weeks_before_the_series_does():
    for epidemic in simulate("ended", DELAYED, replicates=20, superspreading=0.3, seed=1):
        assert epidemic.series.cases.sum() > 100
        assert not epidemic.series.cases[-28:].any()
    for epidemic in simulate("outbreak", DELAYED, replicates=20, days=50, seed=1):
        assert epidemic.infections[0] == 10
        assert epidemic.true_rt[1] >= 2 > 1 > epidemic.true_rt[-1]


def test_weekly_reports_are_sums_of_whole_weeks():
    [epidemic] = simulate("waves", PLAIN, disruptions=["weekly"], **SEEN)
    assert set(epidemic.series.spans) == {7}
    assert epidemic.series.cases == pytest.approx(epidemic.infections.reshape(17, 7).sum(axis=1))


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ("lockdwn", {}, "Did you mean 'lockdown'"),
        ([1.0] * 30, {"days": 40}, "30 days, not 40"),
        ([1.0, -1.0] * 10, {}, "from 0 to 100"),
        (5.0, {"days": 2000}, "limit"),
        ("waves", {"days": 30_000}, "20,000"),
        ("waves", {"replicates": 0}, "replicates cannot be 0"),
        ("waves", {"noise": float("nan")}, "noise cannot be"),
        ("waves", {"start": "9999-12-01"}, "year cannot be"),
        ("waves", {"weekday": 2}, "seven factors"),
        ("waves", {"model": "seir"}, "no model"),
        ("waves", {"disruptions": "backlog:day=500"}, "does not fit"),
        ("waves", {"disruptions": "dip:catch_up=2"}, "catch_up of 'dip' cannot be 2"),
        ("outbreak", {"model": "sir"}, "no index cases"),
        ("waves", {"disruptions": "strike"}, "no disruption"),
    ],
)
def test_impossible_settings_are_refused(shape, options, words):
    with pytest.raises(InputError, match=words):
        simulate(shape, PLAIN, **options)
