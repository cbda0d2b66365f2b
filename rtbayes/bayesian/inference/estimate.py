"""From a posterior to an Estimate: its bands, where the data say little, and its checks."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from rtbayes.bayesian.inference.draws import Draws, Versions, drawn_log_r, log_r_under, moved
from rtbayes.bayesian.inference.posterior import FEW_DRAWS, USUAL_DRAWS, Component, Posterior
from rtbayes.bayesian.inference.sampling import CHAINS, Checks, checks_of
from rtbayes.bayesian.inference.tree import of_outbreaks
from rtbayes.bayesian.model import Drift, Offset, Regression
from rtbayes.bayesian.model.backends import LARGEST_LOG, NUMPY
from rtbayes.bayesian.model.effects import total
from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY
from rtbayes.core.errors import InputError
from rtbayes.core.estimate import Band, Deferred, Estimate
from rtbayes.core.notes import Note, about
from rtbayes.core.threads import one_thread
from rtbayes.core.uncertainty import Quantiles
from rtbayes.screening.outbreaks import on_the_uninformed, uninformed

_SCORES = np.sort(
    np.r_[np.linspace(-3.75, 3.75, 16), special.ndtri([0.025, 0.05, 0.5, 0.95, 0.975])]
)
_PROBES = np.sinh(np.linspace(-2.7, 2.7, 27))  # in sds: dense in the middle, far in the tails


def to_estimate(posterior: Posterior, seed: int | None = 0) -> Estimate:
    """The posterior's Rt as any method gives it: with ``latest``, ``plot``, notes and a table.

    Its assumptions are the model's generation interval and its first stream's delay, and any
    doubt in them is carried through.

    Args:
        posterior: A result of :func:`laplace` or :func:`nuts`.
        seed: For the draws behind its bands.

    Returns:
        Rt on each of the model's dates, with the bands ``infections`` and ``reports``.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> renewal = model.Renewal("gamma:mean=4,sd=2")
        >>> own = model.Model(renewal, [model.Stream("cases", series)])
        >>> latest = inference.to_estimate(inference.laplace(own)).latest()
        >>> round(latest.mean, 1), latest.trend
        (1.0, 'unclear')
    """
    if not isinstance(posterior, Posterior):
        raise InputError(
            f"A {type(posterior).__name__} is not a posterior. Give what laplace(model) or "
            "nuts(model) returns. For draws from pm.sample, use Estimate.from_samples."
        )
    model, series, rng = posterior.model, posterior.series, np.random.default_rng(seed)
    with one_thread():
        own = estimate_of([posterior], model.dates, model.assumptions, seed, rng)
    diagnostics, failures = convergence([posterior])
    hypers = {name: float(values[0]) for name, values in posterior.centre.hypers.items()}
    notes = (*series.notes, *failures, *own.notes)
    return replace(own, region=series.region, notes=notes, diagnostics=diagnostics | hypers)


def estimate_of(
    fits: Sequence[Posterior],
    dates: Days,
    assumptions: Assumptions,
    seed: int | None,
    rng: np.random.Generator,
) -> Estimate:
    """One Estimate from the fits of a series's outbreaks, with Notes on where the data say little.

    Its posterior is made on first use: the latest outbreak's draws, with earlier ones as further
    groups. A saved folder holds all of NUTS's. Laplace's are independent, so it holds fewer.

    Args:
        dates: Those of the whole series, which may run past the last report that is fitted.
    """
    rts, infections, reports, weak = zip(
        *(_bands(fit, assumptions, dates[-1], rng) for fit in fits), strict=True
    )
    rt, fitted = _joined(rts, dates), _joined(rts)
    notes = on_the_uninformed(fitted.dates, fitted.mean, np.concatenate(weak), "prior")
    seed = int(np.random.default_rng(seed).integers(2**63))  # the same draws in any process
    tree, stored = partial(of_outbreaks, fits, seed), USUAL_DRAWS if fits[-1].sampled else FEW_DRAWS
    return Estimate(
        dates,
        rt.mean,
        rt.uncertainty,
        interval="credible",
        assumptions=assumptions,
        notes=notes,
        bands={"infections": _joined(infections), "reports": _joined(reports)},
        fitted=tuple(fits),
        _posterior=Deferred(partial(tree, USUAL_DRAWS, False), partial(tree, stored, True)),
    )


def _joined(bands: Sequence[Band], dates: Days | None = None) -> Band:
    """Several outbreaks' bands as one, on ``dates`` if given, and NaN between them."""
    own = np.concatenate([band.dates for band in bands])
    dates = own if dates is None else dates
    tables = [band.uncertainty for band in bands if isinstance(band.uncertainty, Quantiles)]

    def placed(arrays: list[Floats]) -> Floats:
        values = np.full((*arrays[0].shape[:-1], len(dates)), np.nan)
        values[..., np.searchsorted(dates, own)] = np.concatenate(arrays, axis=-1)
        return values

    quantiles = Quantiles(tables[0].probabilities, placed([table.values for table in tables]))
    return Band(dates, placed([band.mean for band in bands]), quantiles)


