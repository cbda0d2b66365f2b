import functools
import hashlib
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from comparisons import data as pinned
from rtbayes.core.errors import InputError

CONTENT = b"date,cases\n2020-03-01,3\n"
PIN = pinned.Pin("owner/repository", "cases.csv", "abc123", hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file behind the pin 'cases.csv', on a loopback server, with an empty cache."""
    file = tmp_path / "site" / PIN.repository / PIN.commit / PIN.path
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(pinned, "_HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(pinned, "PINS", {"cases.csv": PIN})
        monkeypatch.setattr(pinned.pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("RTBAYES_DATA", raising=False)
        yield file
        server.shutdown()


def test_a_download_is_kept_for_next_time(served):
    assert pinned.fetch("cases.csv").read_bytes() == CONTENT
    served.unlink()
    assert pinned.fetch("cases.csv").read_bytes() == CONTENT


def test_a_download_with_another_checksum_is_discarded(served, tmp_path):
    served.write_bytes(CONTENT + b"2020-03-02,5\n")
    with pytest.raises(InputError, match="pinned checksum"):
        pinned.fetch("cases.csv")
    assert not list((tmp_path / "cache").iterdir())


def test_a_failed_download_names_the_way_round(served):
    served.unlink()
    with pytest.raises(InputError, match=r"cannot be downloaded.*RTBAYES_DATA"):
        pinned.fetch("cases.csv")


def test_a_local_copy_is_checked_too(served, tmp_path, monkeypatch):
    monkeypatch.setenv("RTBAYES_DATA", str(tmp_path))
    copy = tmp_path / "papers" / "cases.csv"
    copy.parent.mkdir()
    copy.write_bytes(CONTENT)
    assert pinned.fetch("cases.csv") == copy
    copy.write_bytes(b"changed")
    with pytest.raises(InputError, match="not the pinned file"):
        pinned.fetch("cases.csv")


@pytest.mark.parametrize("name", pinned.PINS)
def test_every_pin_is_that_of_the_reference_copy(data, name):
    assert pinned.fetch(name).samefile(data / "papers" / name)
