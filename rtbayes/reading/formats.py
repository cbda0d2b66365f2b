"""Any source as a Table. The format is told from the content, never from the file's name."""

import csv
import datetime as dt
import hashlib
import io
import os
import re
import zipfile
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.reading import sources
from rtbayes.reading.arrays import date_of, spell_day
from rtbayes.reading.dates import Parts, in_iso, is_date, parse_dates, spelling, switched_orders
from rtbayes.reading.numbers import is_blank, is_number
from rtbayes.reading.options import SEPARATORS, Options
from rtbayes.reading.table import ALL, Column, Table, choose, distinct_names, some, stacked, tidy
from rtbayes.reading.vocabulary import CASES, WORDS, meaning

RELEASE = "the files' names"  # the header of the column of their dates
_DATE_IN_NAME = re.compile(
    r"(?<!\d)(\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}|(?:19|20)\d{6}|\d{4}-?W\d\d)(?!\d)"
)
_NOT_ASCII = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][0-9@-\xff]*")  # a word with such a letter
_SAMPLE_ROWS, _SAMPLE_COLUMNS, _SAMPLE_BYTES = 60, 80, 2**21  # in which a header is looked for
_IN_ORDER = {"use_threads": False, "block_size": 2**25}  # so that rows have their numbers
_CELL_BYTES = 32  # a sheet is held whole, with its empty cells


def load_table(source: Any, options: Options | None = None) -> Table:
    """A file, folder, URL, ``-``, stream or data frame, with the SHA-256 of what was read."""
    options = options or Options()
    if is_frame(source):
        columns, digest = _frame_columns(source), hashlib.sha256()
        for column in columns:
            digest.update(repr([column.name, column.values]).encode() + column.codes.tobytes())
        table = Table(columns, f"the {type(source).__name__}", checksum=digest.hexdigest())
        return table.renamed(options.rename)
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112, it never raises
        return _read_folder(Path(source), options)
    name, published = sources.fetch(source)
    data, sheet = sources.unpack(published, name, options.sheet)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = _read_workbook(data, name, sheet)
    elif sheet is not None:
        raise InputError(f"There is no sheet '{sheet}': {name} is one table. Leave out --sheet.")
    elif data.startswith(b"PAR1"):
        table = _read_parquet(data, name)
    else:
        table = _read_text(data, name, options)
    columns = [c for c in table.columns if not c.name.startswith("column ") or c.sample]
    checksum = hashlib.sha256(published).hexdigest()
    return replace(table, columns=columns, name=name, checksum=checksum).renamed(options.rename)


# A folder of releases


def _read_folder(folder: Path, options: Options) -> Table:
    """Every file's rows under their headers, and a column of its date."""
    found = (path for path in sorted(folder.rglob("*")) if sources.TABLE_NAME.search(path.name))
    names = [str(path.relative_to(folder)) for path in found if path.is_file()]
    names = [name for name in names if not re.search(r"(^|[/\\])[.~]", name)]
    dated, tables, size = _release_dates(names, folder.name), {}, 0
    for day, name in dated.items():
        tables[day] = table = replace(load_table(folder / name, options), name=name)
        size += sum(column.cells.nbytes for column in table.columns)
        sources.check_size(size, f"Unpacked, the folder {folder.name}")
    for day, order in switched_orders({day: held.names for day, held in tables.items()}).items():
        tables[day] = tables[day].renamed({old: [in_iso(old, order)] for old in tables[day].names})
    file = np.repeat(np.arange(len(dated)), list(map(len, tables.values())))
    files = np.array(list(dated.values()), dtype=object)[file]
    headers = {name.lower(): name for held in reversed(tables.values()) for name in held.names}
    columns = [replace(_through_files(name, tables), files=files) for name in headers.values()]
    dates = pa.array(str(date_of(day)) for day in dated).take(file)
    columns.append(Column(RELEASE, dates, columns[0].rows, files=files))
    digest = hashlib.sha256("".join(f"{date_of(d)}{tables[d].checksum}" for d in dated).encode())
    said = f"{len(dated):,} dated files"
    if undated := [name for name in names if name not in dated.values()]:
        said += f" (not {some(undated)}, for want of a date in the name)"
    return Table(columns, folder.name, said, digest.hexdigest(), table.notes)


