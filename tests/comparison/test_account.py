"""The account of a series: true to the counts, and the same wherever it is told."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbayes as rb
from comparisons.accounts import contradictions, page_of, text_of
from rtbayes.comparison.tables import recent_trace, region_entry
from rtbayes.core.regions import added_up
from rtbayes.report import headline as say
from rtbayes.report.pages import overview_page

ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2")
METHODS = ["random-walk:inference=laplace", "cori"]
WAVE = [2, 3, 5, 8, 10, 12, 11, 9, 8, 6, 4, 3, 2, 1]


def counts(values, region="all", every=1, **more):
    return rb.CaseSeries.from_counts(values, "2023-03-13", every=every, region=region, **more)


def growing(start, days=42, rate=0.03, seed=0):
    return np.random.default_rng(seed).poisson(start * np.exp(rate * np.arange(days))) * 1.0


def compared(series, assumptions=ASSUMED, methods=METHODS):
    result = rb.compare(series, assumptions, methods=methods)[series.region]
    assert contradictions(result) == []
    return result, text_of(page_of(result), "answer")


def overview_of(comparison):
    entries = {
        name: region_entry(result, {"report": "page.html"}) | {"trace": recent_trace(result)}
        for name, result in comparison.results.items()
    }
    return overview_page(entries, comparison.failed, ASSUMED, comparison.settings)


@st.composite
def awkward(draw, region="all", every=None):
    """Few cases or many, with a gap, a return, batches, a correction or a jump."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    days, every = 7 * draw(st.integers(3, 10)), every or draw(st.sampled_from([1, 1, 7]))
    growth = np.cumsum(rng.normal(0, 0.05) + rng.normal(0, 0.03, days))
    values = rng.poisson(rng.choice([0.05, 0.5, 4, 60, 900]) * np.exp(growth)) * 1.0
    for twist in draw(st.sets(st.integers(0, 6), max_size=2)):
        day = rng.integers(7, days - 7)
        if twist == 0:
            values[day : day + rng.integers(2, 7)] = np.nan
        elif twist == 1:
            values[day:] = 0
        elif twist == 2:
            values[day // 2 : -rng.integers(1, 6)] = 0
        elif twist == 3:
            values = np.kron(np.nan_to_num(values).reshape(-1, 7).sum(axis=1), np.eye(7)[4])
        elif twist == 4:
            values[-rng.integers(1, 10)] = -3 * np.nanmax(values)
        elif twist == 5:
            values[-1] = 8 * values[-1] + 30
        else:
            values[-3:] //= [2, 4, 9]
    return counts(np.nansum(values.reshape(-1, 7), axis=1) if every == 7 else values, region, every)


@settings(max_examples=20)
@given(awkward(), st.sampled_from([ASSUMED, rb.Assumptions("gamma:mean=3,sd=1.5")]))
def test_an_awkward_series_gets_one_account(series, assumptions):
    try:
        result = rb.compare(series, assumptions, methods=METHODS)["all"]
    except rb.InputError:
        assert np.count_nonzero(series.cases > 0) < 4  # no other series may be refused
    else:
        assert contradictions(result) == []


@settings(max_examples=2)
@given(awkward("A", every=1), awkward("B", every=1))
def test_awkward_regions_get_one_account_when_pooled(one, other):
    regions = [counts(growing(60, 70), "Big"), counts(growing(30, 70, seed=1), "Mid"), one, other]
    comparison = rb.compare(regions, ASSUMED, methods=METHODS, pool=True)
    rows = re.findall(r"<tr class.*?</tr>", overview_of(comparison), re.DOTALL)
    assert len(rows) == len(comparison) + len(comparison.failed) == 5
    for name, result in comparison.results.items():
        (row,) = (text_of(row) for row in rows if f">{name}</a>" in row)
        account = result.account
        assert contradictions(result) == []
        assert (account.reason in row) == (account.status != "ok")
        assert say.rt(account) in row
        assert ("growing" in row.partition(account.reason)[0]) == ("growing" in account.trend)


def test_the_checks_notice_a_page_that_disagrees_with_its_record():
    result, _ = compared(counts(growing(60)))
    vars(result)["account"] = replace(
        result.account, status="do_not_quote", none_since="2023-04-01"
    )
    assert {"the last case is the last published", "latest and situation say the same"} <= {
        *contradictions(result)
    }


@pytest.mark.parametrize("back", [[40], [100, 0, 0, 29]])
def test_cases_that_return_are_told_as_published_and_forecast_as_real(back):
    result, top = compared(counts([*WAVE, *[0] * 35, *back]))
    account = result.account
    assert "Cases have returned." in top
    assert (account.trend, account.status, account.none_since) == ("none", "do_not_quote", None)
    assert account.next_week["lower"] < sum(back) / 4 < sum(back) < account.next_week["upper"]


def test_an_onset_is_not_called_a_report_and_an_imputed_one_says_so():
    rows = pd.read_csv(rb.example("outbreak"))[["onset", "reported"]]
    assumptions = rb.Assumptions("gamma:mean=7,sd=3.4", "lognormal:mean=5.3,sd=1.7")
    options = {"date_column": "onset", "report_date_column": "reported", "as_of": "2025-05-25"}
    result, top = compared(rb.read(rows, **options), assumptions)
    assert "onset after 10 May 2025 (an imputed date), and none reported since 14 May" in top
    # The chance that it is over leaves no more than the rest for a case, late or new.
    over, totals = result.end_of_outbreak.probability, result.forecast.totals
    assert over > 0.85
    assert not totals.value[(totals.method == "ensemble") & (totals["quantile"] < over)].any()
    assert (result.nowcast.draws > result.nowcast.reported).any(axis=1).mean() <= 1.001 - over

    rows.loc[len(rows)] = "2025-05-09", "2025-05-25"
    assert "none reported since 25 May" in compared(rb.read(rows, **options), assumptions)[1]


def test_a_method_that_stands_in_is_named_and_not_ok():
    slow = rb.Assumptions("gamma:mean=3,sd=1", "gamma:mean=16,sd=5")
    result, top = compared(counts(growing(200, 14)), slow)
    assert (result.reference, result.latest.status) == ("cori", "caution")
    assert "The renewal model could not be fitted to these reports, so this is the Cori" in top


@pytest.mark.parametrize("method", [rb.Growth(), rb.Cori(), rb.RandomWalk(inference="laplace")])
@pytest.mark.parametrize(
    ("series", "doubt", "status"),
    [
        (counts([*growing(20, 30, 0), 150]), "sudden_rise", "caution"),
        (
            counts([800, 600, 400, 300, 200, 140, 100, 70, 400], every=7),
            "one_report",
            "do_not_quote",
        ),
        (counts([1, *[0] * 12, 2, 5, 0, 29, 37, 29, 21, 48, 31, 37]), "too_early", "do_not_quote"),
        (counts([400, 340, 300, 250, 200], every=7), "few_reports", "caution"),
    ],
)
def test_one_report_or_a_handful_is_never_ok_by_any_method(method, series, doubt, status):
    latest = method.fit(series, ASSUMED, seed=0).latest()
    assert (latest.status, doubt in latest.doubts) == (status, True)


def test_regions_with_no_case_or_none_lately_have_no_trend_when_pooled():
    regions = [counts(growing(60), "Big"), counts(growing(30, seed=1), "Mid")]
    regions += [counts([0] * 42, "Zero"), counts([*WAVE[:12], *[0] * 30], "Ended")]
    comparison = rb.compare(regions, ASSUMED, methods=METHODS, pool=True)
    assert comparison.failed == {}
    assert [comparison[name].latest.trend for name in ("Zero", "Ended")] == ["none", "none"]
    assert "No cases reported." in text_of(page_of(comparison["Zero"]), "answer")
    assert "growing in 2 of 4 regions" in text_of(overview_of(comparison))
    assert comparison.explanation.notna().all(axis=None)


@pytest.mark.parametrize("pool", [False, True])
def test_a_region_that_stopped_reporting_is_out_of_date_and_out_of_the_totals(pool):
    big, mid = growing(60), growing(30, seed=1)
    regions = [counts(big, "Big"), counts(mid, "Mid"), counts(growing(50, 28), "Silent")]
    comparison = rb.compare(regions, ASSUMED, methods=METHODS, pool=pool)
    silent, top = comparison["Silent"].account, text_of(overview_of(comparison), "answer")
    assert (silent.trend, silent.status) == ("none", "do_not_quote")
    assert silent.this_week is silent.next_week is None
    assert f"17 to 23 Apr {(big + mid)[-7:].sum():,.0f}" in top
    assert "together, without Silent" in top
    assert "growing in 2 of 3 regions, and shrinking in none. In 1 the reports are out of" in top


def test_an_incomplete_end_may_be_a_turn_unless_the_counts_are_said_to_be_final():
    series = counts([*growing(300, 50, 0.02), 500, 300, 150])
    result, top = compared(series)
    assert "may be incomplete, or the epidemic may have turned" in top
    final, top = compared(series, replace(ASSUMED, truncation="final"))
    assert "incomplete" not in text_of(page_of(final))
    assert final.latest.mean < result.latest.mean


def test_a_total_is_known_from_the_whole_file_before_regions_are_chosen(cli, tmp_path):
    table = pd.DataFrame({f"State {k}": growing(40, seed=k) for k in range(5)})
    table = table.assign(Union=table.sum(axis=1), date=pd.date_range("2023-03-13", periods=42))
    table.melt("date", var_name="region", value_name="new_cases").to_csv(
        tmp_path / "in.csv", index=False
    )
    chosen = [word for name in ("Union", "State 0", "State 1") for word in ("--region", name)]
    options = "--generation", "gamma:mean=5,sd=2.5", "--method", "cori", "--out", tmp_path / "out"
    run = cli("compare", tmp_path / "in.csv", *chosen, *options)
    entries = json.loads((tmp_path / "out" / "summary.json").read_text())["regions"]
    assert [name for name, entry in entries.items() if entry["situation"]["whole"]] == ["Union"]
    assert re.search(rf"17 to 23 Apr +{table.Union[-7:].sum():,.0f} ", run.out)
    assert "These numbers are for Union" in run.out
    assert entries["Union"]["latest"]["trend"] == rb.load(tmp_path / "out")["Union"].latest.trend


@pytest.mark.parametrize("marked", [False, True])
def test_infections_are_on_todays_scale_after_a_step_in_testing(marked):
    values = np.r_[growing(1600, 50, 0), growing(400, 40, 0, seed=1)]
    series = counts(values, breaks=["2023-05-02"] * marked)
    infections = rb.RandomWalk(inference="laplace").fit(series, ASSUMED, seed=0).bands["infections"]
    assert infections.mean[[20, 75]] == pytest.approx([400, 400], rel=0.15)


@pytest.mark.parametrize(("seed", "found"), [(4, True), (5, False)])
def test_only_the_renewal_model_judges_the_end_of_a_comparison(seed, found):
    noise = np.random.default_rng(seed).lognormal(0, 0.1, 60)
    series = counts((growing(500, 60, 0.01, seed) * noise * np.r_[[1] * 58, 0.8, 0.6]).round())
    result, _ = compared(series)
    assert rb.Cori().fit(series, ASSUMED).flagged("incomplete_end").any() != found
    assert result.estimates["cori"].flagged("incomplete_end").any() == found
    assert result.account.this_week["incomplete"] == found


def test_a_negative_week_is_no_count():
    result, top = compared(counts([*growing(30, 40, 0), -400, 30]))
    assert result.account.count("this_week") is None
    assert "Corrections outweigh" in top
    assert not re.search(r"[−-]\d", top)


def test_streams_come_with_their_delays_and_counts():
    stream = "admissions=gamma:mean=10,sd=4"
    series = rb.read(rb.example("streams"), region="North", streams=[stream])
    page = page_of(compared(series)[0])
    assert "Delay to admissions mean 10.0 days" in text_of(page, "assumptions")
    assert f"Admissions {series.streams[0].series.cases.sum():,.0f}," in text_of(page, "data")
    assert "Admissions as read (CSV)" in text_of(page)


def test_the_reports_still_to_come_are_counted_and_weekly_ones_come_in_releases():
    weeks = pd.date_range("2023-01-07", periods=20, freq="7D")
    rows = [
        (week, week + pd.Timedelta(weeks=late), added)
        for week in weeks
        for late, added in enumerate([800, 150, 50])
        if week + pd.Timedelta(weeks=late) <= weeks[-1]
    ]
    table = pd.DataFrame(rows, columns=["reference_date", "report_date", "count"])
    said = text_of(page_of(compared(rb.read(table, revisions="added"))[0]), "nowcast")
    assert int(re.search(r"About (\d+) cases .* still to be reported", said)[1]) == pytest.approx(
        200 + 50, rel=0.1
    )
    assert "80% is known in its first release" in said
    assert "same day" not in said


@pytest.mark.parametrize(("method", "word"), [("spline", "confidence"), ("cori", "chance")])
def test_the_overview_gives_a_chance_only_for_a_credible_interval(method, word):
    regions = [rb.CaseSeries.from_counts(growing(100), region=name) for name in "AB"]
    page = overview_of(rb.compare(regions, ASSUMED, methods=method))
    assert f'"Probably" is a {word} of 75%' in page


def weekly_feed(tmp_path, releases=()):
    """Two regions' weeks up to Saturday 22 April 2023, the same in each of any releases."""
    weeks = pd.date_range(end="2023-04-22", periods=12, freq="7D")
    table = pd.DataFrame({"date": weeks, "A": growing(300, 12, 0.1), "B": growing(200, 12, 0.1)})
    table = table.melt("date", var_name="region", value_name="new_cases")
    table = pd.concat([table.assign(as_of=day) for day in releases] or [table])
    table.to_csv(tmp_path / "feed.csv", index=False)
    return tmp_path / "feed.csv"


@pytest.mark.parametrize(
    ("releases", "options", "stalled"),
    [
        ((), {}, False),
        ((), {"as_of": "2023-04-26"}, False),
        ((), {"as_of": "2023-05-06"}, False),
        ((), {"as_of": "2023-05-07"}, True),
        (["2023-04-26"], {"as_of": "2023-05-10"}, True),
        (["2023-04-26", "2023-05-03"], {}, False),
        (["2023-04-26", "2023-05-03", "2023-05-10"], {}, True),
        (["2023-04-26", "2023-05-03", "2023-05-10"], {"as_of": "2023-05-09"}, True),
        (["2023-04-26", "2023-05-03", "2023-05-10"], {"as_of": "2023-05-03"}, False),
        (["2023-04-26", "2023-05-10"], {"end": "2023-04-01"}, False),
    ],
)
def test_data_that_end_over_two_weeks_before_today_are_out_of_date(
    tmp_path, releases, options, stalled
):
    series = rb.read(weekly_feed(tmp_path, releases), "A", **options)
    assert ("reports_stopped" in rb.estimate(series, ASSUMED, method="cori").latest().doubts) == (
        stalled
    )
    earlier = rb.estimate(series.between(end="2023-03-25"), ASSUMED, method="cori")
    assert "reports_stopped" not in earlier.latest().doubts


@pytest.mark.parametrize("pool", [[], ["--pool"]])
def test_a_stalled_feed_is_told_alike_everywhere(cli, tmp_path, pool):
    options = [weekly_feed(tmp_path), "--as-of", "2023-05-24", "--method", METHODS[0], *pool]
    options += ["--generation", "gamma:mean=5,sd=2.5"]
    reason = "It is out of date: its reports end on 22 April 2023, 32 days before 24 May 2023."
    run = cli("compare", *options, "--out", tmp_path / "out", "--strict")
    assert run.code == 3
    assert reason in " ".join(run.out.split())
    entries = json.loads((tmp_path / "out/summary.json").read_text())["regions"].values()
    told = [[e["latest"][key] for key in ("trend", "status", "reason")] for e in entries]
    assert told == [["none", "do_not_quote", reason]] * (2 + len(pool))
    assert cli("estimate", *options, "--latest").out.count(f'none,do_not_quote,"{reason}"') == len(
        told
    )
    overview = text_of((tmp_path / "out/report.html").read_text(), "answer")
    assert "In 2 the reports are out of date" in overview
    assert reason in text_of(page_of(rb.load(tmp_path / "out")["A"]), "answer")


def test_counts_whose_daily_fit_or_sum_stays_below_one_are_not_taken_for_shares():
    sparse = np.bincount([2, 5, 5, 5, 14, 17, 18, 36, 39, 40, 41, 44, 55])
    result, _ = compared(counts(sparse))
    assert len(result.diagnosis.explanation)
    weekly = [counts([1, 2, 0, 3], name, 7) for name in "AB"]
    assert added_up(weekly, "Both").cases.tolist() == [2, 4, 0, 6]
