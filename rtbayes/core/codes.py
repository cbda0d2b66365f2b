"""The codes of the Notes that bear on the status. docs/reference/notes.md has all the others.

Codes are stable: scripts rely on them.
"""

from typing import Literal

type Status = Literal["ok", "caution", "do_not_quote"]

# These two are in order of gravity, and their meanings are the reasons that readers are given.
_DO_NOT_QUOTE = {
    "none_reported": "The series has no case at all.",
    "reports_stopped": "Its reports end over a week before other regions', or two before today.",
    "new_outbreak": "Cases have come back after a long gap, and are too recent to estimate.",
    "before_the_decline": "It is from before the cases stopped, and does not show their fall.",
    "not_converged": "The calculation failed its diagnostics.",
    "out_of_date": "It is over 14 days older than the mean delay explains.",
    "too_early": "Under 4 reports have cases, or the 12th case is under two generations old.",
    "one_report": "The last week's report is over three times those before it.",
    "follows_totals": "The counts may only follow a column of tests or visits that was not used.",
    "ambiguous_end": "A reporting fault and a real change both fit, on opposite sides of 1.",
    "model_rejected": "The counts do not fit this method's model.",
    "grid_edge": "The counts change faster than this method's range of R, 0 to 12, allows.",
    "negative_r": "The counts fell faster than any epidemic can, and the formula went below 0.",
}
_CAUTION = {
    "no_recent_cases": "There has been no case for two weeks or more, or it is probably over.",
    "fallback": "The reference method could not run, and another stands in for it.",
    "incomplete_end": "The last reports fall away: they are incomplete, or there is a turn.",
    "backlog": "Reports are far above those nearby, as when old cases arrive at once.",
    "dip": "Reports are far too low for some days, as over a holiday.",
    "level_shift": "The share of cases that is reported took a lasting step.",
    "totals_moved": "A column of tests or visits has moved of late, and was not used.",
    "sudden_rise": "It hangs on the last few reports, which may be a surge or a backlog.",
    "mostly_borrowed": "It is mostly borrowed from the other regions, as this has few cases.",
    "few_reports": "At most 6 reports of the outbreak have cases.",
    "streams_disagree": "The counts disagree on these days, and it relies on the steady one.",
    "stream_anomaly": "Another count seems to have a fault of reporting on these days.",
    "erratic_end": "The latest reports are more erratic than usual, so go by the range.",
    "few_cases": "It rests on fewer than 12 cases, so go by the range.",
    "reporting_artefact": "It rests on a day without reporting, an outage or a backlog.",
    "weekday_pattern": "It moves with the day of the week.",
    "overdispersed": "The counts are noisier than the method assumes: its range is too narrow.",
    "end_bias": "The method draws its last values towards 1.",
    "end_corrected": "It allows for infections still to come, and will be revised.",
    "poor_fit": "The fitted curve misses the counts.",
    "fractional_counts": "The counts are not whole numbers, so the range cannot be trusted.",
    "jagged": "The estimate follows swings in reporting, so its range is too narrow.",
    "superspreading": "The counts suggest superspreading, so the range has been widened.",
}
MEANINGS = _DO_NOT_QUOTE | _CAUTION
SEVERITIES: dict[str, Status] = dict.fromkeys(_DO_NOT_QUOTE, "do_not_quote")
SEVERITIES.update(dict.fromkeys(_CAUTION, "caution"))

ANOMALIES = {
    "incomplete_end": "The reports for {} may be incomplete, or the epidemic may have turned.",
    "backlog": "The reports for {} look like a backlog, which adds doubt.",
    "dip": "Reporting seems to have dipped on {}, which adds doubt.",
    "level_shift": "Testing or reporting seems to have changed on {}, which adds doubt.",
}
"""Those that bear on the latest Rt for as long as they are recent, and their reasons."""

MINOR_ANOMALIES = (
    *("closed_days", "outage", "not_yet_reported"),
    *("low_report", "weekday_change", "negative_left_out"),
)
"""Those that leave the status as it is."""
