"""Somewhere to keep compiled code when the home cannot be written, as in containers."""

import atexit
import contextlib
import getpass
import os
import shutil
import tempfile
from pathlib import Path


def _temporary_cache() -> Path:
    """A temporary folder that later runs find again, if it is this user's alone.

    What is in a cache gets run, so one that others could have written is not used.
    """
    with contextlib.suppress(OSError, KeyError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = Path(tempfile.gettempdir(), f"rtbayes-pytensor-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if os.name == "nt" or (status.st_uid == user and not status.st_mode & 0o077):
            return folder
    folder = Path(tempfile.mkdtemp(prefix="rtbayes-pytensor-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def give_pytensor_a_cache() -> None:
    """Call this before PyTensor is imported, which fails if it cannot write to its folder."""
    flags, usual = os.environ.get("PYTENSOR_FLAGS", ""), Path(os.path.expanduser("~/.pytensor"))  # noqa: PTH111 (never raises)
    if "compiledir" not in flags and not _can_write(usual):
        folder = _temporary_cache()
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={folder}".lstrip(",")


def _can_write(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)
