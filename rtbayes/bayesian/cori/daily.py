"""Daily cases from reports of several days, for Cori's estimator.

After Nash, Bhatt, Cori and Nouvellet (2023), doi:10.1371/journal.pcbi.1011439, as EpiEstim
documents it for ``estimate_R_agg``.
"""

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.observation import span_sums
from rtbayes.core.renewal import growth_to_r, infectiousness
from rtbayes.core.series import CaseSeries

_ROUNDS = 10  # EpiEstim's default
_RATES = np.linspace(-0.5, 0.5, 401)


def reconstruct(
    series: CaseSeries, local: Floats, imported: Floats, generation: Floats
) -> tuple[Floats, Floats]:
    """Local cases and all cases by day, from counts ``[..., report]``. Each report keeps its total.

    Reports start out shared evenly. Then, in turn, each report's R is estimated from the daily
    cases, and its cases are shared again along the exponential curve that this R implies.
    Unreported days lie on a straight line between their neighbours.
    """
    if len(series) == series.days:
        return local, local + imported
    even_local, even_all = series.daily([local, local + imported], fill=True)
    if (series.spans == 1).all() or len(series) == 1:
        return even_local, even_all
    report = series.report_of_day
    offset = np.where(
        report < 0, 0, np.arange(series.days) - (series.first + series.last)[report] / 2
    )
    log_r = np.log(growth_to_r(_RATES, generation))
    steepest = 20 / series.spans
    tilt = np.ones_like(even_all)
    for _ in range(_ROUNDS):
        sources = span_sums(infectiousness(even_all * tilt, generation), series.first, series.last)
        # One case more on each side keeps the curve flat where there are hardly any.
        rate = np.interp(np.log((local + imported + 1) / (sources + 1)), log_r, _RATES)
        rate[..., 0] = rate[..., 1] if series.spans[0] > 1 else 0  # the first report has no R
        curve = np.exp(rate.clip(-steepest, steepest)[..., report] * offset)
        level = span_sums(curve, series.first, series.last) / series.spans
        tilt = np.where(report < 0, 1.0, curve / level[..., report])
    return even_local * tilt, even_all * tilt
