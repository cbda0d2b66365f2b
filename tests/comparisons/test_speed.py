import os

import pytest

import rtbayes as rb
from comparisons import speed
from comparisons.timing import measure, methods


def test_the_dense_filter_is_the_same_method_as_grid():
    series = measure.epidemics(1)[0].between(end="2023-01-25")
    ours = rb.Grid(start=methods.START).fit(series, measure.ASSUMPTIONS).mean[1:]
    assert methods.dense_filter(series.cases, 5) == pytest.approx(ours, abs=1e-6)


@pytest.mark.parametrize(
    ("theirs", "gap", "met"),
    [(21, 0, True), (19, 0, False), (21, 1e-5, False), (21, float("nan"), False)],
)
def test_a_race_is_won_only_by_the_margin_and_with_the_same_answers(theirs, gap, met):
    assert measure.race(1, "peer", theirs, 20, gap).met is met


def test_a_missing_peer_is_reported_and_later_rows_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.setenv(name, os.environ.get(name, "1"))  # so that they are put back
    monkeypatch.setattr("sys.argv", ["speed", "cori", "cori"])
    speed.main()
    assert capsys.readouterr().out.count("Rscript is not installed | | not measured") == 2
