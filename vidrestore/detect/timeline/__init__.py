"""Cuts, flashes and repeated pictures."""

from vidrestore.detect.timeline.shots import Timeline, find_timeline

__all__ = ["Timeline", "find_timeline"]
