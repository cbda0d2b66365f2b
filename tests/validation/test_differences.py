"""Paired differences, the sentences drawn from them, and the files that hold them."""

import html
import re
from dataclasses import dataclass

import markdown
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import rtbayes as rb
from rtbayes.comparison.methods import Labelled
from rtbayes.validation import Epidemic
from rtbayes.validation.differences import differences_over_time

PLAIN = rb.Assumptions("gamma:mean=5,sd=2.5")


@dataclass(frozen=True)
class Off:
    """Says that R is 1 + ``by`` + ``share`` of the cases, from day ``first``."""

    name: str
    by: float = 0.0
    share: float = 0.0
    first: int = 0

    def fit(self, series, assumptions, *, seed=None):
        rt = 1 + self.by + self.share * series.cases
        rt[: self.first] = np.nan
        return rb.Estimate.from_interval(series.dates, rt, rt - 0.5, rt + 0.5)


def validate(counts, *methods, scenario="own", **options):
    series = [rb.CaseSeries.from_counts(np.broadcast_to(own, 63)) for own in counts]
    epidemics = [Epidemic(one, np.ones(63), PLAIN, scenario=scenario) for one in series]
    labelled = Labelled({method.name: method for method in methods})
    return rb.validate(epidemics, labelled, **options)


def test_a_difference_and_its_interval_are_those_of_a_paired_t_test():
    counts = np.array([20, 24, 27, 30])
    scores = validate(counts, Off("a", share=0.01), Off("b", by=0.1))
    [pair] = scores.tables["differences"].itertuples()
    test = stats.ttest_rel(counts * 0.01, [0.1] * 4)
    assert (pair.method, pair.against, pair.units) == ("a", "b", 4)
    assert (pair.mae, pair.mae / pair.mae_se) == pytest.approx((0.1525, test.statistic))
    low, high = test.confidence_interval()
    assert scores.conclusions()[0].startswith(
        "own, in hindsight: b was best in mean absolute error, ahead of a by 0.15 "
        f"(95% interval {low:.2f} to {high:.2f})."
    )


def test_a_method_gains_nothing_by_keeping_silent_on_hard_days():
    hard_at_first = np.where(np.arange(63) < 34, 90, 10)
    methods = Off("all", share=0.01), Off("late", by=0.02, share=0.01, first=34)
    scores = validate([hard_at_first] * 2, *methods)
    [pair] = scores.tables["differences"].itertuples()
    assert scores.mae[0] > scores.mae[2]
    assert (pair.mae, pair.answered) == pytest.approx((-0.02, 0.5))
    assert "all was best" in scores.conclusions()[0]
    assert "on the 50% of days that both answered" in scores.conclusions()[0]


@pytest.mark.parametrize(
    ("counts", "rivals", "words"),
    [
        ([5, 30], [Off("b", share=0.01)], "cannot tell a from b"),
        ([30], [Off("b", share=0.01)], "too few results"),
        ([5, 30], [Off("b", by=0.1)], "cannot tell a from b"),
        ([5, 300], [Off("b", by=0.11), Off("c", share=0.01)], "cannot tell a from c"),
        ([5, 30], [Off("b", by=0.2), Off("c", first=99)], "nothing to compare for c"),
        ([5, 30], [Off("c", first=99)], "No two methods answered"),
    ],
)
def test_no_method_is_called_best_without_the_evidence(counts, rivals, words):
    assert words in validate(counts, Off("a", by=0.1), *rivals).conclusions()[0]


