from dataclasses import dataclass, replace

import numpy as np
import pytest

import rtbayes as rb

ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5")
REGIONS = [rb.CaseSeries.from_counts(range(n, n + 20), region=r) for n, r in enumerate("ABC", 50)]
FITTED, TROUBLE = [], {}


@dataclass(frozen=True)
class Watched:
    """Records each fit, and raises whatever TROUBLE holds for the region."""

    scale: float = 1.0
    replayable = False

    def fit(self, series, assumptions, *, seed=None):
        if series.region in TROUBLE:
            raise TROUBLE[series.region]
        FITTED.append(series.region)
        draws = np.random.default_rng(seed).normal(self.scale * series.cases / 50, 0.1, (20, 20))
        return rb.Estimate.from_samples(series.dates, draws)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("rtbayes.report.write_region", lambda _, page, *a, **k: page.touch())

    def run(regions=REGIONS, assumptions=ASSUMED, out="out", trouble=(), **options):
        FITTED.clear()
        TROUBLE.clear()
        TROUBLE.update(trouble)
        options.setdefault("methods", [Watched()])
        return rb.compare_regions(regions, assumptions, out=tmp_path / out, **options)

    return run


@pytest.fixture
def _interrupted(run):
    with pytest.raises(KeyboardInterrupt):
        run(trouble={"C": KeyboardInterrupt()})


@pytest.mark.usefixtures("_interrupted")
def test_a_rerun_does_only_what_is_missing_and_gives_the_same_folder(run, tmp_path):
    assert not (tmp_path / "out").exists()
    run()
    assert FITTED == ["C"]
    run(out="whole")
    resumed, whole = (
        (tmp_path / d / "rtbayes-manifest.json").read_text() for d in ("out", "whole")
    )
    assert resumed == whole
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "whole"]


@pytest.mark.usefixtures("_interrupted")
def test_a_region_whose_counts_changed_is_done_again(run):
    changed = REGIONS[1].with_cases(REGIONS[1].cases + (np.arange(20) == 7))
    comparison = run([REGIONS[0], changed, REGIONS[2]])
    assert FITTED == ["B", "C"]
    assert list(comparison["B"].series.cases) == list(changed.cases)


@pytest.mark.usefixtures("_interrupted")
@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"level": 0.9},
        {"tolerance": 0.2},
        {"methods": [Watched(scale=2)]},
        {"assumptions": replace(ASSUMED, generation=rb.LogNormal(5, 2.5))},
        {"regions": [series.with_break("2020-01-10") for series in REGIONS]},
    ],
)
def test_changed_settings_start_afresh(run, change):
    run(**change)
    assert FITTED == ["A", "B", "C"]


@pytest.mark.usefixtures("_interrupted")
def test_work_that_was_not_stored_whole_is_done_again(run, tmp_path):
    for part in tmp_path.rglob("*.zip"):
        part.write_bytes(part.read_bytes()[:-30])
    run()
    assert FITTED == ["A", "B", "C"]


def test_a_failed_region_is_listed_while_the_rest_finish(run):
    comparison = run(trouble={"A": ZeroDivisionError("by zero"), "B": rb.Declined("No cases.")})
    assert list(comparison) == ["C"]
    assert comparison.failed["B"] == "No cases."
    assert "ZeroDivisionError arose in test_resuming.py" in comparison.failed["A"]


def test_if_all_fail_the_earlier_report_stays(run, tmp_path):
    run()
    with pytest.raises(rb.InputError, match="All 3 regions failed"):
        run(trouble=dict.fromkeys("ABC", rb.Declined("No cases.")))
    assert list(rb.load(tmp_path / "out")) == ["A", "B", "C"]
