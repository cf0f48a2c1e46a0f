"""Errors whose message is one line, fit to show to a user."""

from collections.abc import Iterable
from difflib import get_close_matches


class VidrestoreError(Exception):
    """The root of every error that bad input, bad settings or a failing disk can cause."""


class InputError(VidrestoreError):
    """An input is missing, unreadable or damaged beyond decoding."""


class OutputError(VidrestoreError):
    """An output cannot be written."""


class SettingsError(VidrestoreError, ValueError):
    """A flag, an argument or a recipe has a wrong name or value."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> SettingsError:
    """An error for a misspelt name that offers the nearest match, or else every choice."""
    choices = sorted(known)
    nearest = get_close_matches(name, choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices) or 'nothing'}"
    return SettingsError(f"unknown {what} {name!r}; {hint}")


def describe(error: BaseException) -> str:
    """Any error as one line for a user, with the notes that were added to it."""
    if isinstance(error, VidrestoreError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, MemoryError):
        text = "out of memory; lower --jobs or --memory"
    else:
        text = f"unexpected {type(error).__name__}: {error} (VIDRESTORE_DEBUG=1 shows where)"
    return " ".join("; ".join([text, *getattr(error, "__notes__", ())]).splitlines())