@pytest.mark.parametrize(("rounds", "apart"), [(56, 1), (26, 7)])
def test_a_backtests_interval_holds_although_its_rounds_are_correlated(rounds, apart):
    # Each region is a trial of two equally good methods, whose errors persist for two weeks.
    noise = np.random.default_rng(0).normal(size=(1000, rounds * apart + 13))
    gaps = signal.convolve(noise, np.ones((1, 14)), mode="valid")[:, ::apart]
    days = pd.date_range("2024-01-01", periods=rounds, freq=f"{apart}D")
    rows = pd.MultiIndex.from_product([range(1000), days], names=["region", "as_of"])
    rows = rows.to_frame(index=False).assign(horizon=-13)
    rows = pd.concat([rows.assign(method="a", wis=gaps.ravel()), rows.assign(method="b", wis=0)])
    pairs = differences_over_time(rows, ["region"], [], ["wis"])
    assert list(pairs.wis) == pytest.approx(gaps.mean(axis=1))
    misses = pairs.wis.abs() > stats.t.ppf(0.975, pairs.units - 1) * pairs.wis_se
    assert 0.03 < misses.mean() < 0.08 < (stats.ttest_1samp(gaps, 0, axis=1).pvalue < 0.05).mean()


def test_a_backtest_pairs_the_revisions_of_its_methods():
    @dataclass(frozen=True)
    class Hasty:
        by: float

        def fit(self, series, assumptions, *, seed=None):
            return rb.Estimate(series.dates, np.r_[np.ones(series.days - 1), 1 + self.by])

    revisions = rb.backtest(rb.CaseSeries.from_counts([9] * 99), PLAIN, [Hasty(0.7), Hasty(0.14)])
    assert revisions.tables["differences"].absolute_error.item() == pytest.approx(0.56 / 14)
    assert "Hasty:by=0.14 was best in mean absolute revision" in revisions.conclusions()[0]


def test_a_nowcast_is_compared_only_with_nowcasts_and_on_the_last_two_weeks(cli, tmp_path):
    methods = "--method chain-ladder --method cori --every 14 --generation gamma:mean=5,sd=2.5"
    assert cli("backtest", rb.example("triangle"), *methods.split(), "--out", tmp_path).code == 0
    [pair] = pd.read_csv(tmp_path / "differences.csv").itertuples()
    scores = (
        pd.read_csv(tmp_path / "scores.csv").query("horizon > -14").groupby("method").wis.mean()
    )
    assert pair.wis == pytest.approx(scores["chain-ladder"] - scores["uncorrected"])


def test_names_stay_text_in_markdown_and_latex():
    name = r"[a](b) <i>|*c_d* `e` $f$ 5% &amp; #{~^} \input{g}"
    texts = validate([5, 9], Off(name), Off("b", by=0.1), scenario=name).documents()
    page = markdown.markdown(texts["differences.md"], extensions=["tables"])
    assert set(re.findall(r"<(\w+)", page)) == {
        *["p", "strong", "table", "thead", "tbody", "tr", "th", "td"]
    }
    assert html.unescape(re.findall(r"<td.*?>(.*)</td>", page)[0]) == name
    assert (
        r"{[}a{]}(b) \textless{}i\textgreater{}\textbar{}{*}c\_d{*} `e` \$f\$ 5\% \&amp; "
        r"\#\{\textasciitilde{}\textasciicircum{}\} \textbackslash{}input\{g\} & b & $-$0.100"
    ) in texts["differences.tex"]


def test_the_saved_figures_fit_a_column_and_their_labels_do_not_overlap(tmp_path):
    methods = Off("a", by=0.0004), Off("b", share=0.3)
    scores = validate([5, 9], *methods, real_time=True, every=21)
    scores.save(tmp_path)
    kinds = {path.suffix for path in tmp_path.glob("real_time.*")}
    assert kinds == {".csv", ".md", ".tex", ".png", ".svg", ".pdf"}
    figure = scores.figures()["scores"]
    figure.draw_without_rendering()
    boxes = [
        label.get_window_extent()
        for axes in figure.axes
        for label in axes.get_xticklabels(which="both")
        if axes.get_xlim()[0] <= label.get_position()[0] <= axes.get_xlim()[1]
    ]
    assert figure.get_figwidth() <= 3.5
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * max(len(boxes), 5)
