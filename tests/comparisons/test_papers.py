import re

import pytest

from comparisons import reproduction
from comparisons.__main__ import run, studies

# For each study, lines of its table: the start of the label, then published and ours.
EXPECTED = {
    "paper_grid": [r"rows with the same.* 399 +399 ", r"σ shared.* 0\.2 +0\.2 "],
    "paper_krishna": [
        r"R0 +1\.50769 +1\.5077",
        r"  on day +94 +94 ",
        r"R0 by L-BFGS-B from β = α = 0\.5 +1\.50769 +1\.5077",
    ],
    "paper_murrell_diy": [
        r"rows that match.* 1920 +1920 ",
        r"last value less its later revision.* -0\.12[23]",
        r"against the grid, moved 0.* 0\.6(29|30)",
        r"against the grid, moved 3.* 0\.905",
    ],
    "paper_murrell_sir": [r"β = 0\.0002: R0 +1\.98 +1\.98 "],
    "paper_roussel": [r"1 \+ dI/dR on day 10 +1\.914\d* +1\.914", r"exp\(gτ\) on day 10.* 2\.495"],
    "paper_susanto": [
        r"Rt first below 1, Method 1 +19 April 2020 +19 April 2020",
        r"Rt first below 1, Method 2 +19 April 2020 +19 April 2020",
        r"  RMSE.* 1545\.4\d* +1495\.5",
        r"  day on which b is first below 1 +57 +57 ",
    ],
}


def test_one_command_reproduces_every_paper(data, tmp_path, monkeypatch, capsys):
    committed = reproduction.FIGURES
    monkeypatch.setattr(reproduction, "FIGURES", tmp_path)
    monkeypatch.setattr("sys.argv", [])
    assert run([]) == 0
    parts = re.split(r"^== (\w+):", capsys.readouterr().out, flags=re.MULTILINE)
    tables = dict(zip(parts[1::2], parts[2::2], strict=True))
    assert list(tables) == list(EXPECTED)
    for name, lines in EXPECTED.items():
        for line in lines:
            assert re.search(f"^{line}", tables[name], re.MULTILINE), tables[name]
    drawn = [path.name for path in tmp_path.iterdir()]
    assert len(drawn) == 8
    assert all((committed / name).is_file() for name in drawn)


def test_studies_are_the_modules_with_a_main(capsys):
    assert run(["--list"]) == 0
    assert "paper_roussel" in capsys.readouterr().out
    assert not {"data", "reproduction"} & set(studies())


@pytest.mark.parametrize("name", ["paper_rousel", "data"])
def test_an_unknown_study_is_refused(name, capsys):
    assert run([name]) == 2
    assert "paper_roussel" in capsys.readouterr().err