def _through_files(header: str, tables: dict[int, Table]) -> Column:
    """One column of all the files, which are by day. It is blank in those that lack it."""
    parts: dict[int, Column] = {}
    usual, lost = next(t.names for t in reversed(tables.values()) if header in t.names), {}
    for day, table in tables.items():
        if header.lower() in map(str.lower, table.names):
            parts[day] = table.column(header)
            continue
        # A column that is only added in a later release was not renamed.
        others = [name for name in table.names if name not in usual]
        if others or any(part.sample for part in parts.values()):
            lost[table.name] = others
        parts[day] = Column(header, pa.repeat("", len(table)), table.columns[0].rows, "typed")
    if any(isinstance(spelling(cell), Parts) for cell in stacked([*parts.values()], header).sample):
        for day, order in switched_orders({d: part.values for d, part in parts.items()}).items():
            parts[day] = parts[day].rewritten(partial(in_iso, order=order))
    return replace(stacked([*parts.values()], header), lost=lost)


def _release_dates(names: list[str], folder: str) -> dict[int, str]:
    """By its day, each file that has a date in its path, oldest first."""
    found = {name: written[-1] for name in names if (written := _DATE_IN_NAME.findall(name))}
    if not found:
        raise InputError(
            f"'{folder}' is a folder, and no table in it has a date in its name. Give one file, "
            "or name each release like cases-2024-02-07.csv."
        )
    cells, rows = pa.array(list(found.values())), np.arange(len(found)) + 1
    column, seen = Column(RELEASE, cells, rows), dict[int, str]()
    for name, day in zip(found, parse_dates(column).checked().last, strict=True):
        if seen.setdefault(day, name) != name:
            raise InputError(f"{seen[day]} and {name} are both of {spell_day(day)}. Keep one.")
    return dict(sorted(seen.items()))


# CSV and its relatives


