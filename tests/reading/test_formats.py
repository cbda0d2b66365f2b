"""Sources, packings, encodings, separators and headers."""

import bz2
import datetime as dt
import gzip
import hashlib
import http.server
import io
import lzma
import threading
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbayes as rb
from rtbayes.reading import sources
from rtbayes.reading.formats import load_table

TEXT = "date,cases\n2021-03-01,5\n2021-03-02,3\n2021-03-03,8\n2021-03-04,6\n"
RIGHT = [("03-01", "03-01", 5), ("03-02", "03-02", 3), ("03-03", "03-03", 8), ("03-04", "03-04", 6)]
BODY = TEXT.partition("\n")[2]


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SHEET = [["date", "cases"], *([dt.date(2021, 3, i + 1), row[2]] for i, row in enumerate(RIGHT))]
FORMS = {
    "semicolons": TEXT.replace(",", ";"),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "spaces": TEXT.replace(",", "   "),
    "decimal commas": "date;cases\n" + BODY.replace(",", ";").replace("\n", ",0\n"),
    "declared separator": "sep=;\n" + TEXT.replace(",", ";"),
    "windows": TEXT.replace("\n", "\r\n"),
    "old mac": TEXT.replace("\n", "\r"),
    "trailing separators": "date,cases\n" + BODY.replace("\n", ",\n"),
    "titles": "Weekly report, spring\n\nSource:,Ministry\nExported,2021-04-01\n\n" + TEXT,
    "comments": "# made 2021-04-01\n# units: people\n" + TEXT,
    "units": "date,cases\n(day),(people)\n" + BODY,
    "small print": TEXT + "\nSource: ministry, laboratories, and others\n",
    "header repeated": TEXT.replace("2021-03-03", "date,cases\n2021-03-03"),
    "no header": BODY,
    "row names": '"date" "cases"\n'
    + "".join(f'"{i}" {row.replace(",", " ")}\n' for i, row in enumerate(BODY.split(), 1)),
    "newest first": "date,cases\n" + "\n".join(reversed(BODY.split())),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(**{"README.txt": "About", "data/a.csv": TEXT, "__MACOSX/._a.csv": "x"}),
    "workbook": workbook(About=[["Made", dt.date(2021, 4, 1)]], Data=[["Title"], [], *SHEET]),
    "zipped workbook": zipped(**{"a.xlsx": workbook(Data=SHEET)}),
    "parquet": pd.read_csv(io.StringIO(TEXT), index_col=0, parse_dates=True).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_table_in_any_form(form, file, reports):
    assert reports(rb.read(file(FORMS[form], "download"))) == RIGHT


def test_a_header_in_two_rows_is_joined(file):
    body = BODY.replace("\n", ",100,0,9\n")
    series = rb.read(file(",Cases,,Deaths,\ndate,new,total,new,total\n" + body))
    assert series.cases.tolist() == [5, 3, 8, 6]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Baden-Württemberg", "Thüringen"]),
        ("cp1252", ["São Paulo", "Pará", "Île-de-France", "Sjælland", "Forlì"]),
        ("cp1252", ["Bogotá", "Nariño", "A Coruña"]),
        ("cp1252", ["Skåne", "Örebro", "Tromsø"]),
        ("cp1252", ["Århus"]),
        ("cp1252", ["Piauí"]),
        ("cp1252", ["Liège"]),
        ("cp1250", ["Łódź", "Kraków", "Wrocław", "Poznań", "Gdańsk"]),
        ("cp1250", ["Středočeský kraj", "Plzeňský kraj", "Kraj Vysočina"]),
        ("cp950", ["台北市", "新北市", "高雄市"]),
        ("cp1257", ["Rīga", "Liepāja", "Jūrmala", "Rēzekne"]),
        ("cp932", ["東京都"]),
        ("gb18030", ["北京"]),
        ("cp949", ["서울"]),
        ("cp1253", ["Αττική"]),
        ("cp1255", ["ירושלים"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Московская область"]),
        ("cp932", ["東京都", "北海道", "神奈川県", "大阪府"]),
        ("gb18030", ["北京市", "湖北省", "广东省", "黑龙江省"]),
        ("cp949", ["서울특별시", "부산광역시", "경기도"]),
    ],
)
def test_legacy_encodings(encoding, names, file):
    rows = "".join(f"{name},{row}\n" for name in names for row in BODY.split())
    path = file("region,date,cases\n" + rows, encoding=encoding)
    assert [series.region for series in rb.read_regions(path)] == names
    assert [series.region for series in rb.read_regions(path, encoding=encoding)] == names


def test_central_european_text_is_noted_and_read_by_its_named_encoding(file, notes):
    rows = "".join(f"Łódź,{row}\n" for row in BODY.split())
    path = file("region,date,cases\n" + rows, encoding="cp1250")
    assert "--encoding" in notes(rb.read(path))["encoding_guessed"].message
    assert rb.read(path, encoding="cp1250").region == "Łódź"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("<!DOCTYPE html><html>", "web page"),
        ('[{"date": "2021-03-01"}]', "not a table"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x01", "not a table|not text"),
        (gzip.compress(TEXT.encode())[:-9], "cannot be unpacked"),
        (b"PAR1 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot be opened"),
        (TEXT + "2021-03-05,1,234\n", "Row 6 has more cells"),
        (TEXT.replace(",3", ',"3'), "Row 3 opens a quotation mark"),
        (zipped(**{"a.csv": TEXT, "b.csv": TEXT}), "--sheet.*a.csv, b.csv"),
        (workbook(One=SHEET, Two=SHEET), "--sheet.*One, Two"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_no_table_is_refused(content, words, file):
    with pytest.raises(rb.InputError, match=words):
        rb.read(file(content))


def test_sheet_chooses_in_a_workbook_or_an_archive(file, reports):
    assert reports(rb.read(file(workbook(One=SHEET[:3], Two=SHEET)), sheet="two")) == RIGHT
    assert reports(rb.read(file(zipped(**{"a.csv": "", "d/b.csv": TEXT})), sheet="b.csv")) == RIGHT


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(rb.InputError, match="There is no file"):
        rb.read(tmp_path / "absent.csv")
    with pytest.raises(rb.InputError, match="is a folder"):
        rb.read(tmp_path)


def test_the_checksum_is_of_the_file_as_published(file):
    assert load_table(file(FORMS["gzip"])).checksum == hashlib.sha256(FORMS["gzip"]).hexdigest()


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda b: zipped(a=b), lambda b: zipped(**{"content.xml": b})]
)
def test_the_size_limit_is_of_what_is_unpacked(pack, file, monkeypatch):
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 10_000)
    for source in file(packed := pack(TEXT.encode() * 1000)), io.BytesIO(packed):
        with pytest.raises(rb.InputError, match="over the limit"):
            rb.read(source)


