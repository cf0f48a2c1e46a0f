"""Compilation of the hot loops.

numba's public interface does all that a job needs. Each use of its insides is only for a quicker start
or a sturdier cache, and is skipped if they have changed.
"""

import getpass
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
# The newest numba with which `_load_quickly` was tried. A symbol that it left out would abort the process.
_NEWEST_TRIED = (0, 68)


def kernel(function: Function) -> Function:
    """Compiles a serial loop that releases the GIL, and caches it where a folder is writable.

    The cache misses edits in other files, so a kernel calls only kernels of its own module.
    """
    try:
        compiled = _cached(function)
    except (RuntimeError, OSError):
        return cast(Function, numba.njit(**_OPTIONS)(function))
    with suppress(AttributeError):
        _improve(compiled._cache)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small helper that is compiled into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def _cached(function: Callable[..., Any]) -> Any:
    """numba tries the package's folder and the user's cache folder. A container may have neither."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        numba.config.CACHE_DIR = str(_private_temporary_folder())
        return numba.njit(cache=True, **_OPTIONS)(function)


def _improve(cache: Any) -> None:
    """Makes a kernel's cache quicker to start, and never the cause of a failed job."""
    load, save = cache.load_overload, cache.save_overload

    def load_overload(*arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            if tuple(map(int, numba.__version__.split(".")[:2])) <= _NEWEST_TRIED:
                return _load_quickly(cache, *arguments, **keywords)
        with suppress(Exception):  # Whatever unpickling makes of a file that a power cut left.
            return load(*arguments, **keywords)
        with suppress(Exception):
            cache.flush()
        return None

    def save_overload(*arguments: Any, **keywords: Any) -> None:
        with suppress(OSError):
            save(*arguments, **keywords)

    cache.load_overload, cache.save_overload = load_overload, save_overload


def _load_quickly(cache: Any, sig: Any, target_context: Any) -> Any:
    """numba would first import all of its compiler and SciPy, which takes 0.3 s.

    Compiled code needs only the runtime, and the symbols that the first import here defines.
    """
    import numba.cpython.hashing  # noqa: F401
    from numba.core.runtime import rtsys

    rtsys.initialize(target_context)
    return cache._load_overload(sig, target_context)


def _private_temporary_folder() -> Path:
    """The cache holds code, so a folder that anyone else could write to is refused."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"vidrestore-cache-{getpass.getuser() if user is None else user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o022):
        raise PermissionError(folder)
    return folder


def _announce_compiling() -> None:
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                logging.getLogger("vidrestore").info("compiling for this processor; later runs start at once")

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Notice())


with suppress(Exception):
    _announce_compiling()
