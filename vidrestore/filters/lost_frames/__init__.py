"""Frames that are blank, torn or could not be decoded."""

from vidrestore.core.entry import StageEntry

STAGES: tuple[StageEntry, ...] = ()
