"""Impulse noise, heavy loss and dead pixels."""

from vidrestore.stages.impulses.stage import Impulses

__all__ = ["Impulses"]
