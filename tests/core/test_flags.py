import pickle

import pytest

import rtbayes as rb
from rtbayes.core.flags import naming_flags


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Set --counts new or --counts cumulative.", "Set counts='new' or counts='cumulative'."),
        ("Set --start and --end.", "Set start= and end=."),
        ("Name it with --date-column, such as day.", "Name it with date_column=, such as day."),
        ("Use --ignore 2020-03-01..2020-03-04.", "Use ignore='2020-03-01..2020-03-04'."),
        ("Mark it (--break 2020-03-28).", "Mark it (breaks='2020-03-28')."),
        ("Add --where 'age=0 to 4', or not.", "Add where='age=0 to 4', or not."),
        ("Add --sum-over 'l'\"'\"'age'.", 'Add sum_over="l\'age".'),
        ("Set --decimal '.' if so.", "Set decimal='.' if so."),
        ("Add --method random-walk.", "Add methods='random-walk'."),
        ("Use --workers N or --level 0.9.", "Use workers=N or level=0.9."),
        ("--pool needs regions.", "pool=True needs regions."),
        ("'--x' is no region of `rtbayes read --region a`.",) * 2,
    ],
)
def test_a_refusal_names_flags_on_the_command_line_and_arguments_in_python(written, in_python):
    error = pickle.loads(pickle.dumps(rb.Declined(written)))
    assert str(error) == in_python
    assert str(rb.InputError(in_python)) == in_python
    with naming_flags():
        assert str(error) == written
