"""Cuts, flashes and repeated pictures."""

from vidrestore.analysis.timeline.shots import Timeline, find_timeline

__all__ = ["Timeline", "find_timeline"]