def _read_text(data: bytes, name: str, options: Options) -> Table:
    encoding = options.encoding
    if not (encoding or (data.isascii() and b"\0" not in data)):
        import chardet

        # Each name once: to the detector, one that fills a column looks like another language.
        names = data if b"\0" in data else b"\n".join(dict.fromkeys(_NOT_ASCII.findall(data)))
        odds = WORDS["encodings"]
        fits = chardet.detect_all(names + b"\n\n", ignore_threshold=True, include_encodings=odds)
        encoding = max(fits, key=lambda f: f["confidence"] * odds.get(f["encoding"], 1))["encoding"]
    encoding = encoding or "utf-8"
    try:
        text = data.decode(encoding).lstrip("\ufeff")
    except (UnicodeError, LookupError):
        cause = f"{name} is not text in the encoding {encoding}"
        raise InputError(f"{cause}. Give a CSV or Excel file, or set --encoding.") from None
    text += "\n" * (not text.endswith(("\n", "\r")))
    sample, notes = text[:_SAMPLE_BYTES], []
    _check_is_table(sample, name)
    if not (options.encoding or text.isascii() or encoding.lower().startswith("utf")):
        word = next(re.finditer(r"[A-Za-z]{0,30}[^\x00-\x7f]\w{0,30}", text))[0]
        cause = f"The text is not UTF-8 and is read as {encoding}, which gives '{word}'."
        notes = [Note("encoding_guessed", (cause, "If names are garbled, set --encoding."))]
    separator = _separator(sample, options.separator)
    rows = max(text.count("\n"), text.count("\r"), 1)
    sources.check_extent(rows, text.count(separator) // rows * (separator != " ") + 1, name)
    if separator == " ":
        text = re.sub(r'("[^"\r\n]*")|(?m:^ +| +(?=\r?$))|( ) *', r"\1\2", text)
    elif f'{separator} "' in sample:
        text = re.sub(f'(?<=[{separator}]) +(?=")', "", text)
    try:
        columns = _text_columns(text, separator)
    except (csv.Error, pa.ArrowInvalid):
        cause = f"{name} is not a table, or has a quotation mark that is never closed"
        raise InputError(f"{cause}. Save it again as CSV.") from None
    said = f"text{f' in {encoding}' * bool(notes)}, separated by {SEPARATORS[separator]}"
    return Table(columns, format=said, notes=tuple(notes))


def _check_is_table(sample: str, name: str) -> None:
    if not (start := sample.lstrip()[:500].lower()):
        raise InputError(f"{name} is empty: 0 days found, and at least 1 is needed. Check it.")
    if re.match(r"<(!doctype|html|\?xml|head|body|table)", start):
        raise InputError(f"{name} is a web page, not a table. Give the raw CSV file that it shows.")
    if re.match(r'\[\s*[\[{]|\{\s*"|%pdf', start) or re.search(r"[\x01-\x08]", start):
        raise InputError(f"{name} is not a table. Give a CSV, TSV, Excel or Parquet file.")


def _separator(sample: str, asked: str | None) -> str:
    lines = [line[:2000] for line in sample.replace("\0", "").splitlines()[:_SAMPLE_ROWS]]
    # Spaces are within the cells beside any other separator, and in a column of '1 May 2024'.
    spaces = " " * (not any(re.search("[;\t|]", line) or is_date(line) for line in lines))
    spaces *= not all("," in line for line in lines if line)
    marks = [mark for mark, word in SEPARATORS.items() if word == asked] or [*",;\t|", *spaces]
    if not any(mark in line for mark in marks[1:] for line in lines):
        return marks[0]
    from clevercsv import Detector

    dialect = Detector().detect("\n".join(lines), delimiters=marks)
    return (dialect and dialect.delimiter) or marks[0]


def _text_columns(text: str, separator: str) -> list[Column]:
    reader = csv.reader(io.StringIO(text[:_SAMPLE_BYTES], newline=""), delimiter=separator)
    rows = [row or [""] for row in islice(reader, _SAMPLE_ROWS)]
    header = _find_header(rows)
    names, body = header.names, [row for row in rows[header.body :] if any(row)]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else len(names)
    if width == len(names) + 1 and [row[0] for row in body[:2]] == ["1", "2"] and body[0][-1]:
        names = ["index", *names]  # R writes row names without a header
    elif header.body:
        names = distinct_names(names + [""] * (len(rows[header.body - 1]) - len(names)))
    cells = _cells_below(header.body, text.encode(), separator, max(width, 1), len(names))
    numbers = np.arange(len(cells[0])) + header.body + 1
    origin: Any = "commas" if separator == "," else "text"
    columns = [Column(n, c, numbers, origin) for n, c in zip(names, cells, strict=False)]
    # Cells beyond the header mean that a separator inside a value has shifted the row.
    for surplus in cells[len(names) :]:
        for at in np.flatnonzero(pc.not_equal(pc.utf8_trim_whitespace(surplus), "")).tolist():
            if any(spelling(c := column[at].as_py().strip()) or c.isdecimal() for column in cells):
                raise InputError(
                    f"Row {numbers[at]} has more cells than the header's {len(names)}. Put values "
                    'such as "1,234" in quotation marks, add the header, or set --separator.'
                )
    for column in columns * ('"' in text):
        _check_quotes(column, separator, len(columns))
    return columns


def _cells_below(top: int, data: bytes, separator: str, width: int, headers: int) -> list[Any]:
    """The columns of the rows from ``top``. Most have ``width`` cells, and the others are padded.

    Whatever a row holds beyond the ``headers`` is in further columns.
    """
    uneven: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        uneven[row.number - 1 - top] = next(csv.reader([row.text], delimiter=separator), [])
        return "skip"

    names = list(map(str, range(count := max(width, headers + 1))))
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(skip_rows_after_names=top, column_names=names[:width], **_IN_ORDER),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=b'"' in data,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    columns = table.columns + [pa.chunked_array([pa.repeat("", len(table))])] * (count - width)
    if not uneven:
        return columns
    rows = [[*(r + [""] * count)[: count - 1], "".join(r[count - 1 :])] for r in uneven.values()]
    regular = np.delete(np.arange(len(table) + len(rows)), list(uneven))
    order = np.argsort(np.r_[regular, list(uneven)])
    pairs = zip(columns, zip(*rows, strict=True), strict=True)
    return [pa.chunked_array([*column.chunks, more]).take(order) for column, more in pairs]


def _check_quotes(column: Column, separator: str, width: int) -> None:
    """A quotation mark left open swallows the rows after it."""
    whole_row = rf"\n([^\n{separator}]*[{separator}]){{{min(width - 1, 20)}}}"
    for index in np.flatnonzero(pc.match_substring(column.cells, "\n"))[:100].tolist():
        cell = column.cells[index].as_py()
        if re.search(whole_row, cell) and any(map(spelling, re.split(f"[\n{separator}]", cell))):
            cause = f"Row {column.rows[index]} opens a quotation mark that takes in later rows"
            raise InputError(f"{cause}. Close it or remove it.")


# Excel and OpenDocument


def _read_workbook(data: bytes, name: str, asked: str | None) -> Table:
    """The sheet asked for, or else the only one with a table of dates."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        day_zero = _inspect_workbook(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = book.get_sheet_by_name(_choose_sheet(book, name, asked))
    except (CalamineError, zipfile.BadZipFile) as error:
        cause = f"The workbook {name} cannot be opened ({error})"
        raise InputError(f"{cause}. Save it again, without a password.") from None
    if not (rows := _sheet_rows(sheet)):
        raise InputError(f"The sheet '{sheet.name}' of {name} is empty. Set another --sheet.")
    header = _find_header(rows[:_SAMPLE_ROWS])
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        if header.body <= top < len(rows) and left < len(header.names):
            _unmerge(rows[top : bottom + 1], left, header.names[left])
    numbers = np.arange(header.body, len(rows)) + 1
    cells = list(zip_longest(*rows[header.body :], fillvalue="")) or [()] * len(header.names)
    names = distinct_names(header.names + [""] * (len(cells) - len(header.names)))
    columns = [
        Column(title, pa.array(column, pa.string()), numbers, day_zero=day_zero)
        for title, column in zip(names, cells, strict=True)
    ]
    return Table(columns, format=f"sheet '{sheet.name}'")


def _unmerge(rows: list[list[str]], at: int, header: str) -> None:
    """A label merged over several rows is each one's. A count is of them all, to the last."""
    cell, said = rows[0][at], meaning(header)
    is_label = said.has("date", "day", "week", "month", "year", "region", "code", "stratum")
    is_count = is_number(cell) and (said.has("cases", "other", "deaths") or not is_label)
    for row in rows:
        row[at] = "" if is_count and row is not rows[-1] else cell


def _inspect_workbook(data: bytes, name: str) -> dt.date:
    """The day from which it counts: in 1900, or as on old Macs in 1904.

    It is refused if a stray cell far from the table makes a sheet of billions of empty ones.
    """
    from_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00" in data  # .xls: Date1904, CalcPrecision
    archive: Any = zipfile.ZipFile(io.BytesIO(data)) if data[:2] == b"PK" else None
    for xml in map(archive.read, archive.namelist()) if archive else ():
        from_1904 |= bool(re.search(rb"date1904=.(1|true)|null-date[^>]*1904", xml))
        rows = columns = 0
        for found in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', xml):
            rows, columns = int(found[2]), max(columns, _column_number(found[1]))
        extent = f"{rows:,} rows and {columns:,} columns, with any stray cells"
        sources.check_size(rows * columns * _CELL_BYTES, f"Unpacked, a sheet of {name} ({extent})")
    return dt.date(1904, 1, 1) if from_1904 else dt.date(1899, 12, 30)


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _choose_sheet(book: Any, name: str, asked: str | None) -> str:
    sheets: list[str] = book.sheet_names
    if asked is not None:
        return choose(asked, sheets, f"There is no sheet '{asked}' in {name}.", ALL)
    if len(sheets) > 1:
        tops = {s: _sheet_rows(book.get_sheet_by_name(s), _SAMPLE_ROWS) for s in sheets}
        filled = list(filter(tops.get, sheets))
        sheets = [s for s in filled if _find_header(tops[s]).dates > 1] or filled or sheets[:1]
    if len(sheets) > 1:
        choices = ", ".join(book.sheet_names)
        raise InputError(f"{name} has {len(sheets)} tables. Set --sheet to one of {choices}.")
    return sheets[0]


def _sheet_rows(sheet: Any, most: int | None = None) -> list[list[str]]:
    return [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False, nrows=most)]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps the number 1.234 apart from the text that may mean 1234.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{cell:.15g}")
    if isinstance(cell, tuple):
        return " ".join(map(_text, cell))
    return cell.isoformat()[:10] if isinstance(cell, dt.date) else str(cell)


