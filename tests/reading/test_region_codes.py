"""Files that give each region both a code and a name."""

import pandas as pd
import pytest

import rtbayes as rb


@pytest.fixture
def hub():
    places = [("AL", "01", "Alabama"), ("AK", "02", "Alaska"), ("US", "US", "US")]
    rows = [(f"2025-11-0{d}", *p, n) for d, n in enumerate([9, 4, 7], 1) for p in places]
    return pd.DataFrame(
        rows, columns=["date", "abbreviation", "location", "location_name", "value"]
    )


def labels(*source, **options):
    return [(s.region, s.code, s.title) for s in rb.read_regions(*source, **options)]


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_the_hubs_codes_keep_their_zeros(hub, tmp_path, kind):
    path = tmp_path / f"cases.{kind}"
    getattr(hub, "to_excel" if kind == "xlsx" else f"to_{kind}")(path, index=False)
    assert labels(path) == [("Alabama", "01", None), ("Alaska", "02", None), ("US", "US", None)]


def test_regions_read_by_code_have_their_names_as_titles(hub):
    assert labels(hub, region_column="location")[1] == ("02", "02", "Alaska")


@pytest.mark.parametrize("column", [None, "location", "location_name"])
@pytest.mark.parametrize("asked", [["02", "01"], ["alaska", "Alabama"], ["02", "Alabama"]])
def test_a_region_is_chosen_by_code_or_name(hub, column, asked):
    assert [code for _, code, _ in labels(hub, asked, region_column=column)] == ["02", "01"]


def test_the_code_of_a_wider_place_is_not_the_regions(hub):
    table = hub.rename(columns={"location_name": "city", "abbreviation": "state_code"})
    assert labels(table.drop(columns="location"), "Alaska") == [("Alaska", None, None)]


def test_a_code_may_be_blank_in_some_rows(hub):
    table = hub.assign(location=hub["location"].mask(hub.index == 4), location_code=None)
    assert [code for _, code, _ in labels(table)] == ["01", "02", "US"]


def test_a_code_that_regions_share_is_nobodys(hub):
    table = hub.drop(columns="abbreviation").assign(location="US")
    assert {code for _, code, _ in labels(table)} == {None}
