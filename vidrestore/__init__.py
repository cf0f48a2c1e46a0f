"""Restores damaged video and frame sequences on an ordinary CPU."""