# Data frames and Parquet, whose cells already have types


def is_frame(source: Any) -> bool:
    """Whether this is a pandas object, or a table of polars, Arrow or their like."""
    return any(hasattr(type(source), name) for name in ("__arrow_c_stream__", "collect_schema"))


def _frame_columns(frame: Any) -> list[Column]:
    """The index becomes a column, unless it only numbers the rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("cases" if frame.name is None else frame.name)
    frame = frame.infer_objects() if isinstance(frame, pd.DataFrame) else _as_pandas(frame)
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    kept = (v for v in levels if (v.name or v.dtype.kind not in "iu") and v.name not in [*frame])
    parts = [*((level.name or "", pd.Series(level)) for level in kept), *frame.items()]
    names, rows = distinct_names(_text(name) for name, _ in parts), np.arange(len(frame)) + 1
    return [
        Column(name, _cells(values), rows, "typed" if values.dtype.kind in "iufM" else "text")
        for name, (_, values) in zip(names, parts, strict=True)
    ]


def _as_pandas(frame: Any) -> pd.DataFrame:
    try:
        table = pa.table(frame.collect() if hasattr(frame, "collect") else frame)
    except (pa.ArrowException, TypeError):
        cause = f"The {type(frame).__name__} has no dates"
        raise InputError(f"{cause}. Give a table, or use CaseSeries.from_counts.") from None
    # pandas cannot take the dictionaries in which polars keeps its categories.
    plain = [pa.array(c.to_pylist()) if pa.types.is_dictionary(c.type) else c for c in table]
    return pa.table(plain, names=table.column_names).to_pandas(use_threads=False)


def _read_parquet(data: bytes, name: str) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        shape = file.metadata
        stored = sum(shape.row_group(i).total_byte_size for i in range(shape.num_row_groups))
        sources.check_size(max(stored, 8 * shape.num_rows * shape.num_columns), f"Unpacked, {name}")
        sources.check_extent(shape.num_rows, shape.num_columns, name)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is damaged ({error}). Download or write it again.") from None
    return Table(_frame_columns(frame), format="Parquet")


def _cells(values: pd.Series) -> pa.Array:
    if values.dtype.kind in "iuf" or isinstance(values.dtype, pd.StringDtype):
        return pc.cast(pa.array(values, from_pandas=True), pa.string()).fill_null("")
    # Other objects, such as lists, may have no hash.
    codes, distinct = pd.factorize(values.map(_text, "ignore") if values.dtype == "O" else values)
    texts = pa.array([*map(_text, distinct), ""], pa.string())
    return texts.take(codes % len(texts))


# Finding the header among a sheet's first rows: below titles, above units.


_BLANK, _LABEL, _NUMBER, _DATE = range(4)


class Header(NamedTuple):
    """The columns' ``names``, the index of the first row of data, and how many rows have dates."""

    names: list[str]
    body: int
    dates: int