def _bands(
    fit: Posterior, assumptions: Assumptions, end: np.datetime64, rng: np.random.Generator
) -> tuple[Band, Band, Band, Bools]:
    """Rt, the infections, the predicted reports, and the days on which Rt is mostly the prior."""
    (rt, spread), model = rt_band(fit, Versions(assumptions), rng), fit.model
    known = (effect for effect in model.stream().effects if isinstance(effect, Offset))
    complete = np.exp(total(NUMPY, known, {}, model.dates))
    weak, blank = uninformed(rt, spread, fit.series, complete, assumptions, end)
    rt, draws = replace(rt, mean=np.where(blank, np.nan, rt.mean)), fit.draw(FEW_DRAWS, rng)
    counted = np.where(np.isnan(rt.mean), np.nan, draws.gather(_at_current_share))
    reports = Band.from_samples(fit.series.end, draws.gather(lambda part: part.replicates(rng)))
    return rt, Band.from_samples(rt.dates, counted), reports, weak


def _at_current_share(draws: Draws) -> Floats:
    """Infections, times the lasting changes in the share of them that the first stream reports."""
    stream, dates = draws.model.stream(), draws.model.dates
    u, share = draws.model.named(draws.points), np.zeros((len(draws), 1))
    for effect in (each for each in stream.effects if isinstance(each, Regression | Drift)):
        later = dates + DAY * (366 * isinstance(effect, Regression))  # when any dip has passed
        share = share + effect(NUMPY, u, later)[:, -1:]
    return draws["infections"] * stream.unit * np.exp(share.clip(max=LARGEST_LOG))


def convergence(fits: Sequence[Posterior]) -> tuple[dict[str, Any], list[Note]]:
    """The worst diagnostics of their solver, and a Note on the days of each fit that failed."""
    if not fits[0].sampled:
        message = (
            "The Laplace solver did not converge for {days}, so do not rely on these values.",
            "Check the counts, or try inference=nuts.",
        )
        failed = [fit.dates for fit in fits if not fit.converged]
        notes = about("not_converged", message, np.concatenate(failed)) if failed else []
        return {"inference": "laplace", "converged": not failed}, notes
    checks, notes = list(map(checks_of, fits)), []
    for fit, own in zip(fits, checks, strict=True):
        if not own.passed:
            message = (
                f"NUTS failed its checks for {{days}} ({own}), so do not rely on these values.",
                "Raise draws, or compare with inference=laplace.",
            )
            notes += about("not_converged", message, fit.dates)
    worst = asdict(Checks.worst(checks)) | {"chains": CHAINS}
    return {"inference": "nuts", "converged": not notes, **worst}, notes


def rt_band(
    posterior: Posterior, versions: Versions, rng: np.random.Generator
) -> tuple[Band, Floats]:
    """R on each day, and the sd of its logarithm.

    Counts say almost nothing about the generation interval or the delay, so any doubt in them is
    carried through unchanged.
    """
    if posterior.sampled:
        count = min(len(c.sampled) / c.weight for c in posterior.components if c.sampled)
        logs = posterior.draw(int(count), rng).gather(lambda part: drawn_log_r(part, versions, rng))
        return Band.from_samples(posterior.dates, np.exp(logs)), logs.std(axis=0)
    return mixed_normals(posterior, versions, posterior.dates)


def mixed_normals(posterior: Posterior, versions: Versions, dates: Days) -> tuple[Band, Floats]:
    """The same from the Laplace fit, on some of its ``dates``."""
    normals = [normal for c in posterior.components for normal in _normals(c, versions)]
    weights, means, sds = (np.concatenate(arrays) for arrays in zip(*normals, strict=True))
    means, sds = (each.take(posterior.dates.searchsorted(dates), axis=1) for each in (means, sds))
    centre = weights @ means
    spread = np.sqrt(weights @ (sds**2 + (means - centre) ** 2))
    probes = centre + spread * _PROBES[:, None]
    below = sum(
        w * special.ndtr((probes - m) / s) for w, m, s in zip(weights, means, sds, strict=True)
    )
    scores = special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))
    logs = np.array([np.interp(_SCORES, z, x) for z, x in zip(scores.T, probes.T, strict=True)])
    quantiles = Quantiles(special.ndtr(_SCORES), np.exp(logs.clip(-LARGEST_LOG, LARGEST_LOG)).T)
    # On a vague day, one unlikely and very wide normal could otherwise decide the mean.
    parts = np.minimum(np.exp((means + sds**2 / 2).clip(max=LARGEST_LOG)), quantiles.values[-1])
    return Band(dates, weights @ parts, quantiles), spread


def stretches(assumptions: Assumptions, count: int, rng: np.random.Generator) -> Floats:
    """Draws of the factor on log R, which is nearly proportional to the mean generation time."""
    shares, versions = zip(*assumptions.variants(), strict=True)
    means = [version.generation_mean / assumptions.generation_mean for version in versions]
    return rng.choice(means, count, p=shares)


def _normals(component: Component, versions: Versions) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The weights, means and sds of log R: by node, for each version of the assumptions."""
    weights, (means, sds) = component.weight * component.mixture.weights, component.mixture.log_r()
    centre, fitted = component.centre, component.model.transmission.interval
    for probability, interval in versions.intervals:
        shifted, stretched = means, sds
        if interval:
            shifted = means + log_r_under(centre, interval) - centre.course.log_r
            stretched = sds * interval.mean / fitted.mean
        for share, days in versions.delays:
            yield probability * share * weights, moved(shifted, days), moved(stretched, days)
