import numpy as np
import pytest

from rtbayes.core import wording


@pytest.mark.parametrize(
    ("probability", "written"),
    [(1, "over 99%"), (0.996, "over 99%"), (0.5, "50%"), (0.004, "under 1%"), (None, "–")],
)
def test_a_chance_is_never_a_certainty(probability, written):
    assert wording.chance(probability) == written


def test_numbers_have_no_negative_zero_and_no_nan():
    written = [wording.number(x) for x in (-0.001, -0.5, 1234.5, np.nan, None)]
    assert written == ["0.00", "−0.50", "1,234.50", "–", "–"]


def test_an_estimated_count_has_three_digits_and_no_fraction():
    assert [wording.rounded(x) for x in (12345.6, 999.7, 3.4, None)] == [
        "12,300",
        "1,000",
        "3",
        "–",
    ]


def test_settings_are_named_only_to_tell_two_uses_of_a_method_apart():
    names = wording.method_names(["random-walk:inference=laplace", "cori", "cori:window=3", "Mine"])
    assert [*names.values()] == ["renewal model", "Cori method", "Cori method (window 3)", "Mine"]