def _find_header(rows: list[list[str]]) -> Header:
    """The header of a table, from its first rows. One that has none gets 'column 1' and so on."""
    width = max(map(len, rows))
    rows = [[tidy(cell) for cell in row] + [""] * (width - len(row)) for row in rows]
    kinds = np.array([[_kind(cell) for cell in row[:_SAMPLE_COLUMNS]] for row in rows])
    dates = kinds == _DATE
    lone_dates = (dates & (dates.sum(axis=0) == 1)).sum(axis=1)
    if lone_dates.max() >= 3 and lone_dates.argmax() < len(rows) - 1:  # dates are the headers
        top = int(lone_dates.argmax())
        return Header(distinct_names(_without_tail(rows[top])), top + 1, dates.sum())

    top = _most_like_a_header(rows, kinds)
    below = kinds[top + 1 :]
    if (dates[top] & (below == _DATE).any(axis=0)).any():
        return Header(distinct_names([""] * width), top, dates.sum())
    names, body = rows[top], top + 1
    valued = (below >= _NUMBER).sum(axis=0) > (below == _LABEL).sum(axis=0)
    if len(below) > 1 and below[0].max() == _LABEL and (below[0] == _LABEL)[valued].any():
        body += 1  # units, or the lower half of the header
        if _incomplete(names):
            names = _stacked(names, rows[top + 1])
    if top and _incomplete(names) and _LABEL in kinds[top - 1, 1:]:
        names = _stacked(rows[top - 1], names)
    said = [meaning(name) for name in names]
    is_timed = any(m.has("date", "week", "month") and not m.rest for m in said)
    numbered = (kinds[body:] == _NUMBER).any(axis=1).sum() * is_timed
    return Header(distinct_names(_without_tail(names)), body, max(dates.sum(), numbered))


