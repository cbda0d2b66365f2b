import numpy as np
import pandas as pd

import rtbayes as rb


def test_matches_epiestim_without_the_correction(data):
    peers = data / "peers"
    assumptions = rb.Assumptions(str(peers / "flu2009.generation.csv"))
    estimate = rb.WallingaTeunis(correct=False).fit(rb.read(peers / "flu2009.csv"), assumptions)
    table = estimate.to_frame().dropna(subset="mean")
    theirs = pd.read_csv(peers / "flu2009.wallinga_teunis.csv")
    assert list(table["date"].astype(str)) == list(theirs["date"])
    np.testing.assert_allclose(table["mean"], theirs["mean"], rtol=0, atol=1e-6)


def test_matches_a_loop_over_pairs_of_cases():
    local, imported = np.array([2, 1, 3, 2, 4, 1, 5, 2]), np.array([1, 0, 0, 2, 0, 1, 0, 0])
    weights = {1: 0.2, 2: 0.5, 3: 0.3}
    onsets = np.repeat(np.arange(8), local + imported)
    offspring = np.zeros(len(onsets))
    for day in np.repeat(np.arange(1, 8), local[1:]):
        chances = np.array([weights.get(day - earlier, 0) for earlier in onsets])
        offspring += chances / chances.sum()
    series = rb.CaseSeries.from_counts(local, imported=imported)
    method = rb.WallingaTeunis(window=1, correct=False)
    estimate = method.fit(series, rb.Assumptions(rb.Weights(weights)))
    expected = [offspring[onsets == day].mean() for day in range(1, 8)]
    np.testing.assert_allclose(estimate.mean[1:], expected)


def test_the_correction_keeps_steady_growth_right_to_the_end():
    series = rb.CaseSeries.from_counts(1e9 * 1.1 ** np.arange(30))
    estimate = rb.WallingaTeunis().fit(series, rb.Assumptions("weights:2=0.5,4=0.5"))
    np.testing.assert_allclose(estimate.mean[11:], 2 / (1.1**-2 + 1.1**-4))
