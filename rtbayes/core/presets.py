"""Published generation intervals and delays, by name. None is ever a default.

docs/guides/generation-and-delay.md says where each value was read.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtbayes.core.distributions import Distribution, Gamma, LogNormal, Weibull, Weights
from rtbayes.core.errors import InputError

type Interval = Literal["generation interval", "serial interval"]
type Kind = Interval | Literal["incubation period", "onset to death", "shedding from infection"]


@dataclass(frozen=True)
class Preset:
    """``fit`` says which of the paper's estimates it is, and what that allows for."""

    name: str
    distribution: Distribution
    kind: Kind
    setting: str
    paper: str
    fit: str

    @property
    def is_delay(self) -> bool:
        return not self.kind.endswith("interval")


def _lognormal(meanlog: float, sdlog: float) -> LogNormal:
    """From the mean and sd of the logarithm, rounded as the papers round."""
    mean = math.exp(meanlog + sdlog**2 / 2)
    return LogNormal(round(mean, 2), round(mean * math.sqrt(math.expm1(sdlog**2)), 2))


def murrell_delay() -> Weights:
    """Onset to report as in Murrell and Murrell (2020): a Weibull(2, 5) density at lag + 1."""
    x = np.arange(1.0, 31)
    density = x * np.exp(-((x / 5) ** 2))
    return Weights.of(density / density.sum(), "murrell")


_HART = "Hart et al. 2022, doi:10.1016/S1473-3099(22)00001-9"
_LESSLER = "Lessler et al. 2009, doi:10.1016/S1473-3099(09)70069-6"
_LISON = "Lison et al. 2026, doi:10.1038/s41467-026-75380-3"
_MADEWELL = "Madewell et al. 2023, doi:10.3201/eid2904.221622"
_WHO = "WHO Ebola Response Team 2015, doi:10.1056/NEJMc1414992"

_EPIESTIM = "the mean and sd that EpiEstim ships, as a gamma"
_EPISEWER = "the gamma that the study of EpiSewer assumes"
_POOLED = "pooled studies, interval-censored"
_HOUSEHOLD_MODEL = "the intrinsic mean and sd of a household model, as a gamma"

