"""The papers' data: pinned downloads, or the copies in the folder ``RTBAYES_DATA``.

Either way each file is checked against its SHA-256. The data keep their own licences:

- dsfsi/covid19za: Data Science for Social Impact Research Group, University of Pretoria
  (Marivate and Combrink 2020), CC BY-SA 4.0.
- HughMurrell/HughMurrell.github.io: Hugh and Daniel Murrell, MIT, computed from the counts above.
- datasets/covid-19: the COVID-19 Data Repository of the Center for Systems Science and
  Engineering at Johns Hopkins University (Dong, Du and Gardner 2020), CC BY 4.0.
"""

import os
from dataclasses import dataclass
from pathlib import Path

import pooch

from rtbayes.core.errors import InputError

_HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Pin:
    """A file as it was at one commit of a GitHub repository."""

    repository: str
    path: str
    commit: str
    sha256: str


_ZA = "dsfsi/covid19za", "data/covid19za_provincial_cumulative_timeline_confirmed.csv"
_GRID = "dsfsi/covid19za", "data/calc/calculated_rt_sa_provincial_cumulative.csv"
_MURRELL = "HughMurrell/HughMurrell.github.io", "CoVmodel/RtLiveZA/plots/provincial_rts.csv"
_JHU = "datasets/covid-19", "data/countries-aggregated.csv"

PINS = {
    "za_provincial_cumulative_confirmed.csv": Pin(
        *_ZA,
        "c3d1710c07983c11932dd02bb2442c4f6b92e787",
        "2fc9efee0a265b6ab4686835bbb77facc8270d4adfbf1f1a464ceba56965c05a",
    ),
    "za_provincial_cumulative_confirmed_2020-05-20.csv": Pin(
        *_ZA,
        "267887fc2233cb6ec18667d697d8ae2472e0b2b1",
        "e3639ae21b02817cad80a80d9ac3488214489d7f1be350f0b30d065aaeca67fc",
    ),
    "za_provincial_cumulative_confirmed_2020-06-02.csv": Pin(
        *_ZA,
        "54eb5ca982e9a921b9b4d7f1853f837d83ef0e49",
        "cf026d6778ec59c2f6024ab2f0877e90bc7790d3e90c5c38a2821e22c29b52e9",
    ),
    "za_provincial_cumulative_confirmed_2020-06-03.csv": Pin(
        *_ZA,
        "eb87a91e8386f9f07a5fe62dbfa9d9a91403cb57",
        "b95375df77c395c0e51dd94a7324774d92e204e25127ffabfc0f07ea51fd79ab",
    ),
    "dsfsi_rt_2020-06-03.csv": Pin(
        *_GRID,
        "5564a5824570b1b1da76361c54b55375a5380551",
        "354d16352aae98eddadddb46902056dd7dde86bca14c3ea77ec6a0cdb2c79626",
    ),
    "murrell_rt_2020-05-20.csv": Pin(
        *_MURRELL,
        "dddb470a597c2f6731920d371c2d404f5eaa129c",
        "8083db8377b650b41a4fa8208ec8f5895d560b220d535d45e2f1f93db7d80dc2",
    ),
    "murrell_rt_2020-06-02.csv": Pin(
        *_MURRELL,
        "1d46516990cc7599321b6eabff0c2008c2d48f14",
        "f61734489eb98f2c18a4c97f7cc257220220f8c87df9b5c73a51249ea07d341c",
    ),
    "murrell_rt_2020-06-03.csv": Pin(
        *_MURRELL,
        "a68f06e4d563866bc60a921d8508934944e8fbb4",
        "5b0690aefbddc295e244a710e4dbc1a9790bbf3d5c71be8d5f2c7ee03fc2b5dc",
    ),
    "countries-aggregated_2020-04-26.csv": Pin(
        *_JHU,
        "a2e5dcc7f94f34a1eca8287dc8ec9ad24afe8358",
        "b3cb65bf601d65ef57a3560b12fbca36174e9956fdc7fadcb8acd25ea92b4bfa",
    ),
}


def fetch(name: str) -> Path:
    """The path of one of ``PINS``: in ``RTBAYES_DATA``'s papers/, else downloaded and cached."""
    pin, folder = PINS[name], os.environ.get("RTBAYES_DATA")
    if not folder:
        return _download(name, pin)
    path = Path(folder) / "papers" / name
    if not path.is_file() or pooch.file_hash(str(path)) != pin.sha256:
        raise InputError(
            f"'{path}' is missing or is not the pinned file. Replace it, or unset RTBAYES_DATA "
            "to download it."
        )
    return path


def _download(name: str, pin: Pin) -> Path:
    url = f"{_HOST}/{pin.repository}/{pin.commit}/{pin.path}"
    try:
        return Path(pooch.retrieve(url, f"sha256:{pin.sha256}", name, pooch.os_cache("rtbayes")))
    except ValueError:
        cause = f"What {url} sent does not have the pinned checksum, and was discarded."
    except OSError as error:
        cause = f"{url} cannot be downloaded ({type(error).__name__})."
    raise InputError(f"{cause} Try again, or set RTBAYES_DATA to a folder with papers/{name}.")
