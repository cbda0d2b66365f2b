"""Another count of the same infections, checked against the main one."""

from dataclasses import replace

import numpy as np

from rtbayes.core.dates import spell
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.reading.columns.records import LINE_LIST
from rtbayes.reading.companions.columns import Other, about
from rtbayes.reading.counts import Standing
from rtbayes.reading.parsing.vocabulary import meaning


def check_are_counts(other: Other) -> None:
    records, values = other.counts.records, other.counts.screen.numbers["cases"].values
    values = values[np.isfinite(values)]
    fractions = values[np.abs(values - np.rint(values)) > 1e-6]
    if 10 * len(fractions) > np.count_nonzero(values):
        sign = f"it holds fractions such as {fractions[0]:g}"
    elif records.layout != LINE_LIST and meaning(other.name).has("rate"):
        sign = "its header says so"
    elif any(cell.endswith("%") for cell in records.counts["cases"].sample):
        sign = "it holds percentages"
    else:
        return
    raise InputError(
        f"{other.place} is a rate, a proportion or an average, not a count: {sign}. How much a "
        "stream is believed depends on its size, so give --stream the number of people."
    )


def stream_for(other: Other, standing: Standing, main: CaseSeries, notes: list[Note]) -> CaseSeries:
    region = other.region(main.region)
    with about(other.name, other.file):
        series = replace(standing.series(region), region=main.region)
    if series.start[0] > main.end[-1] or series.end[-1] < main.start[0]:
        raise InputError(
            f"{other.place} runs from {spell(series.start[0], series.end[-1])} and the "
            f"{main.quantity} of '{main.region}' from {spell(main.start[0], main.end[-1])}, so "
            "their dates do not overlap. Give --stream a count of the same period."
        )
    usual = {"blank_ends", "no_releases", "ignored", "undated_rows", "read_as_line_list"}
    told = [note for note in series.notes if note.code not in usual and note not in main.notes]
    notes += [Note(note.code, f"In '{other.name}': {note.message}") for note in told]
    return series