# fmt: off
CATALOGUE = (
    Preset("influenza", Gamma(2.6, 1.5), "serial interval",
           "influenza A", "Ferguson et al. 2005, Nature 437:209", _EPIESTIM),
    Preset("covid-ancestral", Weibull(2.826, 5.665), "generation interval",
           "early 2020", "Ferretti et al. 2020, doi:10.1126/science.abb6936",
           "the Weibull fit to transmission pairs, allowing for epidemic growth"),
    Preset("covid-alpha", Gamma(5.5, 4.0), "generation interval",
           "UK 2021", _HART, _HOUSEHOLD_MODEL),
    Preset("covid-delta", Gamma(4.7, 3.3), "generation interval",
           "UK 2021", _HART, _HOUSEHOLD_MODEL),
    Preset("covid-omicron", _lognormal(0.98, 0.47), "generation interval",
           "Netherlands 2021", "Park et al. 2023, doi:10.1073/pnas.2221887120",
           "pairs within households, so shorter than the intrinsic interval"),
    Preset("mpox", Gamma(8.5, 5.0), "serial interval",
           "United States 2022", _MADEWELL, "57 pairs, by symptom onset and not rash onset"),
    Preset("ebola", Gamma(14.2, 9.6), "serial interval",
           "West Africa 2014", _WHO, "all countries, not corrected for right truncation"),
    Preset("mers", Gamma(6.8, 4.1), "serial interval",
           "Saudi Arabia", "Cauchemez et al. 2016, PNAS 113:9081", _EPIESTIM),
    Preset("mers-korea", Gamma(12.6, 2.8), "serial interval",
           "South Korea 2015", "Cowling et al. 2015, doi:10.2807/1560-7917.es2015.20.25.21163",
           "interval-censored, not corrected for right truncation"),
    Preset("sars", Gamma(8.4, 3.8), "serial interval",
           "2003", "Lipsitch et al. 2003, Science 300:1966", _EPIESTIM),
    Preset("measles", Gamma(14.9, 3.9), "serial interval",
           "Hagelloch 1861", "Groendyke et al. 2011, Scand. J. Statist. 38:600", _EPIESTIM),
    Preset("rsv", Gamma(7.5, 2.1), "serial interval",
           "households, review", "Vink et al. 2014, doi:10.1093/aje/kwu209", _EPISEWER),

    Preset("influenza-incubation", _lognormal(0.3365, 0.4528), "incubation period",
           "influenza A, review", _LESSLER, _POOLED),
    Preset("covid-incubation", _lognormal(1.63, 0.5), "incubation period",
           "ancestral, review", "McAloon et al. 2020, doi:10.1136/bmjopen-2020-039652",
           "the meta-analysis of eight log-normal fits"),
    Preset("covid-onset-to-death", LogNormal(20.2, 11.6), "onset to death",
           "ancestral, early 2020", "Linton et al. 2020, doi:10.3390/jcm9020538",
           "corrected for right truncation"),
    Preset("mpox-incubation", LogNormal(5.6, 4.4), "incubation period",
           "United States 2022", _MADEWELL, "35 pairs, to symptom onset and not rash onset"),
    Preset("ebola-incubation", Gamma(10.3, 8.2), "incubation period",
           "West Africa 2014", _WHO, "all countries, not corrected for right truncation"),
    Preset("mers-incubation", _lognormal(math.log(5.2), math.log(12.4 / 5.2) / 1.645),
           "incubation period",
           "Saudi Arabia 2013", "Assiri et al. 2013, doi:10.1056/NEJMoa1306742",
           "the log-normal through its median and 95th percentile"),
    Preset("mers-onset-to-death", Gamma(14.6, 10.4), "onset to death",
           "South Korea 2015", "Mizumoto et al. 2015, doi:10.1186/s12916-015-0468-3",
           "fitted jointly with the risk of death"),
    Preset("sars-incubation", _lognormal(1.3863, 0.5762), "incubation period",
           "review", _LESSLER, _POOLED),
    Preset("measles-incubation", _lognormal(2.5257, 0.2098), "incubation period",
           "review", _LESSLER, _POOLED),
    Preset("covid-shedding", Gamma(12.4, 8.68), "shedding from infection",
           "SARS-CoV-2 in wastewater", _LISON, _EPISEWER),
    Preset("influenza-shedding", Gamma(2.5, 0.85), "shedding from infection",
           "influenza A and B in wastewater", _LISON, _EPISEWER),
    Preset("rsv-shedding", Gamma(6.7, 2.35), "shedding from infection",
           "RSV in wastewater", _LISON, _EPISEWER),
)
# fmt: on

PRESETS: dict[str, Distribution] = {preset.name: preset.distribution for preset in CATALOGUE}
INTERVALS = tuple(preset.name for preset in CATALOGUE if not preset.is_delay)
"""The presets that can be a generation interval."""

# The days for which contacts are customarily followed up.
_LONGEST_INCUBATION = {"covid": 14, "ebola": 21, "measles": 21, "mers": 14, "mpox": 21, "sars": 10}


def published_longest_incubation(*distributions: Distribution | None) -> int | None:
    """The customary longest incubation period, if one of these is a preset of such a disease."""
    diseases = {known.spec: name.partition("-")[0] for name, known in PRESETS.items()}
    named = (diseases.get(each.spec, "") for each in distributions if each)
    return next(filter(None, map(_LONGEST_INCUBATION.get, named)), None)


def refuse_delay_as_generation(spec: object) -> None:
    """Refuse a SPEC of nothing but published delays: as a generation interval, it is a slip."""
    delays = {"murrell", *PRESETS}.difference(INTERVALS)
    for period in spec.split("@") if isinstance(spec, str) else ():
        if delays.issuperset(map(str.strip, period.lower().split("+"))):
            raise InputError(
                f"'{period}' is a delay, not the time from one infection to the next. Give it as "
                "the delay, and as the generation interval your own or one of: "
                f"{', '.join(INTERVALS)}."
            )
