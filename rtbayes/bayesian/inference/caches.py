"""Somewhere to keep compiled code when the home cannot be written, as in containers."""

import atexit
import contextlib
import getpass
import os
import shutil
import tempfile
from pathlib import Path


def temporary_cache(name: str) -> Path:
    """A temporary folder that later runs find again, if it is this user's alone.

    What is in a cache gets run, so one that others could have written is not used.
    """
    with contextlib.suppress(OSError, KeyError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = Path(tempfile.gettempdir(), f"rtbayes-{name}-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if os.name == "nt" or (status.st_uid == user and not status.st_mode & 0o077):
            return folder
    folder = Path(tempfile.mkdtemp(prefix=f"rtbayes-{name}-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
