"""A place for Numba's cache where the user has none.

Numba tries NUMBA_CACHE_DIR, the folder of the source, and the user's cache, and raises as a kernel
is defined if it can write to none. That holds for quimb's kernels too, so the remedy is global.
"""

import atexit
import contextlib
import os
import shutil
import stat
import sys
import tempfile


def provide_cache() -> None:
    """Points Numba to a private temporary folder, unless it can write to a cache of the user's."""
    if any(map(_can_write, filter(None, [os.environ.get("NUMBA_CACHE_DIR"), _user_cache()]))):
        return
    with contextlib.suppress(OSError):
        os.environ["NUMBA_CACHE_DIR"] = _private_folder()
        if config := sys.modules.get("numba.core.config"):
            config.reload_config()


def _user_cache() -> str:
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA", "")
    home = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    root = os.environ.get("XDG_CACHE_HOME") if sys.platform != "darwin" else None
    return os.path.join(root or os.path.expanduser(home), "numba")


def _can_write(folder: str) -> bool:
    """By a trial in the nearest folder that exists: permissions alone can mislead."""
    folder = os.path.abspath(folder)
    while not os.path.lexists(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    try:
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def _private_folder() -> str:
    """The same in each run if nobody else can write to it, since Numba unpickles its cache."""
    if hasattr(os, "getuid"):
        folder = os.path.join(tempfile.gettempdir(), f"sandwich-cirq-numba-{os.getuid()}")
        with contextlib.suppress(OSError):
            os.makedirs(folder, mode=0o700, exist_ok=True)
            found = os.lstat(folder)
            if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
                return folder
    folder = tempfile.mkdtemp(prefix="sandwich-cirq-numba-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
