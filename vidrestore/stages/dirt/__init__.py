"""Dust, hairs, blotches and stains."""

from vidrestore.stages.dirt.stage import Dirt

__all__ = ["Dirt"]
