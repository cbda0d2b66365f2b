import re
from pathlib import Path

import numpy as np
import pytest

import rtbayes as rb

PAGE = Path(__file__).parents[2] / "docs/guides/own-estimator.md"
PLAIN = rb.Assumptions("gamma:mean=5,sd=2.5")


@pytest.fixture(scope="module")
def own():
    source = re.search(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert len(source.splitlines()) <= 20
    names = {"__name__": __name__}
    exec(source, names)
    return names["WindowRatio"]


def test_the_class_in_the_docs_is_validated_and_scores_like_cori(own):
    epidemics = rb.simulate("waves", PLAIN, replicates=2, seed=1)
    scores = rb.validate(epidemics, [own(), own(window=14), "cori"])
    mae = scores.groupby("method").mae.mean()
    assert mae["window-ratio"] == pytest.approx(mae["cori"], abs=0.002)
    assert mae["window-ratio:window=14"] > mae["window-ratio"]


def test_the_class_in_the_docs_is_compared_and_its_gap_explained(own):
    [epidemic] = rb.simulate("waves", PLAIN, days=70, seed=1)
    comparison = rb.compare(
        epidemic.series, PLAIN, methods=[own(), "random-walk:inference=laplace"]
    )
    result = comparison[epidemic.series.region]
    assert result.diagnosis.verdicts["window-ratio"].word in ("agree", "explained")
    assert np.isfinite(result.diagnosis.explanation.gap).sum() > 50
    assert result.pairs[0].lag_days == pytest.approx(-3, abs=1)  # half its window
