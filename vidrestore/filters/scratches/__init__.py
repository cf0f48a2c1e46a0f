"""Scratches: thin upright lines that last, and that do not move with the scene."""
