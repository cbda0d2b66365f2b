from pathlib import Path

import numpy as np
import pytest

from rtbayes.core.assumptions import Assumptions, parse_distribution
from rtbayes.core.distributions import moments
from rtbayes.core.errors import InputError
from rtbayes.core.presets import CATALOGUE, INTERVALS, PRESETS, refuse_delay_as_generation


@pytest.mark.parametrize("preset", CATALOGUE, ids=lambda preset: preset.name)
def test_a_preset_is_usable_listed_and_documented(preset, cli):
    assumptions = Assumptions("sars", preset.name) if preset.is_delay else Assumptions(preset.name)
    used = assumptions.delay if preset.is_delay else assumptions.generation
    assert used == parse_distribution(preset.distribution.spec)
    listing = cli("presets").out.split("For --delay")[preset.is_delay]
    assert all(text in listing for text in (preset.name, preset.kind, preset.paper, preset.fit))
    page = (Path(__file__).parents[2] / "docs" / "guides" / "generation-and-delay.md").read_text(
        encoding="utf-8"
    )
    [row] = [line for line in page.splitlines() if line.startswith(f"| `{preset.name}` ")]
    assert preset.distribution.spec in row
    assert preset.paper.split(",")[0] in row


@pytest.mark.parametrize(
    ("name", "median"),
    [
        ("influenza-incubation", 1.4),
        ("sars-incubation", 4.0),
        ("measles-incubation", 12.5),
        ("mers-incubation", 5.2),
    ],
)
def test_converted_lognormals_keep_the_published_median(name, median):
    mean, sd = PRESETS[name].mean, PRESETS[name].sd
    assert mean / np.hypot(1, sd / mean) == pytest.approx(median, abs=0.01)


def test_influenza_is_the_serial_interval_that_epiestim_ships(data):
    days, shares = np.loadtxt(data / "peers/flu2009.generation.csv", delimiter=",", skiprows=1).T
    assert Assumptions("influenza").generation_weights[days.astype(int)] == pytest.approx(
        shares, abs=1e-3
    )


def test_delays_add_up():
    both = Assumptions("covid-ancestral", "covid-incubation+covid-onset-to-death")
    assert moments(both.delay_weights)[0] == pytest.approx(np.exp(1.63 + 0.125) + 20.2, abs=0.01)


@pytest.mark.parametrize("spec", ["covid-incubation", "Murrell", "mpox-incubation + murrell"])
def test_a_delay_is_no_generation_interval(spec):
    with pytest.raises(InputError, match=f"is a delay.*{INTERVALS[0]}"):
        refuse_delay_as_generation(spec)


def test_onset_to_death_is_the_fit_that_allows_for_right_truncation():
    """Linton et al. (2020) give it a median of 17.1 days, and the uncorrected one 13.2."""
    weights = Assumptions("sars", "covid-onset-to-death").delay_weights
    assert moments(weights) == pytest.approx((20.2, 11.6), abs=0.02)
    assert np.searchsorted(weights.cumsum(), 0.5) in (17, 18)
