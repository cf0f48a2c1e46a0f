"""Frames, pictures, settings, the stage contract and errors."""
