"""Compilation of the hot loops."""

import getpass
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compiles a serial loop that releases the GIL, and caches it where a folder is writable.

    The cache misses edits in other files, so a kernel calls only kernels of its own module.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        compiled._cache = _cache_for(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small helper that is compiled into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _Cache(FunctionCache):
    """numba's cache, but quicker to start, and never the cause of a failed job."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all of its compiler and SciPy, which takes 0.3 s.
        # Compiled code needs only the runtime, and the symbols that this import defines.
        import numba.cpython.hashing  # noqa: F401

        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # Whatever unpickling makes of a file that a power cut left.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def _cache_for(function: Callable[..., Any]) -> _Cache:
    """numba tries the package's folder and the user's cache folder. A container may have neither."""
    try:
        return _Cache(function)
    except RuntimeError:
        numba.config.CACHE_DIR = str(_private_temporary_folder())
        return _Cache(function)


def _private_temporary_folder() -> Path:
    """The cache holds code, so a folder that anyone else could write to is refused."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"vidrestore-cache-{getpass.getuser() if user is None else user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o022):
        raise PermissionError(folder)
    return folder


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("vidrestore").info("compiling for this processor; later runs start at once")

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _CompileNotice())
