import pandas as pd
import pytest


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file and give its path."""

    def write(content, name="cases.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def counts_file(file):
    """A file of `date,cases` from Monday 1 March 2021. None leaves a row out."""

    def write(counts, header="cases", every=1, start="2021-03-01"):
        days = pd.date_range(start, periods=len(counts), freq=f"{every}D")
        rows = [f"{d:%Y-%m-%d},{n}\n" for d, n in zip(days, counts, strict=True) if n is not None]
        return file(f"date,{header}\n" + "".join(rows))

    return write


@pytest.fixture
def reports():
    """A series as (start, end, cases), with days as 'MM-DD'."""

    def listed(series):
        rows = zip(series.start, series.end, series.cases, strict=True)
        return [(str(start)[5:], str(end)[5:], cases) for start, end, cases in rows]

    return listed


@pytest.fixture
def notes():
    """A series' Notes by code."""
    return lambda series: {note.code: note for note in series.notes}


@pytest.fixture(autouse=True)
def _messages_name_flags(flags):
    """As on the command line."""
