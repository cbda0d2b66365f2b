"""Tables held in the page's own links, so that they go wherever it is sent."""

import base64
import io
import zipfile
from dataclasses import dataclass
from urllib.parse import quote

import pandas as pd

from rtbayes.core.text import write_csv

_LARGEST_PLAIN = 250_000  # bytes; a larger table is zipped, to keep the page small enough to mail
_DECIMALS = 4


@dataclass(frozen=True)
class Download:
    """A link with this ``title`` that saves ``address``, a data URL, as ``file``."""

    title: str
    file: str
    address: str


def download(title: str, name: str, table: pd.DataFrame) -> Download:
    text = io.StringIO()
    write_csv(table.round(dict.fromkeys(table.select_dtypes("float"), _DECIMALS)), text)
    # Excel reads accents rightly only after a byte-order mark.
    data = text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")
    if len(data) <= _LARGEST_PLAIN:
        address = f"data:text/csv;charset=utf-8,{quote(data, safe=',:=;')}"
        return Download(f"{title} (CSV)", f"{name}.csv", address)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo(f"{name}.csv"), data, zipfile.ZIP_DEFLATED)
    address = f"data:application/zip;base64,{base64.b64encode(packed.getvalue()).decode()}"
    return Download(f"{title} (zipped CSV)", f"{name}.zip", address)
