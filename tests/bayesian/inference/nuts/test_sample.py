import os
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.bayesian import model as parts
from rtbayes.bayesian.inference import Posterior, checks_of, laplace, nuts, to_arviz
from rtbayes.bayesian.inference.nuts import Checks, interpreter, sample

DAYS = 42


def made_up(change=lambda draws: draws):
    return change(np.random.default_rng(0).normal(size=(4, 1000, 2)))


def one_chain_apart(draws):
    draws[0, :, 1] += 0.5
    return draws


def stuck(draws):
    draws[:, :, 1] = np.arange(4)[:, None]
    return draws


def upper_tail_in_runs(draws):
    """Each chain's 25 highest draws come in one run, half way, so the halves stay alike."""
    for chain in draws[:, :, 1]:
        highest = chain >= np.sort(chain)[-25]
        chain[:] = np.insert(chain[~highest], 488, chain[highest])
    return draws


def test_independent_draws_pass_unless_one_diverged():
    checks = Checks.of(made_up(), divergences=0)
    assert checks.passed
    assert 3000 < checks.ess_bulk < 4400  # of 4,000, on the worse of two days
    assert not replace(checks, divergences=1).passed


@pytest.mark.parametrize("fault", [one_chain_apart, stuck])
def test_one_day_on_which_chains_disagree_fails(fault):
    checks = Checks.of(made_up(fault), divergences=0)
    assert checks.r_hat > 1.01
    assert not checks.passed


def test_a_tail_that_mixes_badly_fails_though_the_bulk_is_good():
    checks = Checks.of(made_up(upper_tail_in_runs), divergences=0)
    assert checks.ess_tail < 400 < checks.ess_bulk
    assert not checks.passed
    assert replace(checks, ess_tail=400).passed
    assert Checks.worst([checks, Checks.of(made_up(), 2)]) == replace(checks, divergences=2)


@dataclass(frozen=True)
class Fortnightly:
    """A user's own effect on reports."""

    def unknowns(self, dates):
        return [parts.Unknown("cycle", parts.Normal(0.5))]

    def __call__(self, xp, u, dates):
        return xp.apply(np.sin(np.arange(len(dates)) * np.pi / 7)[:, None], u["cycle"])


def two_streams(days=DAYS):
    """R is steady, the cycle's size is 0.3, and a fifth of cases need a bed."""
    day = np.arange(days)
    means = np.exp(5 + 0.02 * day + [0.3 * np.sin(day * np.pi / 7), np.full(days, np.log(0.2))])
    cases, beds = map(rb.CaseSeries.from_counts, np.random.default_rng(0).poisson(means))
    return parts.Model(
        parts.Renewal("gamma:mean=4,sd=2"),
        [
            parts.Stream("cases", cases, "gamma:mean=3,sd=2", effects=[Fortnightly()]),
            parts.Stream("beds", beds, "gamma:mean=3,sd=2", effects=[parts.Level(), parts.Drift()]),
        ],
    )


@pytest.fixture(scope="module")
def sampled():
    return nuts(two_streams(), draws=700, seed=1)


@pytest.mark.slow
def test_an_effect_of_ones_own_and_two_streams_agree_with_laplace(sampled):
    quick = laplace(two_streams())
    assert checks_of(sampled).passed
    for name in ("rt", "cycle", "beds_expected"):
        sd = sampled[name].std(axis=0)
        assert np.abs((quick[name].mean(axis=0) - sampled[name].mean(axis=0)) / sd).max() < 0.4
        assert (quick[name].std(axis=0) / sd).mean() == pytest.approx(1, abs=0.2)
    assert sampled["cycle"].mean() == pytest.approx(0.3, abs=0.04)
    assert sampled["beds_level"].mean() == pytest.approx(np.log(0.2), abs=0.1)


@pytest.mark.slow
def test_likely_models_are_sampled_and_arviz_gets_each_by_its_weight(monkeypatch):
    monkeypatch.setattr(Checks, "passed", True)  # so that it does not try again with more
    monkeypatch.setattr(sample, "_TUNE", 60)
    model = two_streams(21)
    models = [model, model.with_transmission(luck=0), model.with_first_stream(effects=[])]
    fits = [laplace(each).components[0] for each in models]
    weights = [0.6, 0.35, 0.05]
    average = Posterior([replace(c, weight=w) for c, w in zip(fits, weights, strict=True)])
    posterior = nuts(average, draws=60, seed=1)
    assert [c.sampled is not None for c in posterior.components] == [True, True, False]
    tree = to_arviz(posterior)
    owner = tree["sample_stats"]["model"].to_numpy()
    assert np.bincount(owner[0]) / owner.shape[1] == pytest.approx(weights, abs=0.01)
    cycle, own = tree["posterior"]["cycle"].to_numpy()[..., 0], posterior.components[0].sampled
    assert cycle[3, owner[3] == 0] == pytest.approx(own["cycle"][-60:, 0])
    assert ((cycle == 0) == (owner == 2)).all()


def in_a_new_process(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.slow
def test_a_longer_series_does_not_compile_again(sampled):
    code = """
import rtbayes as rb
from rtbayes.bayesian.inference.nuts import density, interpreter
series = rb.CaseSeries.from_counts(range(50, 50 + 43))
fit = rb.RandomWalk(inference="laplace", tails=3).fit(series, "gamma:mean=5,sd=2").fitted[0]
density.Density(fit.components[0].mixture)
print(len(interpreter.run.stats.cache_hits), len(interpreter.run.stats.cache_misses))
"""
    assert in_a_new_process(code) == "1 0"
    assert len(interpreter.run.signatures) == 1


def test_with_no_home_to_write_to_the_caches_are_temporary(tmp_path):
    (home := tmp_path / "file").touch()
    code = """
from rtbayes.bayesian.inference import caches
from rtbayes.bayesian.inference.nuts import interpreter
caches.give_pytensor_a_cache()
import pytensor
print(interpreter.run.stats.cache_path, pytensor.config.compiledir, sep="\\n")
"""
    numba, pytensor = in_a_new_process(
        code,
        HOME=str(home),
        XDG_CACHE_HOME=str(home),
        TMPDIR=str(tmp_path),
        PYTENSOR_FLAGS="",
        NUMBA_CACHE_DIR="",
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator,UserWideCacheLocator",
    ).splitlines()
    assert numba.startswith(str(tmp_path / "rtbayes-numba"))
    assert pytensor.startswith(str(tmp_path / "rtbayes-pytensor"))
