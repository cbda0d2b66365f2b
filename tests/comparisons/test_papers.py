"""The studies of the papers, against the figures that the papers print."""

import datetime as dt
import importlib

import pytest

from comparisons import reproduction
from comparisons.__main__ import run

PUBLISHED = {
    "paper_grid": {
        "rows with the same mode and bounds": 399,
        "σ shared by the provinces": pytest.approx(0.2),
        "national mode on 3 June": pytest.approx(0.94),
        "national lower on 3 June": pytest.approx(0.66),
        "national upper on 3 June": pytest.approx(1.16),
    },
    "paper_krishna": {
        "β": pytest.approx(0.6012267, rel=1e-4),
        "R0": pytest.approx(1.50769, rel=1e-4),
        "peak": dt.date(2020, 6, 2),
        "  infectious": pytest.approx(89_339_796, rel=1e-3),
    },
    "paper_murrell_diy": {
        "rows that match to 1e-9, with the authors' slip": 1920,
        "national R on 2020-03-29, data to 20 May": pytest.approx(0.168357941497451),
        "national R on 2020-05-16, data to 20 May": pytest.approx(1.157643278442562),
    },
    "paper_murrell_sir": {
        "β = 0.0002: R0": pytest.approx(1.98),
        "β = 0.005: R0": pytest.approx(49.5),
    },
    # The paper has no numbers. Its formulas are exact for the model, whose period is 10 days.
    "paper_roussel": {
        "1 + gτ: largest error": pytest.approx(0, abs=1e-3),
        "1 + dI/dR: largest error": pytest.approx(0, abs=1e-3),
        "τ = (dI/dR)/g: min": pytest.approx(10, abs=0.02),
    },
    "paper_susanto": {
        "Rt first below 1, Method 1": dt.date(2020, 4, 19),
        "Rt first below 1, Method 2": dt.date(2020, 4, 19),
        "Richards curve: final total": pytest.approx(221_393, rel=0.01),
        "  day on which b is first below 1": 57,
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_a_study_gives_its_papers_figures(name, data, monkeypatch):
    study, claims = importlib.import_module(f"comparisons.{name}"), []
    monkeypatch.setattr(study, "show", claims.extend)
    monkeypatch.setattr(study, "save", lambda figure, name: None)
    monkeypatch.setattr("sys.argv", [name])
    study.main()
    ours = {claim.what: claim.ours for claim in claims}
    assert {what: ours[what] for what in PUBLISHED[name]} == PUBLISHED[name]


def test_a_study_run_by_name_prints_its_table_and_draws_its_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(reproduction, "FIGURES", tmp_path)
    monkeypatch.setattr("sys.argv", [])
    assert run(["paper_roussel"]) == 0
    assert "largest error" in capsys.readouterr().out
    assert (tmp_path / "roussel.png").read_bytes().startswith(b"\x89PNG")
    assert run(["paper_rousel"]) == 2
