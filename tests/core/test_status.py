import datetime as dt

import pytest

import rtbayes as rb
from rtbayes.core.status import status_of

END = dt.date(2024, 3, 31)
DELAYED = rb.Assumptions("gamma:mean=5,sd=2", "gamma:mean=6,sd=2")


def ago(*days):
    return [END - dt.timedelta(day) for day in days]


@pytest.mark.parametrize(
    ("age", "notes", "status", "says"),
    [
        (8, [], "ok", "Nothing"),
        (20, [], "ok", "Nothing"),
        (21, [], "do_not_quote", "21 days past"),
        (30, [("not_yet_reported", ago(*range(22)))], "do_not_quote", "after 9 March 2024"),
        (8, [("not_converged", ago(8))], "do_not_quote", "checks"),
        (8, [("not_converged", ago(200))], "ok", "Nothing"),
        (8, [("ambiguous_end", ago(8, 7))], "do_not_quote", "opposite sides"),
        (8, [("dip", ago(12, 11, 10))], "caution", "19 to 21 March 2024"),
        (8, [("dip", ago(40, 39))], "ok", "Nothing"),
        (8, [("superspreading", [])], "caution", "widened"),
        (15, [("no_recent_cases", ago(*range(16)))], "caution", "since 15 March 2024"),
        (40, [("no_recent_cases", ago(*range(42)))], "do_not_quote", "shrinking"),
    ],
)
def test_the_status_follows_the_age_and_the_notes_on_that_day(age, notes, status, says):
    notes = [rb.Note(code, "", days) for code, days in notes]
    word, reason = status_of(*ago(age), END, notes, DELAYED)
    assert word == status
    assert says in reason
    assert reason.count(". ") == 0
