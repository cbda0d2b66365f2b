"""`estimate --latest` says what `compare` says."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb

ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2")
HEADER = "region,date,method,mean,lower,upper,level,p_above_1,trend,status,reason"
RISING = np.random.default_rng(0).poisson(80 * np.exp(0.03 * np.arange(35)))
COUNTS = {
    "rising": RISING,
    "over": [2, 3, 5, 8, 10, 12, 11, 9, 8, 6, 4, 3, 2, 1, 1, 0, 1, 0, 0, 0, 0, 0] + [0] * 13,
    "backlog": RISING * np.where(np.arange(35) == 29, 6, 1),
    "none": [0] * 35,
}
REGIONS = [rb.CaseSeries.from_counts(v, "2023-03-13", region=k) for k, v in COUNTS.items()]


@pytest.mark.parametrize(
    "options", [{}, {"methods": ["growth", "cori"], "reference": "growth", "level": 0.9}]
)
def test_each_row_is_the_account_that_compare_gives(options):
    table, failed = rb.estimate_regions(REGIONS, ASSUMED, latest=True, **options)
    comparison = rb.compare(REGIONS, ASSUMED, **options)
    assert ",".join(table) == HEADER
    assert (sorted(table.region), failed) == (sorted(COUNTS), comparison.failed)
    rows = table.set_index("region")
    for region, result in comparison.results.items():
        row, account = rows.loc[region], result.account
        for name in ("method", "trend", "status", "reason"):
            assert row[name] == getattr(account, name)
        for name in ("mean", "lower", "upper", "level", "p_above_1"):
            np.testing.assert_equal(row[name], getattr(account.latest, name, np.nan))
        assert row.date.date() == account.latest.date if account.latest else pd.isna(row.date)
    assert rows.trend["rising"] == "growing"
    assert "There have been no cases since" in rows.reason["over"]
    assert "backlog" in comparison["backlog"].account.doubts
    assert rows.loc["none", ["trend", "status"]].tolist() == ["none", "do_not_quote"]


def test_the_command_prints_summary_json_and_a_row_for_a_region_that_failed(cli, tmp_path):
    days = pd.date_range("2023-03-13", periods=35)
    short = np.r_[[np.nan] * 32, 4, 5, 6]
    wide = pd.DataFrame({"date": days, "01": short, "02": RISING})
    wide.melt("date", var_name="region", value_name="cases").to_csv(
        file := tmp_path / "cases.csv", index=False
    )
    options = [file, "--generation", "gamma:mean=5,sd=2.5", "--method", "random-walk"]
    run = cli("estimate", *options, "--latest")
    assert (run.code, run.out.splitlines()[0]) == (4, HEADER)
    found, failed = pd.read_csv(io.StringIO(run.out), dtype={"region": str}).to_dict("records")
    cli("compare", *options, "--out", tmp_path / "report")
    summary = json.loads((tmp_path / "report/summary.json").read_text())
    assert found.pop("region") == "02"
    assert found == pytest.approx({k: summary["regions"]["02"]["latest"][k] for k in found})
    assert (failed["status"], failed["reason"]) == ("do_not_quote", summary["failed"]["01"])
