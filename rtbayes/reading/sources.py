"""Bytes from a path, a URL or a stream, unpacked and within the size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote, unquote

from rtbayes import __version__
from rtbayes.core.errors import MAX_FILE_BYTES, InputError, suggest
from rtbayes.settings.files import without_folder

TIMEOUT_SECONDS = 30
MAX_ROWS, MAX_CELLS = 20_000_000, 200_000_000  # with MAX_FILE_BYTES, what 6 GB of memory holds
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
TABLE_NAME = re.compile(r"\.(csv|tsv|xls[xmb]?|ods|parquet)(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
CUT_DOWN = "Cut it down to the regions and columns that you need."
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def fetch(source: Any) -> tuple[str, bytes]:
    """A name for messages, and the bytes as they were published."""
    if hasattr(source, "read"):
        return "the stream", _drain(source, "The stream")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The {type(source).__name__} cannot be read. Give a path, a URL, an open file or a "
            "pandas object; for bare counts use CaseSeries.from_counts."
        )
    if source == "-":
        return "standard input", _drain(getattr(sys.stdin, "buffer", sys.stdin), "Standard input")
    if isinstance(source, str) and re.match(r"https?://", source, re.IGNORECASE):
        return _download(source)
    path = Path(source)
    try:
        path = path.expanduser()
        check_size(path.stat().st_size, path.name)
        with path.open("rb") as stream:
            return path.name, stream.read() if path.is_file() else _drain(stream, path.name)
    except FileNotFoundError:
        raise InputError(f"There is no file '{source}'. Check the path.") from None
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"'{source}' cannot be opened: {reason}. Give a readable file.") from None


def unpack(data: bytes, name: str, member: str | None) -> tuple[bytes, str | None]:
    """The table inside any compression, and ``member`` unless it chose a file of an archive."""
    try:
        for _ in range(3):
            if magic := next(filter(data.startswith, _PACKINGS), None):
                data = _drain(_PACKINGS[magic].open(io.BytesIO(data)), f"Unpacked, {name}")
            elif data.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(io.BytesIO(data))
                if _WORKBOOK_PARTS & set(archive.namelist()):
                    check_size(sum(f.file_size for f in archive.infolist()), f"Unpacked, {name}")
                    break
                chosen, member = _choose_member(archive.namelist(), name, member)
                check_size(archive.getinfo(chosen).file_size, f"Unpacked, {name}")
                data = archive.read(chosen)
    except _DAMAGE as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Download it again.") from None
    return data, member


def check_size(size: int, what: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{what} is over the limit of {MAX_FILE_BYTES / 1e9:g} GB. {CUT_DOWN}")


def check_extent(rows: int, columns: int, what: str) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{what} has {rows:,} rows and {rows * columns:,} cells, and the limits are "
            f"{MAX_ROWS:,} and {MAX_CELLS:,}. {CUT_DOWN}"
        )


def _drain(stream: Any, what: str) -> bytes:
    """All of a stream. It waits on disk, so that one over the limit never fills the memory."""
    with tempfile.SpooledTemporaryFile(max_size=2**26) as held:
        while chunk := stream.read(2**22):
            held.write(chunk.encode() if isinstance(chunk, str) else chunk)
            check_size(held.tell(), what)
        held.seek(0)
        return held.read()


def _download(url: str) -> tuple[str, bytes]:
    from urllib.request import Request, urlopen

    shown = re.sub(r"(?<=//)[^/]*@|\?.*", "", url)  # passwords and tokens stay out of messages
    name = unquote(without_folder(url))
    try:
        address = quote(url, safe="%/:=&?~#+!$,;'@()*[]")
        request = Request(address, headers={"User-Agent": f"rtbayes/{__version__}"})
        with urlopen(request, timeout=TIMEOUT_SECONDS) as response:
            promised = response.length or 0
            check_size(promised, name)
            data = _drain(response, name)
        if len(data) >= promised:
            return name, data
        reason = f"it broke off after {len(data):,} of {promised:,} bytes"
    except InputError:
        raise
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        reason = f"{getattr(error, 'code', '')} {cause}".strip()
        if isinstance(cause, TimeoutError):
            reason = f"no answer in {TIMEOUT_SECONDS:g} seconds"
    raise InputError(f"{shown} cannot be downloaded: {reason}. Check it, or give a saved file.")


def _choose_member(files: list[str], name: str, asked: str | None) -> tuple[str, str | None]:
    files = [file for file in files if not re.search(r"/$|(^|/)(\.|__MACOSX)", file)]
    if named := [file for file in files if asked in (file, PurePosixPath(file).name)]:
        return named[0], None
    if len(tables := list(filter(TABLE_NAME.search, files)) or files) != 1:
        choices = suggest(asked or "", tables, most=len(tables))
        raise InputError(f"{name} holds {len(tables)} tables. Name one with --sheet. {choices}")
    return tables[0], asked