def _kind(cell: str) -> int:
    if is_blank(cell):
        return _BLANK
    if is_number(cell) and not (len(cell) == 8 and spelling(cell)):
        return _NUMBER
    return _DATE if spelling(cell) else _LABEL


def _most_like_a_header(rows: list[list[str]], kinds: np.ndarray) -> int:
    """The row with the most words across the table's width; of equals, one that names roles."""
    filled = np.array([[bool(cell) for cell in row[:_SAMPLE_COLUMNS]] for row in rows])
    reach = (filled * np.arange(1, filled.shape[1] + 1)).max(axis=1)
    width = int(np.quantile(reach[reach > 0], 0.75, method="higher")) if reach.any() else 1
    scores = (kinds[:, :width] == _LABEL).sum(axis=1) + np.minimum(reach, width)
    scores -= (kinds[:, :width] == _DATE).any(axis=1)
    scores += ~filled[:, 0] & (kinds[:, 1:width] == _NUMBER).all(axis=1)  # weeks' numbers

    def roles(index: int) -> int:
        said = [meaning(cell) for cell in rows[index][:width]]
        return sum(m.has("date", "week", "day", *CASES, "region") for m in said)

    best = np.flatnonzero(scores == scores.max()).tolist()
    undated = [index for index in best if _DATE not in kinds[index]]
    return int(max(undated, key=roles) if undated else best[0])


def _incomplete(names: list[str]) -> bool:
    used = _without_tail(names)
    return "" in used or len(set(used)) < len(used)


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """A header in two rows, where an upper cell stands over the columns up to the next one."""
    names, group = [], ""
    for above, name in zip_longest(upper, lower, fillvalue=""):
        group = above or group
        names.append(f"{group} {name}" if name and name != group else above)
    return names


def _without_tail(names: list[str]) -> list[str]:
    return names[: max((i + 1 for i, name in enumerate(names) if name), default=0)]