def test_a_stray_cell_does_not_fill_the_memory(file):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Data=SHEET)))
    book["Data"]["XFD1048576"] = "oops"
    book.save(path := file(b"", "stray.xlsx"))
    with pytest.raises(rb.InputError, match="stray cells"):
        rb.read(path)


@pytest.fixture
def server(monkeypatch):
    done = threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/silent":
                done.wait(5)
            elif self.path.startswith("/absent"):
                self.send_error(404)
            else:
                self.send_response(200)
                length = {"/cut": 500, "/huge": 10**10}.get(self.path, len(TEXT))
                self.send_header("Content-Length", str(length))
                self.end_headers()
                self.wfile.write(TEXT.encode())

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{running.server_port}"
        done.set()
        running.shutdown()


def test_a_url_is_read(server, reports):
    assert reports(rb.read(f"{server}/my cases é.csv")) == RIGHT


@pytest.mark.parametrize(
    ("path", "words"),
    [("absent?token=secret", "absent cannot.*404"), ("cut", "broke off"), ("huge", "1 GB")],
)
def test_a_failed_download_is_refused(server, path, words):
    with pytest.raises(rb.InputError, match=words):
        rb.read(f"{server}/{path}")


def test_a_download_times_out(server, monkeypatch):
    monkeypatch.setattr(sources, "TIMEOUT_SECONDS", 0.1)
    with pytest.raises(rb.InputError, match=r"no answer in 0\.1 seconds"):
        rb.read(f"{server}/silent")


def test_pandas_objects(reports):
    frame = pd.read_csv(io.StringIO(TEXT), parse_dates=["date"])
    counts = frame.set_index("date")["cases"]
    for source in (
        frame,
        frame.astype(str),
        frame.assign(cases=frame["cases"].astype("Int64"), date=frame["date"].dt.date),
        counts,
        counts.rename(None).rename_axis(None).astype("float32"),
        counts.rename("deaths").to_period("D"),
        counts.tz_localize("Asia/Tokyo"),
        io.StringIO(TEXT),
    ):
        assert reports(rb.read(source)) == RIGHT
    assert rb.CaseSeries.from_pandas(counts, region="Here").region == "Here"
    wide = pd.DataFrame({"North": counts, "South": 2 * counts})
    for source in wide, wide.T, wide.stack():
        found = {series.region: series.cases.sum() for series in rb.read_regions(source)}
        assert found == {"North": 22, "South": 44}
    weekly = pd.Series([5, 3], pd.period_range("2021-03-01", periods=2, freq="W"))
    assert reports(rb.read(weekly)) == [("03-01", "03-07", 5), ("03-08", "03-14", 3)]


PIECES = [*',;\t\n\r" ', "date", "cases", "region", "week", "year", "2021-03-01", "2021-03-02", "5"]
PIECES += ["2021-W09", "1/2/21", "-3", "1.234", "NA", "é", "\n2021-03-03,", "\n2021-03-09,7"]


@given(st.sampled_from(["", "date,cases\n", TEXT]), st.lists(st.sampled_from(PIECES), max_size=30))
def test_any_text_is_read_or_refused(start, pieces):
    try:
        series = rb.read(io.StringIO(start + "".join(pieces)))
    except rb.InputError:
        return
    assert len(series) > 0
