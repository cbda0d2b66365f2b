import html
import re
from dataclasses import replace

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.report import write_region
from rtbayes.report.charts import charts_of
from rtbayes.report.region import region_page


def page_of(result, **settings):
    return region_page(result, charts_of(result), settings, None)


def text_of(page, section=None):
    if section:
        page = re.search(rf'<(\w+) id="{section}".*?</\1>', page, re.DOTALL)[0]
    bare = re.sub(r"<style.*?</style>|<[^>]*>", " ", re.sub("</?code.*?>", "", page), flags=re.S)
    return " ".join(html.unescape(bare).split())


def test_the_page_has_everything_that_the_comparison_found(full_result):
    page = page_of(full_result, checksum="abc123", seed=0)
    latest, diagnosis = full_result.latest, full_result.diagnosis
    assert f"{latest.lower:.2f} to {latest.upper:.2f}" in text_of(page, "answer")
    for sentence in diagnosis.sentences["grid"]:
        assert sentence in text_of(page, "why")
    for mean in diagnosis.sensitivity["mean"]:
        assert f"{mean:.2f}" in text_of(page, "sensitivity")
    for prior in full_result.yardstick.diagnostics["priors"].values():
        assert prior in text_of(page, "assumptions")
    for note in [*full_result.notes, *diagnosis.findings]:
        assert note.message in text_of(page)
    assert "removal" in full_result.declined
    assert "abc123 Seed 0" in text_of(page, "provenance")
    assert "forecasts" in text_of(page, "forecast")


def test_a_recent_fault_in_the_reports_is_told_beside_the_answer(full_result):
    backlog = next(note for note in full_result.diagnosis.findings if note.code == "backlog")
    assert backlog.message in text_of(page_of(full_result), "answer")


def test_a_failed_fit_says_so_wherever_its_numbers_appear(full_result, tmp_path):
    fit = full_result.yardstick
    failed = replace(fit, diagnostics={**fit.diagnostics, "converged": False})
    result = replace(full_result, estimates={**full_result.estimates, fit.method: failed})
    write_region(result, tmp_path / "report.html", tmp_path, settings={})
    page = (tmp_path / "report.html").read_text("utf-8")
    for section in ("answer", "latest", "forecast", "pairs", "why", "sensitivity", "fit"):
        assert re.search("failed (its )?diagnostics", text_of(page, section)), section
        assert not re.search("failed (its )?diagnostics", text_of(page_of(full_result), section))
    for name in ("rt", "gap", "parts", "fit"):
        assert "failed its diagnostics" in (tmp_path / f"{name}.svg").read_text("utf-8")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    ("case", "says"),
    [
        ({"a": 1.3}, "Rt was about 1.30, with no measure of its uncertainty"),
        ({"a": (np.nan, 0.1), "b": 1.2}, "support no estimate of Rt by a"),
        ({"a": (1.2, 0.1), "b": np.nan}, "No other method has a value for that day"),
        ({"a": (1.2, 0.1), "b": 1e200, "days": 7}, "700 cases reported"),
    ],
)
def test_a_page_copes_with_what_is_absent(result_of, tmp_path, case, says):
    write_region(result_of(**case), tmp_path / "report.html", tmp_path, settings={})
    page = (tmp_path / "report.html").read_text("utf-8")
    assert says in text_of(page)
    assert not re.search(r"\b(nan|None|inf)\b(?! were)", page)
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))


def test_a_page_stays_small_with_nine_noisy_methods_and_9000_days(result_of):
    noise = np.random.default_rng(1).normal(1, 0.3, (9, 9000))
    result = result_of(days=9000, **{f"m{k}": (trace, 0.2) for k, trace in enumerate(noise)})
    assert len(page_of(result).encode()) < 600_000


def test_an_external_trace_is_drawn_and_described():
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5")
    (epidemic,) = rb.simulate("lockdown", assumptions, days=60, seed=2)
    theirs = epidemic.to_frame()[["date", "true_rt"]].rename(columns={"true_rt": "rt"})
    comparison = rb.compare(epidemic.series, assumptions, methods=["cori"], against=theirs)
    result = comparison[epidemic.series.region]
    assert result.external.sentences[0] in text_of(page_of(result), "external")
    assert "external" in [entry.label for entry in charts_of(result)["rt"].panels[1].legend]
