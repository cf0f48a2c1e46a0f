"""Crop."""

from vidrestore.core.entry import StageEntry

STAGES: tuple[StageEntry, ...] = ()
