"""Finds lost blocks and the streaks of analogue tape."""
