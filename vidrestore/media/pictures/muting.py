"""Drops what a library prints, since standard output may be carrying Y4M or JSON."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_muted: set[int] = set()


class _Filter:
    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() in _muted else int(self.stream.write(text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


# It is never freed, since `print` on another thread holds no reference to its stream.
_filter = _Filter(None)


@contextmanager
def muted() -> Iterator[None]:
    """Unlike `redirect_stdout`, it mutes this thread alone, and threads may overlap."""
    with _lock:
        _muted.add(threading.get_ident())
        if sys.stdout not in (None, _filter):
            _filter.stream, sys.stdout = sys.stdout, _filter
    try:
        yield
    finally:
        with _lock:
            _muted.remove(threading.get_ident())
            if not _muted and sys.stdout is _filter:
                sys.stdout = _filter.stream
